"""SPARQL endpoints, which are read completely or not at all."""
