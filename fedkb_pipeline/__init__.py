"""Find, explain and repair the conflicts in a federation of knowledge graphs."""
