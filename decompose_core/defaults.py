"""The only place where the core names a built-in, and only as a string."""

PACKAGE = "decompose-core"
LOSS = "variance"
DIVERSE_LOSS = "diversity"
SOLVER = "auto"
BACKEND = "auto"
SCORE = "kde"
VIEW = "groups"
