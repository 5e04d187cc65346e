"""Bytes to triples, for each format."""
