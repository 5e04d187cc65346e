"""The user's rules for which value survives: what they go by, and what they settle."""
