"""`decompose split` on a folder of Parquet files, in memory or on a Dask cluster."""
