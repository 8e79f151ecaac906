"""The solver `ccgf`: the paper's Algorithms 1 and 2."""
