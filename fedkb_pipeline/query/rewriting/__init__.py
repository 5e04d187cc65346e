"""Basic graph patterns through the TBox: each atom unfolded once, and tree witnesses for the rest."""
