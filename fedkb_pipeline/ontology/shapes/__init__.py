"""SHACL Core: from the files under `shapes` to shapes and their constraints."""
