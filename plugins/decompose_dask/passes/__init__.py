"""Passes over a table that lives in partitions. They need no Dask: any `dc.Engine` runs them."""
