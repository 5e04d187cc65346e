"""SPARQL text to the algebra.

rdflib's grammar is not used: importing it takes a third of the time that a query may take, it places a
syntax error at the start of the pattern around it, and it respells or rejects valid numbers such as -1.50.
"""
