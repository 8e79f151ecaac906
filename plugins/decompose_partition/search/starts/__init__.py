"""Splits to start from: dealt, by priced transport, by METIS, or from spanning trees."""
