"""The form of query that `--count at-least` and the ranges take."""

from dataclasses import dataclass
from itertools import product
from math import prod

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.query.paths.automaton import automaton_of
from fedkb_pipeline.query.rewriting.tree_witnesses import label_variables
from fedkb_pipeline.query.rewriting.unfolding import HIERARCHIES
from fedkb_pipeline.sparql.algebra import (
    Aggregate,
    Basic,
    Bind,
    Exists,
    Expression,
    Group,
    Minus,
    Optional,
    Pattern,
    Route,
    Select,
    Term,
    Triple,
    Union,
    Values,
    Var,
    conjuncts,
    in_scope,
    mentioned,
    routes,
    substituted,
    walk,
)
from fedkb_pipeline.terms.vocabulary import TYPE

_FEATURES = {Select: "A sub-select", Group: "A FILTER in a nested group", Values: "UNDEF"}
MOST_BRANCHES = 64


@dataclass(frozen=True)
class Conjunctive:
    atoms: tuple[Triple, ...]
    values: tuple[Values, ...]
    filters: tuple[Expression, ...]
    groups: tuple[Var, ...]
    unions: tuple[Union, ...] = ()  # none in a branch
    paths: tuple[Route, ...] = ()  # only under `certain-range`

    @property
    def variables(self) -> list[Var]:
        in_unions = [each for union in self.unions for each in in_scope(union)]
        return mentioned((self.atoms, self.paths, self.values, in_unions))

    @property
    def vocabulary(self) -> set[Var]:
        """The variables that stand for classes or properties, which are never equated."""
        atoms = [each for each in walk((self.atoms, self.unions), stop=Exists) if isinstance(each, Triple)]
        above = [each for each in atoms if each.predicate in set(map(Term, HIERARCHIES))]
        return label_variables(atoms).union(mentioned(above))

    @property
    def only_triples(self) -> bool:
        """Whether nothing but the atoms says what matches, in a group that the other conditions let pass."""
        return not (
            self.unions or self.paths or self.tested or (not self.groups and (self.filters or self.values))
        )

    @property
    def conditions(self) -> int:
        """How many FILTERs and VALUES there are outside the unions."""
        return len(self.filters) + len(self.values)

    @property
    def tested(self) -> list[Var]:
        """The variables outside GROUP BY that a FILTER or VALUES restricts."""
        found = mentioned((self.filters, self.values))
        return [each for each in self.variables if each in found and each not in self.groups]

    def counted(self, aggregate: Aggregate) -> list[Var]:
        """The variables whose distinct values are counted."""
        if not aggregate.distinct:
            return self.variables
        return mentioned(aggregate) or [each for each in self.variables if each.visible]


def conjunctive(query: Select, mode: str) -> Conjunctive:
    """Refuses by name whatever the count is not defined for."""
    if not query.aggregates:
        raise QueryError(f"`--count {mode}` needs a query that selects a COUNT.")
    if any(key.variable != key.expression for key in query.group_by):
        raise _refusal("An expression in GROUP BY", mode)
    found = _shape(query.where, tuple(key.variable for key in query.group_by), mode)
    for aggregate in query.aggregates:
        if aggregate.name != "COUNT":
            raise _refusal(aggregate.name, mode)
        if not isinstance(aggregate.argument, Var | None):
            raise _refusal("An expression in COUNT", mode)
    for variable in (*found.groups, *mentioned(query.aggregates)):
        if variable not in in_scope(query.where):
            raise QueryError(f"{variable.name} does not occur in the pattern.")
    return found


def branches(query: Select, mode: str) -> list[Conjunctive]:
    """`A { B } UNION { C }` -> `A B` and `A C`. The query's rows are those of all its branches together."""
    groups = tuple(key.variable for key in query.group_by)
    found = [_shape(each, groups, mode) for each in _multiplied_out(query.where, mode)]
    for variable in groups:
        if any(variable not in each.variables for each in found):
            raise unbound_in_a_branch(variable, mode)
    return found


def unbound_in_a_branch(variable: Var, mode: str) -> QueryError:
    use = "grouped by" if mode == "at-least" else "counted or grouped by"
    return QueryError(
        f"With `--count {mode}`, every branch of a UNION must bind {variable.name}, as it is {use}."
    )


