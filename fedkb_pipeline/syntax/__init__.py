"""Bytes to triples, for each format, and back."""
