"""The rows of a query as triples: CONSTRUCT fills in a template, and DESCRIBE looks up what they name."""

from dataclasses import replace

from fedkb_pipeline.query.rewriting.unfolding import Unfolder
from fedkb_pipeline.query.sql import relations
from fedkb_pipeline.query.sql.plan import (
    ANY,
    NAMES,
    NO_TEXT,
    Column,
    Plan,
    Relation,
    spelling_of,
    text_or_null,
)
from fedkb_pipeline.sparql.algebra import GraphForm, Node, Term, Triple, Values, Var, blanks
from fedkb_pipeline.store.database import sql_text

TRIPLE = _SUBJECT, _PREDICATE, _OBJECT = Var("?subject"), Var("?predicate"), Var("?object")
_COLUMNS = {_SUBJECT: Column(NAMES), _PREDICATE: Column(NAMES), _OBJECT: Column(ANY)}


def triples_of(plan: Plan, unfolder: Unfolder, form: GraphForm, rows: Relation) -> str:
    """A SELECT of the distinct triples in order, with the columns of an answer."""
    found = (
        _described(plan, unfolder, form.described, rows)
        if form.described
        else _filled(plan, form.template, rows)
    )
    items = ", ".join(plan.recast(found, dict.fromkeys(TRIPLE, Column(ANY))))
    return f"SELECT DISTINCT {items} FROM {found.name} ORDER BY ALL"


def _filled(plan: Plan, template: tuple[Triple, ...], rows: Relation) -> Relation:
    """A triple with an unbound variable, or with a term where RDF allows none such, is left out."""
    new = {node: at for at, node in enumerate(blanks(template))}
    if new:  # In a fixed order, so that a saved answer changes only with the data.
        order = ", ".join(plan.items(rows)) or "NULL"
        select = f"SELECT *, row_number() OVER (ORDER BY {order}) AS solution FROM {rows.name}"
        rows = replace(rows, name=plan.step("numbered", select))

    def read(node: Node) -> tuple[str, str]:
        if isinstance(node, Term):
            return sql_text(node.key), text_or_null(spelling_of(node))
        return (f"'_:t{new[node]}_' || solution", NO_TEXT) if node in new else plan.read(rows, node)

    cells = [(read(each.subject)[0], read(each.predicate)[0], *read(each.object)) for each in template]
    names = plan.items(Relation("", _COLUMNS))
    items = (
        f"unnest([{', '.join(each[at] for each in cells)}]::VARCHAR[]) AS {name}"
        for at, name in enumerate(names)
    )
    subject, predicate, end = map(plan.key, TRIPLE)
    select = f"""FROM (SELECT {", ".join(items)} FROM {rows.name})
  WHERE {subject}[1] <> '"' AND {predicate}[1] NOT IN ('"', '_') AND {end} NOTNULL"""
    return plan.relation("constructed", select, _COLUMNS)


def _described(plan: Plan, unfolder: Unfolder, nodes: tuple[Node, ...], rows: Relation) -> Relation:
    """What `?subject ?predicate ?object` matches for each, and for each blank node that this leads to."""
    subject, _, end = map(plan.key, TRIPLE)
    given = tuple((each,) for each in nodes if isinstance(each, Term))
    starts = [f"FROM {relations.constants(plan, Values((_SUBJECT,), given)).name}"]
    starts += (
        f"SELECT {plan.read(rows, each)[0]} FROM {rows.name}" for each in nodes if isinstance(each, Var)
    )
    links = unfolder.relation(
        unfolder.scans_except(_SUBJECT, (), _OBJECT), plan.number(), [_SUBJECT, _OBJECT]
    )
    select = f"""WITH RECURSIVE links AS MATERIALIZED (
    SELECT {subject}, {end} FROM {links.name} WHERE starts_with({end}, '_:')
  ), search(node) AS (
    SELECT DISTINCT * FROM ({" UNION ALL ".join(starts)})
    UNION SELECT {end} FROM search JOIN links ON node = {subject})
  FROM search"""
    scans = unfolder.scans(Triple(*TRIPLE))
    among = plan.step("described", select)
    return unfolder.relation([each._replace(among=among) for each in scans], plan.number(), TRIPLE)