def _multiplied_out(pattern: Pattern, mode: str) -> list[Group]:
    if isinstance(pattern, Union):
        return [each for branch in pattern.branches for each in _multiplied_out(branch, mode)]
    if not isinstance(pattern, Group):
        return [Group((pattern,))]
    choices = [_multiplied_out(part, mode) for part in pattern.parts]
    if prod(map(len, choices)) > MOST_BRANCHES:
        raise _refusal(f"A pattern whose UNIONs make more than {MOST_BRANCHES} branches", mode)
    found = []
    for chosen in product(*choices):
        parts = tuple(part for each in chosen for part in each.parts)
        # A FILTER must not come to see what only the groups around its own bind.
        unseen = set(mentioned(pattern.filters)).difference(in_scope(Group(parts)))
        own = substituted(pattern.filters, {each: Var(f"{each.name} unseen") for each in unseen})
        found.append(Group(parts, (*(test for each in chosen for test in each.filters), *own)))
    return found


def _refusal(feature: str, mode: str) -> QueryError:
    return QueryError(f"{feature} is not supported with `--count {mode}`. `--count known` takes it.")


def _shape(where: Group, groups: tuple[Var, ...], mode: str) -> Conjunctive:
    atoms: list[Triple] = []
    values: list[Values] = []
    unions: list[Union] = []
    paths: list[Route] = []
    if mode != "certain-range" and any(isinstance(each, Route) for each in walk(where, stop=Exists)):
        raise _refusal("A path with *, +, ? or !, or with | at a blank node,", mode)
    waiting = list(where.parts)
    for part in waiting:
        if isinstance(part, Basic):
            atoms += part.triples
            paths += part.routes
        elif isinstance(part, Values) and all(map(all, part.rows)):
            values.append(part)
        elif isinstance(part, Group) and not part.filters:
            waiting += part.parts
        elif isinstance(part, Union):
            for inner in walk(part):
                if isinstance(inner, Bind | Minus | Optional | Select):
                    raise _refusal(_feature(inner), mode)
                if isinstance(inner, Group) and any(map(_tests_absence, inner.filters)):
                    raise _refusal("NOT EXISTS, or another test for an absence, inside UNION", mode)
            unions.append(part)
        else:
            raise _refusal(_feature(part), mode)
    filters = tuple(part for each in where.filters for part in conjuncts(each))
    found = Conjunctive(
        tuple(dict.fromkeys(atoms)), tuple(values), filters, groups, tuple(unions), tuple(paths)
    )
    required = Basic((*atoms, *paths))
    for basic in (required, *(each for each in walk(unions, stop=Exists) if isinstance(each, Basic))):
        if any(_may_end_in_a_class(each, (required, basic, values)) for each in basic.routes):
            raise _refusal("A path that can end in a class or a property", mode)
    for each in filters:
        if _tests_absence(each) and set(mentioned(each)).intersection(found.tested):
            raise _refusal("NOT EXISTS, or another test for an absence, on a variable outside GROUP BY", mode)
    return found


def _may_end_in_a_class(route: Route, beside: object) -> bool:
    """A range must know which variables stand for individuals, as only those can be merged."""
    if route.negates or not {TYPE, *HIERARCHIES}.isdisjoint(each.text for each in route.properties):
        return True
    if isinstance(route.subject, Term) or isinstance(route.object, Term) or not _may_be_empty(route):
        return False
    # Without a step it matches every node, unless something else binds an end.
    free = [each for each in routes(beside) if len(each.variables) == 2 and _may_be_empty(each)]
    binding = [
        each for each in walk(beside) if isinstance(each, Triple | Values | Route) and each not in free
    ]
    return set(route.variables).isdisjoint(mentioned(binding))


def _may_be_empty(route: Route) -> bool:
    return automaton_of(route.path).may_be_empty


def _feature(part: object) -> str:
    return _FEATURES.get(type(part), type(part).__name__.upper())


def _tests_absence(condition: Expression) -> bool:
    """What is absent from the data may be present in a model, which would then have fewer matches."""
    return any(
        isinstance(part, Exists | Minus | Optional | Select) and part is not each
        for each in conjuncts(condition)
        for part in walk(each)
    )
