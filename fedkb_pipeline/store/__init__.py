"""DuckDB and Parquet on disk: connections, the lock, publishing."""
