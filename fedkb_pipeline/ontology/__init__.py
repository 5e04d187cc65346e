"""OWL to a DL-Lite TBox, its closure, and the axioms behind each consequence."""
