"""The conflict graph, and probabilities on it."""
