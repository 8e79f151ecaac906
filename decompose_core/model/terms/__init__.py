"""The terms. Their public home is `decompose_core.terms`."""
