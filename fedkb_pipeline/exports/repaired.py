"""The repaired data: every assertion that the repair keeps, as its source spells it."""

from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.exports.consequences import tabulate_consequences
from fedkb_pipeline.exports.job import Job
from fedkb_pipeline.exports.rdf import (
    FEDKB,
    QUAD_SYNTAXES,
    define_spelling,
    described,
    reified,
    syntax_of,
    write_statements,
)
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.terms.iris import source_iri
from fedkb_pipeline.terms.triples import ASSERTION_ID
from fedkb_pipeline.terms.vocabulary import OWL, RDF
from fedkb_pipeline.wording.text import counted

_COLUMNS = "source, subject, predicate, object, datatype, language, shape, graphs"
_SAME_AS = f"{OWL}sameAs"

# The first preferred namespace that has a name for it, else the canonical name. A blank node comes last.
_CHOSEN_NAMES = """
    CREATE OR REPLACE TEMP TABLE chosen_names AS
    SELECT name, first(name) OVER (PARTITION BY canonical ORDER BY
        list_position(list_transform($1::VARCHAR[], lambda namespace: starts_with(name, namespace)), true)
        NULLS LAST, name <> canonical, starts_with(name, '_:'), name) AS chosen
    FROM same_as"""

_RENAMED = f"""
    FROM (SELECT t.* REPLACE (coalesce(s.chosen, subject) AS subject, coalesce(o.chosen, object) AS object)
          FROM ({{}}) t LEFT JOIN chosen_names s ON s.name = subject
          LEFT JOIN chosen_names o ON o.name = CASE WHEN shape = 1 THEN object END)
    WHERE NOT (predicate = '{_SAME_AS}' AND shape = 1 AND subject = object)"""

_LINKS = f"""
    SELECT node(name), '<{_SAME_AS}>', node(chosen), '<urn:fedkb:links>'
    FROM chosen_names WHERE name <> chosen"""
_LINKS_OF_A_SOURCE = """ AND name IN (
    SELECT unnest([subject, if(shape = 1, object, NULL)]) FROM triples
    SEMI JOIN source_graphs USING (source))"""


def write_repaired(job: Job) -> None:
    db, export, syntax = job.db, job.export, syntax_of(job)
    if export.own_graphs and syntax not in QUAD_SYNTAXES:
        raise ConfigError(
            "only .nq, .trig and .jsonld have graphs. End the name in one of those.", str(job.path)
        )
    define_spelling(db)
    graphs = [(source, f"<{source_iri(source)}>") for source in job.sources()]
    db.register("source_graphs", rows_table({"source": "text", "graph": "text"}, graphs))
    merging = export.merge_names or bool(export.prefer and not export.links)
    if merging or export.links:
        _choose_names(job)

    def kept(table: str, columns: str) -> str:
        rows = f"SELECT {columns} FROM {table} ANTI JOIN removals USING (row_id)"
        return named(rows)

    def named(rows: str) -> str:
        rows = f"FROM ({rows}) JOIN source_graphs USING (source)"
        return _RENAMED.format(rows) if merging else rows

    rows = [kept("triples", _COLUMNS)]
    if export.keep_consequences:
        if unjudged := tabulate_consequences(db, job.tbox):
            job.warnings.append(
                f"{counted(unjudged, 'consequence is', 'consequences are')} left out that might break a "
                "rule, a shape or an axiom of OWL 2 RL."
            )
        rows.append(named(f"SELECT {_COLUMNS} FROM harmless_consequences"))
    own = "node(nullif(unnest(string_split(coalesce(graphs, '-'), ' ')), '-'))"
    graph = own if export.own_graphs else "graph"
    terms = f"node(subject), node(predicate), term(object, datatype, language), {graph}"
    parts = [f"SELECT {terms} FROM ({each})" for each in rows]
    if export.links:
        parts.append(_LINKS + (_LINKS_OF_A_SOURCE if export.source else ""))
    if export.trust:
        rated = kept("rated_triples", f"{_COLUMNS}, {ASSERTION_ID} AS assertion_id, trust, basis")
        figures = {f"{FEDKB}trust": "typed(trust, 'double')", f"{FEDKB}basis": "quoted(basis)"}
        statement = "'<urn:fedkb:assertion:' || assertion_id || '>'"
        parts.append(described(f"({rated})", statement, reified() | figures, "'<urn:fedkb:trust>'"))
    prefixes = dict(job.tbox.prefixes) | ({"fedkb": FEDKB, "rdf": RDF} if export.trust else {})
    write_statements(job, " UNION ALL ".join(f"({part})" for part in parts), syntax, prefixes)
    job.warn_of_unchecked("skipped lines are not in the export, and it may still hold conflicts.")


def _choose_names(job: Job) -> None:
    namespaces = [job.tbox.prefixes.get(each, job.tbox.expand(each)) for each in job.export.prefer]
    job.db.execute(_CHOSEN_NAMES, [namespaces])
    for given, namespace in zip(job.export.prefer, namespaces, strict=True):
        if not job.db.execute("FROM same_as WHERE starts_with(name, ?) LIMIT 1", [namespace]).fetchall():
            job.warnings.append(f"no merged individual has a name in the namespace {given}.")
