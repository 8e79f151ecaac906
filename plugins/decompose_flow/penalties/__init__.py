"""The built-in constraint penalties."""
