"""Batches as data frames, Arrow streams, Parquet files and Dask collections."""
