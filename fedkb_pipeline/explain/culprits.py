"""One removed triple that contradicts several different facts, and so explains all those conflicts."""

from collections.abc import Iterator
from typing import NamedTuple

from fedkb_pipeline.graph.sql import members_of
from fedkb_pipeline.ontology.consequences import Term
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.terms.triples import Shape
from fedkb_pipeline.wording.naming import TRIPLE_FIELDS, Naming, Triple
from fedkb_pipeline.wording.text import counted, listed, origin

# Of the claims in `focus` and their opponents: those that go, while all else in their clashes stays. A claim
# is not blamed for conflicts that a cause lays at the door of an axiom or a link. The values that one slot
# keeps are one fact, however they are spelled.
_CULPRITS = f"""
    WITH seats AS (FROM clash_members SEMI JOIN (FROM clashes WHERE sign = 1) USING (clash)),
    removed AS MATERIALIZED (
        SELECT DISTINCT claim FROM conflict_assertions SEMI JOIN removals USING (row_id)
    ), near AS MATERIALIZED (
        SELECT DISTINCT claim FROM seats SEMI JOIN ({members_of("FROM focus")}) USING (clash)
        SEMI JOIN removed USING (claim)
    ), losses AS (
        SELECT clash, count(DISTINCT claim) AS lost FROM seats SEMI JOIN removed USING (claim) GROUP BY clash
    ), excused AS (
        SELECT clash FROM cause_assertions JOIN causes USING (rank)
        WHERE kind NOT IN ('assertion', 'source', 'invalid', 'disagreement')
    ), sole AS (
        SELECT claim FROM seats SEMI JOIN near USING (claim) JOIN losses USING (clash)
        GROUP BY claim HAVING max(lost) = 1 AND NOT bool_or(clash IN (FROM excused WHERE clash NOTNULL))
    ), opposed AS (
        SELECT own.claim, count(DISTINCT witness) AS ends,
               count(DISTINCT if(kind = 'functional', group_key, other.claim::VARCHAR)) AS facts
        FROM (FROM seats SEMI JOIN sole USING (claim)) own JOIN seats other USING (clash)
        JOIN clashes USING (clash) WHERE own.side <> other.side
        GROUP BY own.claim
        HAVING facts > 1
           AND bool_or(own.claim IN (SELECT claim FROM focus) OR other.claim IN (SELECT claim FROM focus))
    )
    SELECT first_id, assertions * degree AS conflicts, facts, ends,
           (SELECT list(DISTINCT source ORDER BY source) FROM conflict_assertions a WHERE a.claim = c.claim),
           file, line, {TRIPLE_FIELDS}
    FROM (SELECT claim, first_id, assertions, degree FROM claims) c JOIN opposed USING (claim)
    JOIN (FROM conflict_assertions) ON assertion_id = first_id
    ORDER BY conflicts DESC, first_id LIMIT ?"""

# What the kept assertions say of one individual, under any of its names.
_SAID_OF = """
    WITH names AS (
        SELECT $1 AS name
        UNION SELECT name FROM same_as WHERE canonical = (SELECT canonical FROM same_as WHERE name = $1)
    ), kept AS (FROM triples ANTI JOIN removals USING (row_id))
    SELECT shape, signature, 0 FROM kept WHERE subject IN (FROM names)
    UNION SELECT shape, signature, 1 FROM kept WHERE shape = 1 AND object IN (FROM names)"""


class Culprit(NamedTuple):
    id: str
    conflicts: int
    facts: int  # the different claims that it contradicts
    ends: int  # the individuals at which it does
    sources: list[str]
    file: str | None
    line: int | None
    triple: Triple


def culprits_near_focus(db: Connection, most: int) -> list[Culprit]:
    rows = db.execute(_CULPRITS, [most]).fetchall()
    return [Culprit._make((*row[:7], Triple._make(row[7:]))) for row in rows]


def culprit_lines(db: Connection, culprit: Culprit, naming: Naming) -> Iterator[str]:
    one_source = len(culprit.sources) == 1
    stated = origin(listed(culprit.sources), culprit.file if one_source else None, culprit.line)
    yield f"One triple, if it is wrong, explains {counted(culprit.conflicts, 'conflict')}:"
    yield f"  {naming.statement(culprit.triple)}"
    yield f"  {culprit.id}  {stated}"
    where = ", at both of its ends" if culprit.ends == 2 else ""
    yield f"  It contradicts {culprit.facts:,} different facts{where}. The repair removes it and keeps them."
    if culprit.ends == 2 and _fits_reversed(db, naming.tbox, culprit.triple):
        yield "  The other way round it fits the classes of both, so its subject and object may be swapped."


def _fits_reversed(db: Connection, tbox: TBox, triple: Triple) -> bool:
    """Its domain and range exclude each end where it stands, and neither in the other's place."""
    link = Term(Shape.LINK, triple.predicate)
    for end, name in enumerate((triple.subject, triple.object)):
        said = db.execute(_SAID_OF, [name]).fetchall()
        held = {side for shape, iri, at in said for side in tbox.concept_sides(Term(shape, iri).concept(at))}
        as_stated, swapped = (
            any(
                own.constraint == other.constraint and own.position != other.position
                for own in tbox.concept_sides(link.concept(at))
                for other in held
            )
            for at in (end, 1 - end)
        )
        if swapped or not as_stated:
            return False
    return True
