"""The least and the greatest that a sum over the lineage can be in a repair."""
