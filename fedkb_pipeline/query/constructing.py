"""The rows of a query as triples: CONSTRUCT fills in a template, and DESCRIBE looks up what they name."""

from dataclasses import replace

from fedkb_pipeline.query.rewriting.unfolding import Test, Unfolder
from fedkb_pipeline.query.scope import Scope
from fedkb_pipeline.query.sql import relations
from fedkb_pipeline.query.sql.plan import (
    ANY,
    NAMES,
    NO_TEXT,
    Column,
    Plan,
    Relation,
    listed,
    spelling_of,
    text_or_null,
)
from fedkb_pipeline.sparql.algebra import GraphForm, Node, Term, Triple, Values, Var, blanks
from fedkb_pipeline.store.database import sql_text

TRIPLE = _SUBJECT, _PREDICATE, _OBJECT = Var("?subject"), Var("?predicate"), Var("?object")
_COLUMNS = {_SUBJECT: Column(NAMES), _PREDICATE: Column(NAMES), _OBJECT: Column(ANY)}
_IS_BLANK = "BETWEEN '_:' AND '_;'"


def triples_of(scope: Scope, unfolder: Unfolder, form: GraphForm, rows: Relation) -> str:
    """A SELECT of the distinct triples in order, with the columns of an answer."""
    if form.described:
        found = _described(scope, unfolder, form.described, rows)
    else:
        found = _filled(scope.plan, form.template, rows)
    items = ", ".join(scope.plan.recast(found, dict.fromkeys(TRIPLE, Column(ANY))))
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


def _described(scope: Scope, unfolder: Unfolder, nodes: tuple[Node, ...], rows: Relation) -> Relation:
    """What `?subject ?predicate ?object` matches for each, and for each blank node that this leads to."""
    plan, given = scope.plan, [each for each in nodes if isinstance(each, Term)]
    bound = [f"SELECT {plan.read(rows, each)[0]} FROM {rows.name}" for each in nodes if isinstance(each, Var)]
    named = relations.constants(plan, Values((_SUBJECT,), tuple((each,) for each in given)))
    starts = plan.step("starts", " UNION ALL ".join([f"FROM {named.name}", *bound]))
    is_described = Test("start", f"IN (FROM {_with_blank_nodes(scope, unfolder, starts)})")
    # Only a test on the names as stated spares reading the files.
    tests: list[tuple[Test, ...]] = [(is_described,)]
    if not bound:
        names = listed(name for each in given for name in scope.stated_as(each))
        tests = [(is_described, Test("start", each, stated=True)) for each in (f"IN {names}", _IS_BLANK)]
    scans = [scan._replace(tests=own) for scan in unfolder.scans(Triple(*TRIPLE)) for own in tests]
    return scope.holding(unfolder.relation(scans, plan.number(), TRIPLE))


def _with_blank_nodes(scope: Scope, unfolder: Unfolder, starts: str) -> str:
    """A step with the starts, and the blank nodes that they lead to without passing an IRI."""
    links, classes = unfolder.scans_except(_SUBJECT, (), _OBJECT)
    scans = [
        links._replace(tests=(Test("end", _IS_BLANK, stated=True),)),
        classes._replace(readings=[each for each in classes.readings if each.labels[0].startswith("_:")]),
    ]
    plan = scope.plan
    steps = scope.holding(unfolder.relation(scans, plan.number(), [_SUBJECT, _OBJECT]))
    subject, _, end = map(plan.key, TRIPLE)
    select = f"""WITH RECURSIVE links AS MATERIALIZED (
    SELECT {subject}, {end} FROM {steps.name} WHERE {end} {_IS_BLANK}
  ), search(node) AS (
    SELECT DISTINCT * FROM {starts} UNION SELECT {end} FROM search JOIN links ON node = {subject})
  FROM search"""
    return plan.step("described", select)
