"""What the facts that the ontology's rules derive are at odds with."""
