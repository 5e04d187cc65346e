"""How far a trust could be off, for the few assertions that it rests on."""

_Z = 1.96  # 95%


def bounds_sql(trust: str, assertions: str) -> str:
    """The columns `trust_low` and `trust_high`: Wilson's score interval, or NULL where the trust is."""
    pull = f"({_Z**2}::DOUBLE / greatest({assertions}, 1))"
    centre = f"({trust} + {pull} / 2)"
    reach = f"sqrt({pull} * greatest({trust} * (1 - {trust}), 0) + {pull} * {pull} / 4)"
    low, high = (f"round(({centre} {sign} {reach}) / (1 + {pull}), 12)" for sign in "-+")
    return f"abs({low}) AS trust_low, {high} AS trust_high"


INTERVALS = f"""
    SELECT source, signature, trust, {bounds_sql("trust", "assertions")}, assertions
    FROM (FROM signature_trust UNION ALL BY NAME FROM source_trust)"""
