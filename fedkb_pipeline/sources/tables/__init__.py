"""CSV, TSV and Parquet: cells at the snapshot, assertions once the ontology is known."""
