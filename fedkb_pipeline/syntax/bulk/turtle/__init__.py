"""Turtle and TriG in bulk. A compiled scanner reads what is surely valid, and pyoxigraph the rest."""
