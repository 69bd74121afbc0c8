"""Named columns as text, Arrow, pandas, polars and Parquet, whatever result they describe."""
