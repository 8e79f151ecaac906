"""Adding rows to a result, and moving nobody."""
