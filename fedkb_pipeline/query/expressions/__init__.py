"""SPARQL expressions as SQL. An error, like an unbound variable, is NULL."""
