"""Sending new rows to the groups of a result, each row alone."""
