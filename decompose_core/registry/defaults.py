"""The only place where the core names a built-in, and only as a string."""

PACKAGE = "decompose-core"
LOSS = "variance"
DIVERSE_LOSS = "diversity"
NO_LOSS = "none"
HOMES = "homes"
TERRITORY_RULES = ("connected", HOMES)
SOLVER = "auto"
QUICK_SOLVER = {"name": "exchange", "quick": True}
ROUNDS_SOLVER = "exchange"
PROVER = {"name": "prove", "search": False}
BACKEND = "auto"
SCORE = "kde"
VIEW = "groups"
SERVICE = "default"
MOVED = {"Density": "decompose_distributions.density", "Mixture": "decompose_distributions.mixture"}
"""Public names of the core whose code is in a plugin, with the module of each."""
