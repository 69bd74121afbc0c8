"""Named columns as Arrow, pandas, polars and Parquet. Nothing here knows a kind of result."""
