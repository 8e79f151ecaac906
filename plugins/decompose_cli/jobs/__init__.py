"""What `split` and `run` do with a table in memory: one split, rounds or draws."""
