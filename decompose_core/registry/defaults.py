"""The only place where the core names a built-in, and only as a string."""

PACKAGE = "decompose-core"
LOSS = "variance"
DIVERSE_LOSS = "diversity"
NO_LOSS = "none"
SOLVER = "auto"
PROVER = {"name": "prove", "search": False}
BACKEND = "auto"
VIEW = "groups"
SERVICE = "default"
MOVED = {"Density": "decompose_distributions.density", "Mixture": "decompose_distributions.mixture"}
"""Public names of the core whose code is in a plugin, with the module of each."""
