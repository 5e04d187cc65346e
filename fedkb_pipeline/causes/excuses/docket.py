"""The cases that have no excuse yet, and the excuses that are found."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from fedkb_pipeline.causes.attempts import Attempt, comparing
from fedkb_pipeline.causes.usage import Usage
from fedkb_pipeline.ontology.amending import Amender
from fedkb_pipeline.ontology.comparisons import comparison_of
from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.project.comparison import Comparison
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.wording.naming import Naming

# Of each kind of excuse, as each takes queries of its own.
MOST_OF_A_KIND = 30
SAMPLE = 50_000  # cases of a property, from which a factor or a spread is drawn

# A cut link and an unsatisfiable term are causes by themselves. A case has its first clash's number.
_OPEN = """
    CREATE TEMP TABLE open_clashes AS
    SELECT clash::BIGINT AS number, min(clash) OVER (PARTITION BY group_key)::BIGINT AS case_no, kind,
           axiom_id
    FROM clashes ANTI JOIN cut_clashes USING (clash) WHERE sign = 1 AND clash NOT IN (
        SELECT clash FROM clash_members SEMI JOIN (FROM claims
        WHERE alone_kind = 'unsatisfiable') USING (claim)
    )
    UNION ALL
    SELECT -1 - claim, -1 - claim, alone_kind, alone_axiom_id FROM claims ANTI JOIN cut_clashes USING (claim)
    WHERE alone_kind NOT IN ('unsatisfiable', 'different');

    CREATE TEMP TABLE excused (number BIGINT, claim BIGINT, excuse BIGINT);

    CREATE TEMP VIEW open_members AS
    SELECT open_clashes.*, side, claim, role_end FROM open_clashes JOIN clash_members ON clash = number
    UNION ALL SELECT *, 1, -1 - number, 0 FROM open_clashes WHERE number < 0;

    -- The values of each slot, as keys.
    CREATE TEMP TABLE rivals AS
    SELECT case_no, claim, signature, object, assertions
    FROM (SELECT DISTINCT case_no, claim FROM open_members WHERE kind = 'functional' AND role_end = 0)
    JOIN claims USING (claim)"""

_OF_CASES = "SELECT number, NULL, ? FROM open_clashes SEMI JOIN taken USING (case_no)"
_OF_VALUES = "SELECT number, claim, ? FROM open_members SEMI JOIN taken USING (case_no, claim)"
_CLOSE = """
    DELETE FROM open_clashes WHERE case_no IN (SELECT case_no FROM taken);
    DELETE FROM rivals WHERE case_no IN (SELECT case_no FROM taken)"""


class Excuse(NamedTuple):
    kind: str
    summary: str
    advice: str
    attempts: Sequence[Attempt] = ()  # the mildest first
    axiom_id: str | None = None  # where it is not the one that the conflicts break


class Docket:
    """Has the tables `open_clashes` and `rivals`, and the view `open_members`. They shrink as it goes."""

    def __init__(
        self, db: Connection, naming: Naming, amender: Amender, config: Config, usage: Usage
    ) -> None:
        self.db, self.naming, self.tbox, self.config, self.usage = db, naming, naming.tbox, config, usage
        self.amender = amender
        self.excuses: list[Excuse] = []
        db.execute(_OPEN)

    def rows(self, select: str, parameters: Any = None) -> list[Any]:
        return self.db.execute(select, parameters).fetchall()

    def excuse(self, excuse: Excuse, cases: str, parameters: Any = None) -> None:
        """`cases` selects the `case_no` of those that it covers."""
        self._take(excuse, f"SELECT case_no FROM ({cases})", parameters, _OF_CASES)

    def excuse_values(self, excuse: Excuse, values: str, parameters: Any = None) -> None:
        """`values` selects a `case_no` and a `claim`. The other values of those cases may be errors."""
        self._take(excuse, f"SELECT case_no, claim FROM ({values})", parameters, _OF_VALUES)

    def _take(self, excuse: Excuse, select: str, parameters: Any, seats: str) -> None:
        self.db.execute(f"CREATE OR REPLACE TEMP TABLE taken AS {select}", parameters)
        if one(self.db, f"INSERT INTO excused {seats}", [len(self.excuses)]):
            self.db.execute(_CLOSE)
            self.excuses.append(excuse)

    def comparison(self, signature: str) -> Comparison:
        return comparison_of(self.tbox, self.config.compare, Role(signature))

    def comparing(self, signature: str, wanted: Comparison, words: str) -> Attempt:
        """Its line keeps the other entries of `compare`."""
        entries = self.config.compare
        name = next((name for name in entries if self.tbox.expand(name) == signature), None)
        return comparing(entries | {name or self.tbox.shorten(signature): wanted}, words)
