"""Property paths that are no fixed pattern of triples: `*`, `+`, `?` and `!`."""
