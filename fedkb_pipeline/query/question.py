"""What a range count is asked, and what it hands back."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.query.algebra import Triple, Var
from fedkb_pipeline.store.result import Result

# Before the IRI of a class or a property that is counted. Like a literal, it then equals only itself.
VOCABULARY_KEY = '"vocabulary:'


@dataclass(frozen=True)
class CountQuestion:
    """One COUNT(DISTINCT …). Terms are keys: a canonical name, or a literal's value key."""

    result: Result
    tbox: TBox
    config: Config
    possible: bool  # possible-range, else certain-range
    groups: tuple[Var, ...]
    counted: tuple[Var, ...]
    # The WHERE clause, with canonical constants, if it is triples alone (and conditions on the groups).
    atoms: tuple[Triple, ...] | None
    # A SELECT of the distinct certain answers: g0, g1, … for the groups, then c0, c1, … Never NULL in a c.
    answers: str
    # A SELECT of the rows of `facts` that the query is asked over.
    facts: str
    # A SELECT of the certain answers to other triples, as c0, c1, … for the variables given.
    # Their blank nodes may be unnamed, and their variables stand for names.
    certain: Callable[[Collection[Triple], tuple[Var, ...]], str]
    timeout: float | None  # seconds for this count
    explain: bool


@dataclass(frozen=True)
class Ranges:
    # A SELECT of g0, g1, …, low, high, exact: a row per group, and exactly one row without groups.
    # It may read temporary tables of `result.db`.
    select: str
    warnings: list[str] = field(default_factory=list)
    witnesses: list[str] = field(default_factory=list)  # lines for --explain
