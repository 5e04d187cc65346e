"""Which merges stand: links and key values are weighed against the facts that they bring together."""
