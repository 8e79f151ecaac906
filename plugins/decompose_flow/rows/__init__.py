"""Giving a table's real rows to the groups that a flow found."""
