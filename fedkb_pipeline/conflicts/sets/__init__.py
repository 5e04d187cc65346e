"""From the circuit of the `breaches` stage to the minimal sets of claims that break something."""
