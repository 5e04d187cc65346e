"""SPARQL to SQL through the TBox, and counts."""
