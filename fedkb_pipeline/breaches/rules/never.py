"""`never`: each match of a pattern is a conflict of the assertions that give it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

from fedkb_pipeline.breaches.rules.elimination import Elimination
from fedkb_pipeline.breaches.rules.factors import Factor, Leaf
from fedkb_pipeline.breaches.rules.workbench import TooLargeError, Workbench
from fedkb_pipeline.ontology.own_rules import is_from_ontology
from fedkb_pipeline.query.derived.transitive import as_routes
from fedkb_pipeline.query.paths.implied import implied_on_the_way
from fedkb_pipeline.query.rewriting.tree_witnesses import TreeWitness, label_variables
from fedkb_pipeline.query.sql.plan import select_list
from fedkb_pipeline.query.sql.relations import constants, distinct
from fedkb_pipeline.sparql.algebra import (
    Basic,
    Call,
    Group,
    Route,
    Term,
    Triple,
    Values,
    blanks,
    mentioned,
    substituted,
    walk,
)
from fedkb_pipeline.sparql.branches import MOST_BRANCHES, Branch
from fedkb_pipeline.store.database import sql_text
from fedkb_pipeline.terms.triples import STRING_KEY

# These give the same for all spellings of a value.
_BY_VALUE = {
    *("&&", "||", "!", "=", "!=", "<", "<=", ">", ">=", "IN", "+", "-", "*", "/", "PLUS", "NEGATE", "ABS"),
    *("CEIL", "FLOOR", "ROUND", "IF", "COALESCE", "BOUND", "NOW", "LANG", "LANGMATCHES", "REGEX", "STRLEN"),
    *("ISIRI", "ISBLANK", "ISLITERAL", "ISNUMERIC", "CONTAINS", "STRSTARTS", "STRENDS", "UCASE", "LCASE"),
}
_FEWER = 16


def add_matches(
    bench: Workbench, axiom_id: str, name: str, branches: Sequence[Branch]
) -> tuple[str, set[str]]:
    """Returns a table of each `witness` at which a test ended in an error, and the properties by which a
    path could have reached an implied individual.
    """
    found, implied = [], set[str]()
    for branch in branches:
        branch = as_routes(bench.scope.with_canonical_names(branch), bench.scope.demand)
        routes = [each for each in branch.atoms if isinstance(each, Route) and not is_from_ontology(each)]
        forest = bench.patterns.rewriter.trees.forest
        implied.update(each.role.iri for route in routes for each in implied_on_the_way(route, forest))
        for elimination in _eliminations(bench, branch):
            matches = elimination.matches()
            witness = bench.plan.key(elimination.witness) if elimination.witness else _stand_in(branch, name)
            found.append(f"SELECT {witness} AS witness, sure FROM {matches.table}")
            _add_breaches(bench, axiom_id, matches, witness)
    undecided = f"SELECT witness FROM ({' UNION ALL '.join(found)}) GROUP BY ALL HAVING NOT bool_or(sure)"
    return bench.table(undecided), implied


def _stand_in(branch: Branch, name: str) -> str:
    """The witness where no variable is: the first subject that is named, or else the rule."""
    subjects = (each.subject for each in branch.atoms if not isinstance(each, Values))
    return sql_text(next((each.key for each in subjects if isinstance(each, Term)), STRING_KEY + name))


def _add_breaches(bench: Workbench, axiom_id: str, matches: Factor, witness: str) -> None:
    most = bench.value(f"SELECT count(*) FROM {matches.table} WHERE sure")
    while most:
        order = ", ".join(matches.items) or "id"
        try:
            with bench.all_or_nothing():
                traced = matches.trace(
                    f"SELECT id FROM {matches.table} WHERE sure ORDER BY {order} LIMIT {most}"
                )
        except TooLargeError:
            most, bench.was_cut = most // _FEWER or int(most > 1), True
        else:
            select = f"SELECT gate, 'rule' AS kind, $1 AS axiom_id, {witness} AS witness FROM {traced}"
            bench.wiring.add("breaches", select, [axiom_id])
            return


def _eliminations(bench: Workbench, branch: Branch) -> Iterator[Elimination]:
    """One for each way in which blank nodes can be individuals that the ontology implies."""
    plan, rewriter = bench.plan, bench.patterns.rewriter
    exact = any(isinstance(each, Call) and each.name not in _BY_VALUE for each in walk(branch.tests))
    fixed, routes, triples = [], [], []
    for atom in branch.atoms:
        if is_from_ontology(atom):
            fixed.append(_fixed(bench, atom))
        elif isinstance(atom, Triple):
            triples.append(atom)
        elif isinstance(atom, Route):
            ends = [
                plan.hidden("end") if isinstance(each, Term) else each for each in (atom.subject, atom.object)
            ]
            for end, node in zip(ends, (atom.subject, atom.object), strict=True):
                if isinstance(node, Term):
                    fixed.append(_fixed(bench, Values((end,), ((node,),))))
            routes.append(Route(ends[0], atom.path, ends[1]))
    written = [each for each in branch.atoms if not isinstance(each, Values)]
    others = mentioned((*(each for each in branch.atoms if each not in triples), *branch.tests))
    free = set(blanks(tuple(triples))) - label_variables(triples) - set(others)
    uses = Counter(each for atom in triples for each in atom.variables)
    idle = {each for each in free if uses[each] == 1}.difference(atom.subject for atom in triples)
    bench.scope.implies |= bool(free)
    choices = list(islice(_placements(rewriter.trees.find(triples, free) if free else []), MOST_BRANCHES + 1))
    if len(choices) > MOST_BRANCHES:
        raise TooLargeError
    for trees in choices:
        covered = {atom for tree in trees for atom in tree.atoms}
        named = rewriter.without_implied(each for each in triples if each not in covered)
        scans = [
            (bench.unfolder.scans(each), [end for end in mentioned(each) if end not in idle])
            for each in sorted(named, key=triples.index)
        ]
        for tree in trees:
            outside = [each for each in mentioned(tuple(tree.atoms)) if each not in tree.inside]
            scans.append(([rewriter.scan_of(tree)], sorted(outside)))
        leaves = [Leaf(bench, own, variables, exact) for own, variables in scans]
        yield Elimination(bench, [*leaves, *fixed], routes, branch.tests, written, exact)


def _placements(trees: Sequence[TreeWitness]) -> Iterator[list[TreeWitness]]:
    """Each choice of tree witnesses that share no triple."""
    yield []
    for at, tree in enumerate(trees):
        for others in _placements([each for each in trees[at + 1 :] if not each.atoms & tree.atoms]):
            yield [tree, *others]


def _fixed(bench: Workbench, atom: Triple | Route | Values) -> Factor:
    if isinstance(atom, Values):
        return Factor(bench, distinct(bench.plan, constants(bench.plan, atom), atom.variables))
    # A query would leave a blank node out.
    named = {each: bench.plan.hidden("blank") for each in blanks(atom)}
    found = bench.patterns.group(Group((Basic((substituted(atom, named),)),)))
    plan, columns = bench.plan, {each: found.columns[named.get(each, each)] for each in atom.variables}
    items = [
        sql
        for each in columns
        for sql in plan.write(each, columns[each], *plan.read(found, named.get(each, each)))
    ]
    return Factor(bench, plan.relation("fixed", f"SELECT {select_list(items)} FROM {found.name}", columns))
