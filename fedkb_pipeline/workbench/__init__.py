"""`fedkb serve`: the result in a browser, and the SPARQL protocol."""
