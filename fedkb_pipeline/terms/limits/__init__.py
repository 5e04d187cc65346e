"""Ranges that are narrower than a datatype: facets, enumerations, and their unions and intersections."""
