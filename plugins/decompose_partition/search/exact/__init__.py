"""Exact methods: subsets for a few units, and an integer programme for a part of many."""
