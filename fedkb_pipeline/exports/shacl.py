"""A W3C SHACL validation report: the results of the shapes, and one for each witness of any other axiom."""

from fedkb_pipeline.exports.job import Job
from fedkb_pipeline.exports.rdf import FEDKB, define_spelling, described, reified, syntax_of, write_statements
from fedkb_pipeline.exports.shape_results import shape_statements
from fedkb_pipeline.graph.sql import SET_KINDS
from fedkb_pipeline.ontology.shapes.model import SH
from fedkb_pipeline.store.arrays import register_list, rows_table
from fedkb_pipeline.terms.vocabulary import OWL, RDF, RDFS, TYPE, XSD
from fedkb_pipeline.wording.reasoning import axiom_of

_REPORT = "'<urn:fedkb:report>'"
_RESULT = "'<urn:fedkb:conflict:' || group_key || '>'"
_ASSERTION = "'<urn:fedkb:assertion:' || assertion_id || '>'"
_SHAPE = "'<urn:fedkb:axiom:' || axiom_id || '>'"

_TABLES = f"""
    CREATE OR REPLACE TEMP TABLE involved AS
    SELECT DISTINCT group_key, kind, witness, unnest(assertion_ids) AS assertion_id
    FROM conflict_groups WHERE kind <> 'shape';

    CREATE OR REPLACE TEMP TABLE results AS
    WITH groups AS (
        SELECT group_key, kind, axiom_id, axiom, witness, sum(pairs)::BIGINT AS pairs
        FROM conflict_groups GROUP BY ALL
    ), members AS (
        SELECT group_key, count(*) AS size, min(term(object, datatype, language)) AS value,
               min(subject) AS first_subject,
               if(min(predicate) = max(predicate), min(predicate), NULL) AS predicate,
               bool_and(coalesce(canonical, subject) = witness) AS forwards,
               bool_and(coalesce(canonical, subject) <> witness
                        AND (kind NOT IN {SET_KINDS} OR coalesce(merged_object, object) = witness)
               ) AS backwards
        FROM involved JOIN conflict_assertions USING (assertion_id)
        LEFT JOIN same_as ON name = subject GROUP BY 1
    )
    FROM groups JOIN members USING (group_key) JOIN axiom_words USING (axiom_id)"""

_COMPONENT = f"""'<{SH}' || CASE
    WHEN kind IN ('functional', 'cardinality') THEN 'MaxCount' WHEN kind = 'datatype' THEN 'Datatype'
    WHEN axiom_id IN (FROM pair_axioms) THEN 'Disjoint' ELSE 'Not'
    END || 'ConstraintComponent>'"""

_RESULT_PROPERTIES = {
    TYPE: f"'<{SH}ValidationResult>'",
    f"{SH}resultSeverity": f"'<{SH}Violation>'",
    f"{SH}focusNode": f"""CASE WHEN NOT starts_with(witness, '"') THEN node(witness)
        WHEN kind IN {SET_KINDS} THEN node(first_subject) ELSE value END""",
    f"{SH}resultPath": "CASE WHEN forwards THEN node(predicate) "
    "WHEN backwards AND predicate NOTNULL THEN '_:path' || group_key END",
    f"{SH}value": "if(size = 1 AND forwards, value, NULL)",
    f"{SH}sourceShape": _SHAPE,
    f"{SH}sourceConstraintComponent": _COMPONENT,
    f"{SH}resultMessage": "quoted(words)",
    f"{FEDKB}kind": "quoted(kind)",
    f"{FEDKB}conflicts": "typed(pairs, 'integer')",
}
_ASSERTION_PROPERTIES = {
    f"{FEDKB}file": "quoted(file)",
    f"{FEDKB}line": "typed(line, 'integer')",
    f"{FEDKB}removed": "typed(step NOTNULL, 'boolean')",
    f"{FEDKB}reason": "quoted(reason)",
}
_ONTOLOGY_FAULT = {
    TYPE: f"'<{SH}ValidationResult>'",
    f"{SH}resultSeverity": f"'<{SH}Violation>'",
    f"{SH}focusNode": f"'<{OWL}Thing>'",
    f"{SH}sourceConstraintComponent": f"'<{SH}NotConstraintComponent>'",
    f"{SH}resultMessage": "quoted(message)",
}
_INCONSISTENCY = "(FROM notices WHERE kind = 'inconsistent-ontology' LIMIT 1)"


def write_shacl(job: Job) -> None:
    db, overview, syntax = job.db, job.overview, syntax_of(job, "turtle")
    define_spelling(db)
    broken = db.execute("SELECT DISTINCT axiom_id, axiom FROM conflict_groups").fetchall()
    words = [(axiom_id, axiom_of(job.tbox, axiom_id, text).words) for axiom_id, text in broken]
    db.register("axiom_words", rows_table({"axiom_id": "text", "words": "text"}, words))
    unchecked = [
        f"Left unchecked: {count:,} {kind}, such as {text}" for kind, count, text in overview.unchecked()
    ]
    register_list(db, "remarks", [f"{overview.verdict}.", *overview.caveats, *unchecked], "remark")
    register_list(db, "pair_axioms", job.tbox.pair_axioms)
    db.execute(_TABLES)
    of_shapes = shape_statements(db, job.tbox.shapes, _REPORT)
    conforms = overview.state in ("clean", "unchecked") and not of_shapes
    report = {
        TYPE: f"'<{SH}ValidationReport>'",
        f"{SH}conforms": f"typed({conforms}, 'boolean')",
        f"{FEDKB}unchecked": f"typed({int(overview.figures['unchecked'])}, 'integer')",
        f"{RDFS}comment": "quoted(remark)",
    }
    assertions = (
        "(FROM conflict_assertions LEFT JOIN (SELECT row_id, step, reason FROM removals) USING (row_id))"
    )
    inverse = "(FROM results WHERE backwards)"
    parts = [
        *of_shapes,
        described("remarks", _REPORT, report),
        described("results", _REPORT, {f"{SH}result": _RESULT}),
        described("results", _RESULT, _RESULT_PROPERTIES),
        described(inverse, "'_:path' || group_key", {f"{SH}inversePath": "node(predicate)"}),
        described("results", _SHAPE, {f"{RDFS}label": "quoted(axiom)"}),
        described("involved", _RESULT, {f"{FEDKB}assertion": _ASSERTION}),
        described(assertions, _ASSERTION, reified() | _ASSERTION_PROPERTIES),
        described(_INCONSISTENCY, _REPORT, {f"{SH}result": "'<urn:fedkb:conflict:ontology>'"}),
        described(_INCONSISTENCY, "'<urn:fedkb:conflict:ontology>'", _ONTOLOGY_FAULT),
    ]
    prefixes = dict(job.tbox.prefixes) | {"sh": SH, "fedkb": FEDKB, "rdf": RDF, "rdfs": RDFS, "xsd": XSD}
    write_statements(job, " UNION ALL ".join(f"({part})" for part in parts), syntax, prefixes)
    job.warn_of_unchecked("the report may lack some violations.")
