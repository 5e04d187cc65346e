"""Where an answer has fewer rows or more than one would think."""

from pathlib import Path

from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.ontology.comparisons import comparison_of
from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.project.comparison import BY_VALUE
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.query.rewriting.epistemic import loose_triples, place_of
from fedkb_pipeline.query.scope import Scope
from fedkb_pipeline.query.sql.plan import listed
from fedkb_pipeline.sparql.algebra import (
    BLIND_TO_REPEATS,
    Aggregate,
    Select,
    Term,
    Triple,
    Var,
    blanks,
    routes,
    walk,
)


def warn_of_dropped_rows(scope: Scope, query: Select) -> None:
    """A blank node never repeats a row. An aggregate says for itself what that does to it."""
    for select in (each for each in walk(query) if isinstance(each, Select) and _shows_repeats(each, query)):
        for atom, _ in loose_triples(select.where, scope.tbox):
            fewer = "" if select.form else " SELECT DISTINCT says that one is enough."
            scope.warn(
                f"The blank node at {place_of(atom, scope.tbox)} gives a row once, however many individuals "
                "it matches, where other SPARQL engines repeat the row. A sum or a count of these rows can "
                f"be too low. Write a ?variable in its place to get a row for each named one.{fewer}"
            )
            return


def _shows_repeats(select: Select, query: Select) -> bool:
    if select.distinct or select.grouped:
        return False
    if select.offset or (select.limit is not None and select.limit > 1 and not select.ask):
        return True
    return select is query and not query.ask and (query.form is None or bool(blanks(query.form)))


def warn_of_repeated_values(scope: Scope, query: Select, root: Path) -> None:
    """A `compare` rule lets a functional property keep several values, and an aggregate takes each."""
    if all(each.name in BLIND_TO_REPEATS for each in walk(query) if isinstance(each, Aggregate)):
        return
    # Over all repairs, the facts include values that no one repair has together.
    facts = f"FROM ({scope.facts()}) ANTI JOIN removals USING (row_id)" if scope.supported else scope.facts()
    cure = "" if scope.supported else " To take one, select its MIN or MAX per subject in a sub-select."
    for role, signatures in _compared(scope, query, root).items():
        holders, example = scope.db.execute(
            f"""SELECT count(*), min(subject) FROM (
                SELECT subject FROM ({facts}) WHERE signature IN {listed(signatures)} AND shape > 0
                GROUP BY subject HAVING min(object_key) < max(object_key))"""
        ).fetchall()[0]
        if holders:
            scope.warn(
                f"{scope.tbox.shorten(role.iri)} is functional, but a `compare` rule lets several values "
                f"stand for {holders:,} of its subjects, such as {scope.tbox.shorten(example)}. Each value "
                f"is a match of its own.{cure}"
            )


def _compared(scope: Scope, query: Select, root: Path) -> dict[Role, set[str]]:
    """The functional roles that have a rule, with the properties by which the query binds their values."""
    tbox = scope.tbox
    found: dict[Role, set[str]] = {}
    triples = [each for each in walk(query) if isinstance(each, Triple)]
    for route in routes(query):
        links = [Var("#any")] if route.negates else route.properties
        triples += [Triple(route.subject, link, route.object) for link in links]
    for triple in triples:
        if not isinstance(triple.object, Term) and not triple.object.blank:
            named = isinstance(triple.predicate, Term) and Role(triple.predicate.text)
            for role in tbox.subroles(named) if named else map(Role, tbox.properties):
                for functional in () if role.inverse else tbox.functionals(role):
                    found.setdefault(functional.role, set()).add(role.iri)
    try:
        config = load_project(root).config if found else None
    except ConfigError:  # The last good result can still be asked, and its data tells.
        config = None
    return {
        role: found[role]
        for role in sorted(found)
        if config is None or comparison_of(tbox, config.compare, role) != BY_VALUE
    }
