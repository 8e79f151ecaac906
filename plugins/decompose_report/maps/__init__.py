"""Territories as regions of a map."""
