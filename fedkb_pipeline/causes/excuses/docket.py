"""The cases that have no excuse yet, and the excuses that are found."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from fedkb_pipeline.arrays.keys import sums
from fedkb_pipeline.causes.attempts import Attempt, comparing
from fedkb_pipeline.causes.excuses.breaches import SHARED_RATE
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
# A pattern that does not show in so many cases of a property is not looked for in the rest.
PROBED = 3000
# A property may have more than errors if one source dissents this often, or all give two values that often.
HABIT, _DOUBLING = 0.25, 0.9 * SHARED_RATE  # with a margin, as it is read from a sample

_RIVALS = """
    SELECT case_no, axiom_id, claim, signature, object, assertions FROM claims JOIN (
        SELECT DISTINCT case_no, axiom_id, claim
        FROM open_clashes JOIN probe_ends USING (axiom_id) JOIN clash_members ON clash = number
        WHERE kind = 'functional' AND role_end = 0 AND {0}
        UNION ALL SELECT case_no, axiom_id, claim
        FROM open_clashes JOIN probe_ends USING (axiom_id) JOIN rivals_in_sets USING (number) WHERE {0}
    ) USING (claim)"""

# Once what is given is granted, each set of these cases is two values for one slot.
_RIVALS_IN_SETS = """
    CREATE TEMP TABLE rivals_in_sets AS
    WITH blamed AS MATERIALIZED (
        SELECT clash::BIGINT AS number, kind, set_no, claim, subject, signature, shape
        FROM conflict_sets JOIN open_clashes ON number = clash JOIN set_members USING (set_no)
        JOIN claims USING (claim) WHERE NOT given AND kind NOT IN ('cycle', 'inferred')
    ), others AS (
        SELECT number FROM blamed GROUP BY number, kind, set_no
        HAVING count(*) <> 2 OR min(shape) = 0 OR min(signature) <> max(signature)
            OR (kind <> 'dependency' AND min(subject) <> max(subject))
    )
    SELECT DISTINCT number, claim FROM blamed ANTI JOIN others USING (number)"""

# A cut link and an unsatisfiable term are causes by themselves. A case has its first clash's number.
_OPEN = f"""
    CREATE TEMP TABLE open_clashes AS
    WITH standing AS MATERIALIZED (
        SELECT clash, group_key, kind, axiom_id FROM clashes ANTI JOIN cut_clashes USING (clash)
        ANTI JOIN (FROM clash_members SEMI JOIN (FROM claims
        WHERE alone_kind = 'unsatisfiable') USING (claim))
        USING (clash) WHERE sign = 1
    ), split AS (SELECT group_key, min(clash) AS first FROM standing GROUP BY 1 HAVING count(*) > 1)
    SELECT clash::BIGINT AS number, coalesce(first, clash)::BIGINT AS case_no, kind, axiom_id
    FROM standing LEFT JOIN split USING (group_key)
    UNION ALL
    SELECT -1 - claim, -1 - claim, alone_kind, alone_axiom_id FROM claims ANTI JOIN cut_clashes USING (claim)
    WHERE alone_kind NOT IN ('unsatisfiable', 'different');

    CREATE TEMP TABLE excused (number BIGINT, claim BIGINT, excuse BIGINT);

    CREATE TEMP VIEW open_members AS
    SELECT open_clashes.*, side, claim, role_end FROM open_clashes JOIN clash_members ON clash = number
    UNION ALL SELECT *, 1, -1 - number, 0 FROM open_clashes WHERE number < 0;

    {_RIVALS_IN_SETS};

    -- Cases are in the order of a hash, so the first are a fair sample.
    CREATE TEMP TABLE probe_ends AS
    SELECT axiom_id, list_max(min(case_no, {PROBED})) AS last_probed, max(case_no) AS last
    FROM open_clashes WHERE (kind = 'functional' OR number IN (SELECT number FROM rivals_in_sets))
    AND number = case_no GROUP BY 1;

    -- The values of each slot, as keys.
    CREATE TEMP VIEW rivals AS {_RIVALS.format("true")};
    CREATE TEMP TABLE sampled AS {_RIVALS.format("case_no <= last_probed")}"""
_PROBE_SOME = "CREATE OR REPLACE TEMP VIEW probed AS FROM sampled SEMI JOIN open_clashes USING (case_no)"
_PROBE_ALL = "CREATE OR REPLACE TEMP VIEW probed AS FROM rivals SEMI JOIN shown USING (axiom_id)"
_SHOWN = """
    CREATE OR REPLACE TEMP TABLE shown AS
    FROM probe_ends SEMI JOIN (FROM sampled SEMI JOIN {} USING (case_no)) USING (axiom_id)"""

# The shares of a source's values in conflict that dissent, a tie counting half, and that it gives two of.
_HABITS = """
    WITH stated AS MATERIALIZED (
        SELECT case_no, axiom_id, claim, usage_no, source, assertions
        FROM sampled JOIN conflict_assertions USING (claim)
    ), leaders AS (
        SELECT case_no, max(assertions, 2) AS most FROM sampled GROUP BY 1
    ), doubled AS (
        SELECT case_no, source, true AS doubled FROM stated GROUP BY ALL HAVING min(claim) <> max(claim)
    )
    SELECT axiom_id, usage_no,
           avg(CASE WHEN assertions < most[1] THEN 1 WHEN most[1] = most[2] THEN 0.5 ELSE 0 END),
           count(doubled) / count(*)
    FROM stated JOIN leaders USING (case_no) LEFT JOIN doubled USING (case_no, source) GROUP BY ALL"""

_OF_CASES = "SELECT number, NULL, ? FROM open_clashes SEMI JOIN taken USING (case_no)"
_OF_VALUES = "SELECT number, claim, ? FROM open_members SEMI JOIN taken USING (case_no, claim)"
_CLOSE = "DELETE FROM open_clashes WHERE case_no IN (SELECT case_no FROM taken)"
_KINDS_TAKEN = "SELECT DISTINCT kind FROM open_clashes SEMI JOIN taken USING (case_no)"
_SHAPES_COUNT_TERMS = (
    "A shape counts each spelling, whatever `compare` says. To go by values and by `compare`, list the "
    "property under `single_valued` in the place of `sh:maxCount 1`."
)


class Excuse(NamedTuple):
    kind: str
    summary: str
    advice: str
    attempts: Sequence[Attempt] = ()  # the mildest first
    axiom_id: str | None = None  # where it is not the one that the conflicts break


class Docket:
    """Has the table `open_clashes`, and the views `open_members` and `rivals`. They shrink as it goes."""

    def __init__(
        self, db: Connection, naming: Naming, amender: Amender, config: Config, usage: Usage
    ) -> None:
        self.db, self.naming, self.tbox, self.config, self.usage = db, naming, naming.tbox, config, usage
        self.amender = amender
        self.excuses: list[Excuse] = []
        db.execute(_OPEN)
        # By functional axiom and by signature: the largest share of a source's compared values that dissent.
        self.dissent = defaultdict[str, float](float)
        self._doubled, twice = set[str](), defaultdict[str, float](float)
        stated = sums(usage.signature, usage.assertions)
        for axiom_id, used, dissenting, doubled in sorted(self.rows(_HABITS)):
            share = dissenting * usage.conflicting[used] / usage.compared[used]
            signature = usage.terms[used].signature
            for key in (axiom_id, signature):
                self.dissent[key] = max(self.dissent[key], share)
            twice[signature] += doubled * usage.conflicting[used]
            if twice[signature] >= _DOUBLING * stated[usage.signature[used]]:
                self._doubled.add(axiom_id)

    def contested(self, share: float) -> list[str]:
        """The signatures in which some source dissents so often."""
        return [iri for iri in self.usage.signature_names if self.dissent.get(iri, 0) >= share]

    def is_seldom_broken(self, axiom_id: str) -> bool:
        """True of a functional axiom that no source breaks often, by itself or with others."""
        return self.dissent.get(axiom_id, 1) < HABIT and axiom_id not in self._doubled

    def probe(self, table: str, select: str, parameters: Any = None) -> bool:
        """Make the table, which has a `case_no`, from the rivals in the view `probed`. False if empty."""
        fill = f"CREATE OR REPLACE TEMP TABLE {table} AS {select}"
        self.db.execute(_PROBE_SOME)
        if not one(self.db, fill, parameters):
            return False
        self.db.execute(_SHOWN.format(table))
        if one(self.db, "SELECT bool_or(last > last_probed) FROM shown"):
            self.db.execute(_PROBE_ALL)
            self.db.execute(fill, parameters)
        return True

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
            self.excuses.append(self._beyond_pairs(excuse))
            self.db.execute(_CLOSE)

    def _beyond_pairs(self, excuse: Excuse) -> Excuse:
        """`compare` can be tried on pairs only, and means nothing to a shape."""
        tries = [each for each in excuse.attempts if each.compare]
        if not (tries or excuse.kind == "spelling"):
            return excuse
        kinds, advice = {kind for (kind,) in self.rows(_KINDS_TAKEN)}, excuse.advice
        if "shape" in kinds:
            advice += f" {_SHAPES_COUNT_TERMS}"
        if "functional" not in kinds and kinds & {"dependency", "cardinality"}:
            advice += "".join(f" {each.words} The line is `{each.fix}`." for each in tries)
        return excuse._replace(advice=advice, attempts=excuse.attempts if "functional" in kinds else ())

    def comparison(self, signature: str) -> Comparison:
        return comparison_of(self.tbox, self.config.compare, Role(signature))

    def comparing(self, signature: str, wanted: Comparison, words: str) -> Attempt:
        """Its line keeps the other entries of `compare`."""
        entries = self.config.compare
        name = next((name for name in entries if self.tbox.expand(name) == signature), None)
        return comparing(entries | {name or self.tbox.shorten(signature): wanted}, words)
