"""How a set of assertions breaks an axiom: as a tree of steps, and in words."""
