"""What is stale, history, and the reading side of the Python API."""
