"""A page for changing a split by hand, served from the user's own machine.

`decompose board` puts these parts together. They are not public, and may change.
"""
