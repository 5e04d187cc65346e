"""The answers that hold in every repair.

An answer without stances holds. One that needs a claim which some repair lacks does not. Only the gates of
the others are searched, each of them once.
"""

from dataclasses import replace

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.query.patterns import Patterns
from fedkb_pipeline.query.ranges.deadline import Deadline
from fedkb_pipeline.query.repairs.lineage import flattened
from fedkb_pipeline.query.repairs.scope import RepairScope
from fedkb_pipeline.query.repairs.solving.extremes import Repairs
from fedkb_pipeline.query.sql.plan import Relation
from fedkb_pipeline.sparql.algebra import Basic, Group, Optional, Select, in_scope, walk
from fedkb_pipeline.store.arrays import arrays_table
from fedkb_pipeline.wording.text import counted

_CANDIDATES = (
    "This gives the candidates. One without `stances` holds in every repair. The others are then tested "
    "against the conflicts."
)
_OPTIONAL = (
    "Over `every-repair`, a row must be the same in every repair. So it is left out if its OPTIONAL part "
    "differs between them, even where the rest holds. To get those too, ask without the OPTIONAL."
)


def in_every_repair(
    scope: RepairScope, patterns: Patterns, query: Select, seconds: float
) -> tuple[Relation, Select]:
    if any(isinstance(each, Optional) for each in walk(query)):
        scope.warn(_OPTIONAL)
    variables = () if query.ask else query.variables
    whole = Select(variables, query.where, query.computed, _may_repeat(query), values=query.values)
    rows, rest = patterns.group(Group((whole,))), replace(query, computed=(), values=None, distinct=False)
    if not rows.supported:
        return rows, rest
    if scope.dry:
        scope.explanation.append(_CANDIDATES)
        return rows, rest
    table = scope.store("candidates", scope.sql(f"FROM {rows.name}"))
    doubtful = scope.fetch(f"SELECT rowid, stances FROM {table} WHERE len(stances) > 0")
    fails, is_open = _verdicts(scope, *flattened(doubtful["stances"]), len(doubtful), Deadline(seconds))
    if is_open.any():
        proved = "The answer is false for want of a proof" if query.ask else "The answers given are proved"
        scope.warn(
            f"{proved}: {counted(int(is_open.sum()), 'answer is', 'answers are')} still open, and may hold "
            f"in every repair too. The search stopped after {seconds:g} seconds; a longer --timeout may "
            "settle more."
        )
    unproved = scope.store("unproved", arrays_table(place=doubtful["rowid"].to_numpy()[fails | is_open]))
    select = f"SELECT * FROM {table} ANTI JOIN {unproved} ON {table}.rowid = place"
    return scope.plan.relation("certain", select, rows.columns), rest


def _may_repeat(query: Select) -> bool:
    """Triples give each row once, as long as all their variables are selected."""
    if query.ask or query.values or not set(in_scope(query.where)) <= set(query.variables):
        return True
    parts = (
        each
        for part in query.where.parts
        for each in (part.pattern.parts if isinstance(part, Optional) else [part])
    )
    return not all(isinstance(each, Basic) and not each.routes for each in parts)


def _verdicts(
    scope: RepairScope, answer: Ints, literal: Ints, answers: int, deadline: Deadline
) -> tuple[Flags, Flags]:
    """By answer: whether some repair lacks it, and else whether that is not known."""
    fails = np.zeros(answers, bool)
    is_claim = literal < 2 * scope.lineage.claims
    fails[answer[is_claim][scope.disputes.either_way[literal[is_claim] >> 1]]] = True
    answer, literal = answer[~fails[answer]], literal[~fails[answer]]
    asked, question = np.unique(literal, return_inverse=True)
    repairs = Repairs(scope.disputes, scope.lineage, deadline)
    may_fail, does_fail = repairs.avoidable(np.arange(len(asked)), asked, len(asked))
    fails[answer[does_fail[question]]] = True
    return fails, (np.bincount(answer, may_fail[question], answers) > 0) & ~fails
