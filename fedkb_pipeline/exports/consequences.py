"""What follows from a removed assertion and does no harm: a paper in the wrong venue is still a paper.

Consequences are in no stored clash, so each constraint at each individual is made one here. Whatever
 opposes a consequence opposes its premise too, so only conflicting assertions can. The circuit cannot judge
 a new triple, so one that might break it is left out.
"""

from collections.abc import Iterator

from fedkb_pipeline.graph.sql import opposed
from fedkb_pipeline.ontology.consequences import Term, consequences
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.ontology.vocabulary import HELPER, THING
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.terms.triples import CANONICAL_ENDS, OBJECT_KEY, Shape
from fedkb_pipeline.terms.vocabulary import OWL, TYPE

# A person's removal takes everything with it. What is inconsistent alone leaves at most its classes.
_CANDIDATES = f"""
    CREATE OR REPLACE TEMP TABLE candidates AS
    SELECT row_number() OVER () AS candidate, * FROM (
        SELECT DISTINCT source, graphs, implied_shape AS shape, implied AS signature,
               if(backwards, a.object, a.subject) AS subject,
               if(implied_shape = 0, '{TYPE}', implied) AS predicate,
               CASE WHEN implied_shape = 0 THEN implied WHEN backwards THEN a.subject
                    ELSE a.object END AS object,
               if(implied_shape = 2, datatype, NULL) AS datatype,
               if(implied_shape = 2, language, NULL) AS language,
               if(implied_shape = 2, value, NULL) AS value,
               is_shaped OR (is_reached AND row_id IN (SELECT row_id FROM leaves)) AS unjudged
        FROM conflict_assertions a SEMI JOIN removals USING (row_id)
        ANTI JOIN (FROM rulings WHERE action = 'remove') USING (row_id)
        JOIN (SELECT claim, alone_kind FROM claims) USING (claim) JOIN implications USING (shape, signature)
        WHERE alone_kind ISNULL OR (alone_kind IN ('datatype', 'irreflexive') AND implied_shape = 0)
    )"""
_UNJUDGED = """
    SELECT count(*)
    FROM (SELECT subject, predicate, object FROM candidates GROUP BY ALL HAVING bool_and(unjudged))"""

_POSITIONS = f"""
    CREATE OR REPLACE TEMP TABLE positions AS
    WITH stated AS (
        SELECT candidate, subject, object, shape, signature, value FROM candidates
        UNION ALL
        SELECT NULL, subject, object, shape, signature, value
        FROM conflict_assertions ANTI JOIN removals USING (row_id)
    ), named AS (
        SELECT candidate, shape, signature,
               [coalesce(s.canonical, subject), coalesce(o.canonical, {OBJECT_KEY})] AS ends
        FROM stated {CANONICAL_ENDS}
    )
    SELECT candidate, coalesce(position, ends[2 - role_end]) AS side,
           concat_ws(' ', rule, ends[1 + role_end], if(of_pair, ends[2 - role_end], NULL)) AS clash
    FROM named JOIN stances USING (shape, signature)"""

_DROP_OPPOSED = f"""
    DELETE FROM candidates
    WHERE candidate IN (SELECT candidate FROM ({opposed("FROM positions", "FROM positions WHERE {}")}))"""


def tabulate_consequences(db: Connection, tbox: TBox) -> int:
    """Make `harmless_consequences`, in the columns of `triples`: those that conflict with nothing kept.

    Returns how many others are left out only because they might.
    """
    found = db.execute("SELECT DISTINCT shape, signature FROM conflict_assertions").fetchall()
    terms = {Term(Shape(shape), signature) for shape, signature in found}
    implied = {
        (term, above, backwards)
        for term in terms
        for above, backwards in consequences(tbox, term)
        if (above != term or backwards)
        and above.signature != THING
        and not above.signature.startswith((HELPER, OWL))
    }
    term_columns = {"shape": "int", "signature": "text"}
    columns = term_columns | {"implied_shape": "int", "implied": "text", "backwards": "flag"}
    # Unlike rules, shapes do not see what an assertion entails, so a consequence is news to them.
    shaped, closed = (
        tbox.shapes.reached(),
        any(each.parameter == "closed" for each in tbox.shapes.checked.values()),
    )
    rows = [
        (
            *term,
            *above,
            back,
            tbox.is_reached(above.signature),
            above.signature in shaped or (closed and above.shape != Shape.TYPE),
        )
        for term, above, back in implied
    ]
    db.register("implications", rows_table(columns | {"is_reached": "flag", "is_shaped": "flag"}, rows))
    stances = [
        (*term, *stance) for term in terms | {each[1] for each in implied} for stance in _stances(tbox, term)
    ]
    columns = term_columns | {"role_end": "int", "rule": "text", "of_pair": "flag", "position": "text"}
    db.register("stances", rows_table(columns, stances))
    db.execute(_CANDIDATES)
    db.execute(_POSITIONS)
    db.execute(_DROP_OPPOSED.format("candidate ISNULL"))
    # Of two consequences that contradict each other, neither is harmless.
    db.execute(_DROP_OPPOSED.format("candidate IN (SELECT candidate FROM candidates)"))
    db.execute("CREATE OR REPLACE TEMP VIEW harmless_consequences AS FROM candidates WHERE NOT unjudged")
    return int(one(db, _UNJUDGED))


def _stances(tbox: TBox, term: Term) -> Iterator[tuple[int, str, bool, str | None]]:
    """`(end, rule, is it about the pair, position)`. In a functional slot, the position is the value."""
    for end in (0,) if term.shape == Shape.TYPE else (0, 1):
        if term.shape != Shape.LITERAL or not end:
            for side in tbox.concept_sides(term.concept(end)):
                yield end, f"class:{side.constraint}", False, str(side.position)
        if term.shape != Shape.TYPE:
            for side in tbox.role_sides(term.role(end)):
                yield end, f"role:{side.constraint}", True, str(side.position)
            for functional in tbox.functionals(term.role(end)):
                yield end, f"slot:{functional.role.inverse}:{functional.role.iri}", False, None
