"""`method: evidence`: learn how far to believe each source, and from that the odds of each claim."""
