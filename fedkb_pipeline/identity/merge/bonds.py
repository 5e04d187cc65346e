"""SQL for the bonds: the names that agree on all columns of a rule, given the clusters so far.

key (in, n):  u in x, u n 5;  v in y, v n 5;  and x = y already   ->   the bond {u, v}
"""

from collections.abc import Sequence

from fedkb_pipeline.identity.rules import Rule
from fedkb_pipeline.terms.tolerance import Tolerance


def bonds_sql(rules: Sequence[Rule], numbers: Sequence[int], removed: bool, of_names: bool = False) -> str:
    """`(bond, rule, id, root, row_id)` for each bond that spans several clusters.

    Bonds are numbered in the order of their rules and values. `removed` includes what is removed. With
    `of_names`, each holder counts as a cluster of its own.
    """
    unit = "holder" if of_names else "own.root"
    cells = f"""SELECT rule, place, row_id, holder AS id, {unit} AS root, value.root AS named, plain, number
        FROM cells JOIN roots own ON own.id = holder LEFT JOIN roots value ON value.id = named
        WHERE rule BETWEEN {numbers[0]} AND {numbers[-1]} AND ({removed} OR NOT removed)"""
    limited = [number for number in numbers if rules[number].members is not None]
    if limited:
        cells += f""" AND (rule NOT IN ({", ".join(map(str, limited))})
            OR (rule, own.root) IN (SELECT (rule, root) FROM members JOIN roots USING (id)))"""
    compound = [number for number in numbers if _is_compound(rules[number])]
    simple = f"""SELECT rule, named, plain, id, root, row_id FROM valued
        WHERE rule NOT IN ({", ".join(map(str, [-1, *compound]))})"""
    parts = [simple, *(_compound_sql(number, rules[number]) for number in compound)]
    return f"""WITH valued AS ({cells}),
        agreeing AS ({" UNION ALL ".join(f"({part})" for part in parts)}),
        spanning AS (
            SELECT rule, named, plain, row_number() OVER (ORDER BY rule, named, plain) AS bond
            FROM agreeing GROUP BY rule, named, plain HAVING min(root) <> max(root))
        SELECT bond, g.rule, id, root, row_id FROM agreeing g JOIN spanning s
        ON g.rule = s.rule AND g.named IS NOT DISTINCT FROM s.named AND g.plain IS NOT DISTINCT
        FROM s.plain"""


def _is_compound(rule: Rule) -> bool:
    return len(rule.columns) > 1 or bool(rule.columns[0].comparison.tolerance)


def _compound_sql(number: int, rule: Rule) -> str:
    """For several columns, or a tolerance. Each choice of one value per column is a candidate."""
    places = range(len(rule.columns))
    tolerances = {
        place: Tolerance.of(column.comparison)
        for place, column in enumerate(rule.columns)
        if column.comparison.tolerance
    }
    joined = " ".join(
        f"{'JOIN' if place else 'FROM'} (FROM valued WHERE rule = {number} AND place = {place}) c{place}"
        + (" USING (root)" if place else "")
        for place in places
    )
    exact = ", ".join(
        f"if(c{place}.number IS NULL, coalesce(c{place}.named::VARCHAR, c{place}.plain), '')"
        for place in places
    )
    numbers = "".join(f", coalesce(c{place}.number, 0) AS n{place}" for place in tolerances)
    evidence = ", ".join(f"{{'id': c{place}.id, 'row_id': c{place}.row_id}}" for place in places)
    candidates = (
        f"SELECT root, to_json([{exact}])::VARCHAR AS plain, [{evidence}] AS evidence{numbers} {joined}"
    )
    # Sorted numbers fall into runs, each within the tolerance of the one before.
    for place, tolerance in tolerances.items():
        order = f"PARTITION BY plain ORDER BY n{place}"
        near = tolerance.near_sql(f"n{place}", f"lag(n{place}, 1, n{place}) OVER ({order})")
        candidates = f"""SELECT * EXCLUDE (gap) REPLACE (plain || ':' || sum(gap) OVER ({order}) AS plain)
            FROM (SELECT *, (NOT {near})::INT AS gap FROM ({candidates}))"""
    if len(tolerances) > 1:
        # A run in each dimension is not yet nearness in all of them, so the pairs within a run are tested.
        near = " AND ".join(
            tolerance.near_sql(f"a.n{place}", f"b.n{place}") for place, tolerance in tolerances.items()
        )
        candidates = f"""WITH runs AS ({candidates})
            SELECT unnest([a.root, b.root]) AS root, a.root || ' ' || b.root AS plain, unnest([a.evidence,
                b.evidence]) AS evidence
            FROM runs a JOIN runs b ON a.plain = b.plain AND a.root < b.root AND {near}"""
    return f"""SELECT {number}, NULL, plain, each.id, root, each.row_id
        FROM (SELECT root, plain, unnest(evidence) AS each FROM ({candidates}))"""
