"""OWL to a TBox: DL-Lite, its closure and the axioms behind each consequence, and the rules of OWL 2 RL.

`assemble` runs `read`, and then `logic`, which runs `normalise` and `reason`. Later stages ask `tbox`.
"""
