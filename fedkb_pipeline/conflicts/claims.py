"""Claims: the classes of equivalent assertions among those in conflict, and what entails what."""

from collections import defaultdict

import pyarrow as pa

from fedkb_pipeline.conflicts.terms import Vocabulary
from fedkb_pipeline.ontology.consequences import consequences
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.terms.triples import Shape


def number_claims(db: Connection, vocabulary: Vocabulary) -> None:
    """From `fetched`, make `row_claims` and `claim_keys`. Numbers depend on content, not on order."""
    used = [term for (term,) in db.execute("SELECT DISTINCT term FROM fetched ORDER BY 1").fetchall()]
    db.register("normal_forms", _normal_forms(vocabulary, used))
    db.execute("""
        CREATE VIEW keyed AS
        SELECT row_id, usage_no, assertion_id, normal_term AS term,
               CASE WHEN either_way THEN left_key > right_key ELSE backwards END AS swapped,
               CASE WHEN swapped THEN right_key ELSE left_key END AS subject,
               CASE WHEN shape = 0 THEN '' WHEN swapped THEN left_key ELSE right_key END AS object
        FROM fetched JOIN normal_forms USING (term);

        CREATE TABLE claim_keys AS
        SELECT (row_number() OVER (ORDER BY first_id, subject, term, object) - 1)::INT AS claim, *
        FROM (SELECT subject, term, object, min(assertion_id) AS first_id, count(*) AS assertions
              FROM keyed GROUP BY ALL);

        CREATE TABLE row_claims AS
        SELECT row_id, claim, swapped, usage_no FROM keyed JOIN claim_keys USING (subject, term, object)""")


def _normal_forms(vocabulary: Vocabulary, used: list[int]) -> pa.Table:
    """For each term the first one equivalent to it, and whether that one reads the other way round."""
    number_of = {vocabulary.terms[number]: number for number in used}
    rows = []
    for term, number in number_of.items():
        equivalents = {
            (number_of[above], backwards)
            for above, backwards in consequences(vocabulary.tbox, term)
            if above in number_of and (term, backwards) in consequences(vocabulary.tbox, above)
        }
        normal, backwards = min(equivalents | {(number, False)})
        rows.append((number, normal, backwards, (number, True) in equivalents))
    return rows_table({"term": "int", "normal_term": "int", "backwards": "flag", "either_way": "flag"}, rows)


def select_entailments(db: Connection, vocabulary: Vocabulary) -> str:
    """SQL for `(premise, conclusion)` between different claims."""
    used = db.execute("SELECT DISTINCT term FROM claim_keys").fetchall()
    number_of = {vocabulary.terms[number]: number for (number,) in used}
    rows: dict[bool, list[tuple[int, int, bool]]] = defaultdict(list)
    for term, number in number_of.items():
        for above, backwards in consequences(vocabulary.tbox, term):
            if above in number_of and (above != term or backwards):
                rows[above.shape == Shape.TYPE].append((number, number_of[above], backwards))
    for name, to_class in (("implied_classes", True), ("implied_roles", False)):
        db.register(name, rows_table({"term": "int", "implied": "int", "backwards": "flag"}, rows[to_class]))
    return """
        WITH implied AS (
            SELECT claim, implied, if(backwards, object, subject) AS subject, '' AS object
            FROM claim_keys JOIN implied_classes USING (term)
            UNION ALL
            SELECT claim, implied, if(backwards, object, subject), if(backwards, subject, object)
            FROM claim_keys JOIN implied_roles USING (term)
        )
        SELECT DISTINCT p.claim AS premise, c.claim AS conclusion
        FROM implied p JOIN claim_keys c ON c.term = p.implied AND c.subject = p.subject
            AND c.object = p.object
        WHERE p.claim <> c.claim"""
