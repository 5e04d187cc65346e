"""Aggregates: over what is known, at least, and as ranges."""
