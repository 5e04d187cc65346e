"""`--explain`: the conflicts that make a range as wide as it is, the widest first."""

from collections.abc import Iterator

from fedkb_pipeline.arrays import Floats
from fedkb_pipeline.graph.sql import MEMBERS
from fedkb_pipeline.query.repairs.scope import RepairScope
from fedkb_pipeline.query.repairs.solving.extremes import Parts
from fedkb_pipeline.store.arrays import arrays_table
from fedkb_pipeline.wording.naming import TRIPLE_FIELDS, Naming, Triple
from fedkb_pipeline.wording.text import listed

_MOST_CONFLICTS, _MOST_CHOICES = 10, 4

# A part of a question is charged to the largest conflict, still open, of the claim that most rests on.
_CHARGED = f"""
    WITH undecided AS (
        SELECT clash, claim, count(*) OVER (PARTITION BY clash) AS size
        FROM ({MEMBERS}) JOIN clashes USING (clash) SEMI JOIN {{held}} USING (claim) WHERE sign = 1
        QUALIFY min(side) OVER (PARTITION BY clash) < max(side) OVER (PARTITION BY clash)
             OR clash IN (SELECT clash FROM conflict_sets UNION ALL SELECT clash FROM partial_clashes)
    ), charged AS (SELECT claim, arg_max(clash, (size, -clash)) AS clash FROM undecided GROUP BY claim)
    SELECT clash, sum(width) AS total, count(DISTINCT question), bool_and(exact), witness, axiom,
           count(*) OVER ()
    FROM {{parts}} JOIN charged USING (claim) JOIN clashes USING (clash)
    GROUP BY clash, witness, axiom ORDER BY total DESC, witness, axiom, clash LIMIT {_MOST_CONFLICTS}"""
# One claim of each side, or each claim of a larger conflict.
_CHOICES = f"""
    WITH members AS (
        SELECT claim, if(min(side) OVER () < max(side) OVER (), side, claim) AS choice
        FROM clash_members SEMI JOIN {{held}} USING (claim) WHERE clash = ?
    ), choices AS (SELECT min(claim) AS claim, count(*) - 1 AS others FROM members GROUP BY choice)
    SELECT assertion_id, sources, others, count(*) OVER (), {TRIPLE_FIELDS}
    FROM (SELECT *, list(source) OVER (PARTITION BY claim) AS sources
          FROM choices JOIN conflict_assertions USING (claim)
          QUALIFY assertion_id = min(assertion_id) OVER (PARTITION BY claim))
    ORDER BY len(sources) + others DESC, assertion_id LIMIT {_MOST_CHOICES}"""


def describe_widening(scope: RepairScope, name: str, parts: Parts, unit: Floats | None) -> list[str]:
    """`unit` is by group. Without it, the widths only give an order."""
    width = (parts.ends[1] - parts.ends[0]) * (1 if unit is None else unit[parts.question])
    own = width > 0
    rows = arrays_table(
        claim=parts.lead[own],
        question=parts.question[own],
        width=width[own],
        exact=parts.exact.all(axis=0)[own],
    )
    select = _CHARGED.format(held=scope.disputed_table, parts=scope.store("parts", rows))
    conflicts = scope.db.execute(select).fetchall()
    if not own.any():
        return [f"No open conflict widens {name}.", ""]
    if not conflicts:
        return [f"The time ran out before the conflicts that widen {name} were found.", ""]
    naming = Naming(scope.tbox, width=80)
    lines = [f"The open conflicts that widen {name} most, each with those that are tied to it:"]
    for clash, total, groups, exact, witness, axiom, _ in conflicts:
        size = "" if unit is None else f"{_by(total, exact)}{f' in {groups:,} groups' * (groups > 1)}, "
        lines.append(f"  {size}at {naming.name(witness)}: {axiom}")
        lines += _choices(scope, naming, clash)
    if rest := conflicts[0][-1] - len(conflicts):
        lines.append(f"  and {rest:,} more")
    return [
        *lines,
        "`fedkb explain ID` shows a conflict, and `fedkb decide ID keep` or `remove` rules on it.",
        "",
    ]


def _choices(scope: RepairScope, naming: Naming, clash: int) -> Iterator[str]:
    rows = scope.db.execute(_CHOICES.format(held=scope.disputed_table), [clash]).fetchall()
    for assertion_id, sources, others, _, *triple in rows:
        more = f", and {others:,} more on its side" * bool(others)
        yield f"    {assertion_id}  {naming.triple(Triple(*triple))}  ({listed(sorted(set(sources)))}){more}"
    if rest := rows[0][3] - len(rows):
        yield f"    and {rest:,} more"


def _by(width: float, is_exact: bool) -> str:
    figure = f"{width:,.0f}" if 1e5 <= width < 1e15 else f"{width:,.6g}"
    return f"by {figure}" if is_exact else f"by at most {figure}"
