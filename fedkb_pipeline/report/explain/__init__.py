"""`fedkb explain`: why something is in conflict, and what was decided."""
