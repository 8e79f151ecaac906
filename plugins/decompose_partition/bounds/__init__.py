"""Lower bounds on the objective of any valid split of a table."""
