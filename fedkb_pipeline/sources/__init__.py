"""Files, tables and endpoints to snapshots."""
