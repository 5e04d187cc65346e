"""What cannot be asked over all repairs, and what to ask in its place."""

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.query.repairs.patterns import denied
from fedkb_pipeline.query.rewriting.epistemic import loose_triples, place_of
from fedkb_pipeline.sparql.algebra import (
    BLIND_TO_REPEATS,
    Exists,
    Minus,
    Optional,
    Select,
    mentioned,
    walk,
)

_RANGED = ("COUNT", "SUM", "MIN", "MAX")
_NO_ABSENCE = (
    "{} is not supported over `every-repair`: an answer there needs a support, and nothing supports an "
    "absence. Ask over `repaired` or `cautious`, or count such rows with {}`--count repair-range`."
)


def check_every_repair(query: Select) -> None:
    if any(isinstance(each, Select) and each.grouped for each in walk(query)):
        raise QueryError(
            "An aggregate over `every-repair` may have another value in each repair. Ask for `--count "
            "repair-range`, which gives the least and the greatest."
        )
    _check_windows(query)
    for part in walk(query):
        if isinstance(part, Minus):
            raise QueryError(_NO_ABSENCE.format("MINUS", "FILTER NOT EXISTS and "))
        if denied(part):
            raise QueryError(_NO_ABSENCE.format("NOT EXISTS", ""))
        if isinstance(part, Optional | Exists) and any(isinstance(x, Optional) for x in walk(part.pattern)):
            raise QueryError(_NO_ABSENCE.format("OPTIONAL inside OPTIONAL or EXISTS", ""))
    if any(isinstance(each, Exists) for each in walk(query.order_by)):
        raise QueryError(
            "Over `every-repair`, ORDER BY cannot use EXISTS, as that may differ between repairs."
        )
    if hidden := [
        each for each in mentioned(query.order_by) if each not in query.variables and not query.ask
    ]:
        raise QueryError(
            f"Over `every-repair`, ORDER BY can use only what is selected: {hidden[0].name} may have another "
            "value in each repair. Select it, or order by something else."
        )


def check_range(query: Select, tbox: TBox) -> None:
    if not query.aggregates:
        raise QueryError(
            "`--count repair-range` needs a COUNT, SUM, MIN or MAX, such as SELECT (COUNT(*) AS ?n). For the "
            "rows that hold in every repair, ask `--over every-repair`."
        )
    if other := [each.name for each in query.aggregates if each.name not in _RANGED]:
        cure = " An average lies between the low end of MIN and the high end of MAX." * (other[0] == "AVG")
        raise QueryError(f"`--count repair-range` takes COUNT, SUM, MIN and MAX, but not {other[0]}.{cure}")
    if any(isinstance(each, Select) and each.grouped for each in walk(query.where)):
        raise QueryError(
            "With `--count repair-range`, a sub-select cannot group or aggregate, as its rows would differ "
            "from repair to repair. Ask for its ranges in a query of their own."
        )
    _check_windows(query)
    if any(isinstance(each, Exists) for each in walk((query.computed, query.having, query.order_by))):
        raise QueryError("With `--count repair-range`, EXISTS can stand only in the WHERE clause.")
    if any(isinstance(each, Minus) for each in walk(query)):
        raise QueryError("`--count repair-range` does not take MINUS. Write FILTER NOT EXISTS.")
    repeating = [
        each.name for each in query.aggregates if not each.distinct and each.name not in BLIND_TO_REPEATS
    ]
    for atom, _ in loose_triples(query.where, tbox) if repeating else ():
        raise QueryError(
            f"No {repeating[0]} is certain in any repair: the blank node at {place_of(atom, tbox)} may match "
            "any number of individuals. Make it a ?variable to take the named ones, or move it into FILTER "
            "EXISTS to take each row once."
        )


def _check_windows(query: Select) -> None:
    if any(
        isinstance(each, Select) and (each.limit is not None or each.offset) for each in walk(query.where)
    ):
        raise QueryError(
            "LIMIT or OFFSET in a sub-select would choose other rows in each repair. Move it to the outer "
            "query, or ask over `repaired` or `cautious`."
        )
