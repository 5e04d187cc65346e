"""RDF terms, and the value behind a literal."""
