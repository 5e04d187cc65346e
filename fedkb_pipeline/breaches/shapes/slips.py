"""Shapes that the data meets for the wrong reason: a misspelt term, or numbers that are ordered as text."""

from collections.abc import Iterator

from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.project import CONFIG_FILE
from fedkb_pipeline.store.arrays import register_list
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.store.notices import Notice
from fedkb_pipeline.terms.figures import GIVE_A_DATATYPE, misordered, texts_of
from fedkb_pipeline.terms.spelling import quoted

_MOST_NOTICES, _MOST_TERMS, _SHORTEST = 20, 500, 4

# A term of the shapes that no source uses, beside one in use that no shape reads. Their last parts are
# the same but for case and punctuation, or in one namespace they are one slip apart.
_MISSPELT = f"""
    WITH used AS MATERIALIZED (
        SELECT signature AS iri, bool_or(shape = 0) AS is_class, count(*) AS uses FROM triples GROUP BY 1
    ), terms AS MATERIALIZED (
        SELECT *, regexp_extract(iri, '^.*[/#:]') AS namespace,
               regexp_replace(lower(iri[len(namespace) + 1:]), '[_-]', '', 'g') AS word
        FROM (
            SELECT iri, iri IN (FROM asked_classes) AS is_class, true AS asked
            FROM (FROM asked_classes UNION FROM asked_properties) t(iri) ANTI JOIN used USING (iri)
            UNION ALL (SELECT iri, is_class, false FROM used WHERE iri NOT IN (FROM reached_terms)
                       ORDER BY uses DESC, iri LIMIT {_MOST_TERMS})
        )
    )
    SELECT a.iri, min(b.iri) FROM terms a JOIN terms b USING (is_class)
    WHERE a.asked AND NOT b.asked AND CASE
        WHEN a.word = b.word THEN true
        WHEN a.namespace <> b.namespace OR abs(len(a.word) - len(b.word)) > 1 THEN false
        ELSE least(len(a.word), len(b.word)) >= {_SHORTEST} AND damerau_levenshtein(a.word, b.word) = 1
             AND regexp_extract_all(a.word, '[0-9]') = regexp_extract_all(b.word, '[0-9]') END
    GROUP BY 1 ORDER BY 1"""


def misspelt_terms(db: Connection, tbox: TBox) -> Iterator[Notice]:
    shapes = tbox.shapes
    register_list(db, "asked_classes", shapes.classes)
    register_list(db, "asked_properties", shapes.properties)
    register_list(db, "reached_terms", shapes.reached())
    pairs = [pair for pair in db.execute(_MISSPELT).fetchall() if pair[0] not in shapes.declared]
    for asked, used in pairs[:_MOST_NOTICES]:
        message = (
            f"The shapes name {tbox.shorten(asked)}, which is in neither the ontology nor the data, and none "
            f"checks {tbox.shorten(used)}. If the two differ on purpose, declare the first in an ontology."
        )
        yield Notice("unused-shape", message, file=CONFIG_FILE)


def figures_as_text(db: Connection, tbox: TBox) -> Iterator[Notice]:
    """The standard prescribes the order of text, so its results stand."""
    for key, properties in tbox.shapes.orderings.items():
        for _, example in db.execute(misordered(texts_of("$1")), [properties]).fetchall():
            axiom = tbox.axioms[key]
            message = (
                f"{axiom.text} orders its values as text, in which {quoted(example)} is out of place, so it "
                f"may pass bad values and reject good ones. {GIVE_A_DATATYPE}."
            )
            yield Notice("unsupported-shape", message, None, axiom.file, axiom.line)
