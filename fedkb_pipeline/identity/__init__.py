"""Which names are one individual."""
