"""Validation against SHACL Core, for all shapes and all nodes at once."""
