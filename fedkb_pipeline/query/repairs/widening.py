"""`--explain`: the conflicts whose decision would narrow a range most."""

from collections.abc import Iterator
from dataclasses import replace

from fedkb_pipeline.arrays import Floats
from fedkb_pipeline.graph.sql import MEMBERS
from fedkb_pipeline.query.ranges.deadline import Deadline
from fedkb_pipeline.query.repairs.scope import RepairScope
from fedkb_pipeline.query.repairs.solving.encoding import Terms
from fedkb_pipeline.query.repairs.solving.worth import worth_of_decisions
from fedkb_pipeline.store.arrays import arrays_table
from fedkb_pipeline.wording.naming import TRIPLE_FIELDS, Naming, Triple
from fedkb_pipeline.wording.text import listed

_MOST_CONFLICTS, _MOST_CHOICES = 10, 4

# A claim stands for its largest conflict that is still open.
_CHARGED = f"""
    WITH undecided AS (
        SELECT clash, claim, count(*) OVER (PARTITION BY clash) AS size
        FROM ({MEMBERS}) JOIN clashes USING (clash) SEMI JOIN {{held}} USING (claim) WHERE sign = 1
        QUALIFY min(side) OVER (PARTITION BY clash) < max(side) OVER (PARTITION BY clash)
             OR clash IN (SELECT clash FROM conflict_sets UNION ALL SELECT clash FROM partial_clashes)
    ), charged AS (
        SELECT claim, arg_max(clash, (size, -clash)) AS clash FROM undecided GROUP BY claim
    ), best AS (
        FROM {{trials}} JOIN charged USING (claim) WHERE most > 0
        QUALIFY row_number() OVER (PARTITION BY part, clash ORDER BY least + most DESC, least DESC) = 1
    )
    SELECT clash, sum(least), sum(most), count(DISTINCT question),
           witness, axiom, count(*) OVER ()
    FROM best JOIN clashes USING (clash) GROUP BY clash, witness, axiom
    ORDER BY sum(least + most) DESC, witness, axiom, clash LIMIT {_MOST_CONFLICTS}"""
# One claim of each side, or each claim of a larger conflict, of which those in most sets come first.
_CHOICES = f"""
    WITH members AS (
        SELECT claim, degree, min(side) OVER () < max(side) OVER () AS is_paired, side
        FROM clash_members SEMI JOIN {{held}} USING (claim) JOIN claims USING (claim) WHERE clash = ?
    ), choices AS (
        SELECT min(claim) AS claim, count(*) - 1 AS others, max(if(is_paired, 0, degree)) AS sets
        FROM members GROUP BY if(is_paired, side, claim)
    )
    SELECT assertion_id, sources, others, count(*) OVER (), {TRIPLE_FIELDS}
    FROM (SELECT *, list(source) OVER (PARTITION BY claim) AS sources
          FROM choices JOIN conflict_assertions USING (claim)
          QUALIFY assertion_id = min(assertion_id) OVER (PARTITION BY claim))
    ORDER BY sets DESC, len(sources) + others DESC, assertion_id LIMIT {_MOST_CHOICES}"""


def describe_widening(scope: RepairScope, name: str, terms: Terms, unit: Floats | None) -> list[str]:
    """`unit` is by group. Without it, the weights only give an order."""
    if not len(terms.weight):
        return [f"No open conflict widens {name}.", ""]
    repairs = replace(scope.repairs, deadline=Deadline(scope.seconds))
    worth = worth_of_decisions(repairs, terms)
    is_late = repairs.deadline.passed
    scale = 1 if unit is None else unit[worth.question]
    trials = arrays_table(**worth._asdict() | {"least": worth.least * scale, "most": worth.most * scale})
    select = _CHARGED.format(held=scope.disputed_table, trials=scope.store("trials", trials))
    conflicts, naming = scope.db.execute(select).fetchall(), Naming(scope.tbox, width=80)
    lines = [f"The time ran out before all conflicts that widen {name} were tried."] * is_late
    if not conflicts:
        return [*(lines or [f"No one decision was found that narrows {name}."]), ""]
    lines.append(f"Deciding these conflicts narrows {name} most:")
    for clash, least, most, groups, witness, axiom, _ in conflicts:
        figures = " to ".join(dict.fromkeys(map(_figure, (least, most))))
        size = "" if unit is None else f"by {figures}{f' in {groups:,} groups' * (groups > 1)}, "
        lines += [f"  {size}at {naming.name(witness)}: {axiom}", *_choices(scope, naming, clash)]
    if rest := conflicts[0][-1] - len(conflicts):
        lines.append(f"  and {rest:,} more")
    cure = "`fedkb explain ID` shows a conflict, and `fedkb decide ID keep` or `remove` rules on it."
    return [*lines, cure, ""]


def _choices(scope: RepairScope, naming: Naming, clash: int) -> Iterator[str]:
    rows = scope.db.execute(_CHOICES.format(held=scope.disputed_table), [clash]).fetchall()
    for assertion_id, sources, others, _, *triple in rows:
        more = f", and {others:,} more on its side" * bool(others)
        yield f"    {assertion_id}  {naming.triple(Triple(*triple))}  ({listed(sorted(set(sources)))}){more}"
    if rest := rows[0][3] - len(rows):
        yield f"    and {rest:,} more"


def _figure(width: float) -> str:
    return f"{width:,.0f}" if 1e5 <= width < 1e15 else f"{width:,.6g}"
