"""Where an answer that is meant to hold in every repair may not."""

from collections.abc import Iterator

from fedkb_pipeline.query.caveats.gaps import LIST_THEM, TOLD_OF
from fedkb_pipeline.query.expressions import times
from fedkb_pipeline.query.scope import Scope
from fedkb_pipeline.sparql.algebra import Call, Exists, Minus, Select, walk
from fedkb_pipeline.store.database import one
from fedkb_pipeline.terms.vocabulary import STRING
from fedkb_pipeline.wording import text

# Under these, some constraint is known to be checked only in part.
UNFINISHED = ("unfinished-reasoning", "unchecked-rule", "unsupported-shape")
_READ_THE_SPELLING = {"STR", "DATATYPE", "SAMETERM", STRING, *times.FUNCTIONS}

_FIRST_ROWS = (
    "LIMIT and OFFSET count only the rows that hold in every repair. A repair may have others before them, "
    "so these need not be the first in any. For the ends, ask for MIN or MAX with `--count repair-range`."
)
_ABSENCE = (
    "Over `cautious`, what is in conflict counts as absent. So NOT EXISTS and MINUS can give a row that no "
    "repair gives. `--count repair-range` judges FILTER NOT EXISTS in each repair."
)


def doubts_about_certainty(scope: Scope, query: Select) -> Iterator[str]:
    if scope.over not in ("cautious", "every-repair"):
        return
    among = f"IN {UNFINISHED}" if scope.over == "cautious" else f"NOT IN {(*TOLD_OF, *UNFINISHED)}"
    unchecked = f"SELECT DISTINCT kind FROM notices WHERE unchecked AND kind {among} ORDER BY 1"
    if kinds := [f"`{kind}`" for (kind,) in scope.db.execute(unchecked).fetchall()]:
        yield (
            f"The answer is only as certain as the conflicts and merges that were found, and notices of "
            f"{text.listed(kinds)} say that some may have been missed. {LIST_THEM}"
        )
    parts = list(walk(query))
    has_window = any(
        isinstance(each, Select) and each.order_by and not each.grouped and (each.limit or each.offset)
        for each in parts
    )
    denies = scope.over == "cautious" and any(isinstance(each, Minus) or _denies(each) for each in parts)
    if (has_window or denies) and scope.reads and one(scope.db, f"SELECT EXISTS ({_in_conflict(scope)})"):
        yield from [_FIRST_ROWS] * has_window + [_ABSENCE] * denies


def warn_of_disputed_spelling(scope: Scope, query: Select) -> bool:
    """Equal values are one answer in one spelling, which some repairs may lack. True if it warns."""
    if not (scope.reads and any(isinstance(x, Call) and x.name in _READ_THE_SPELLING for x in walk(query))):
        return False
    read = scope.signatures_read()
    found = scope.db.execute(f"""
        SELECT one.object, other.object
        FROM (SELECT DISTINCT value, object, datatype FROM ({_in_conflict(scope)})) one
        JOIN (SELECT DISTINCT value, object, datatype FROM triples WHERE signature IN {read}) other
        USING (value) WHERE (one.object, one.datatype) <> (other.object, other.datatype)
        ORDER BY ALL LIMIT 1""").fetchall()
    for disputed, other in found:
        scope.warn(
            f"The query looks at how values are written, but one spelling stands for equal values, such as "
            f"'{disputed}' and '{other}', and some repairs may lack it. There the answer may differ."
        )
    return bool(found)


def _in_conflict(scope: Scope) -> str:
    return f"FROM conflict_assertions WHERE signature IN {scope.signatures_read()}"


def _denies(part: object) -> bool:
    return isinstance(part, Call) and part.name == "!" and any(isinstance(x, Exists) for x in walk(part))
