"""The form of query that `--count at-least` and the ranges take."""

from dataclasses import dataclass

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
    walk,
)
from fedkb_pipeline.terms.vocabulary import TYPE

_FEATURES = {Select: "A sub-select", Group: "A FILTER in a nested group", Values: "UNDEF"}


@dataclass(frozen=True)
class Conjunctive:
    atoms: tuple[Triple, ...]
    values: tuple[Values, ...]
    filters: tuple[Expression, ...]
    groups: tuple[Var, ...]
    unions: tuple[Union, ...] = ()  # only under `certain-range`
    paths: tuple[Route, ...] = ()  # likewise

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

    def refuse(feature: str) -> QueryError:
        return QueryError(f"{feature} is not supported with `--count {mode}`. `--count known` takes it.")

    if not query.aggregates:
        raise QueryError(f"`--count {mode}` needs a query that selects a COUNT.")
    if any(key.variable != key.expression for key in query.group_by):
        raise refuse("An expression in GROUP BY")
    atoms: list[Triple] = []
    values: list[Values] = []
    unions: list[Union] = []
    paths: list[Route] = []
    waiting = list(query.where.parts)
    for part in waiting:
        if isinstance(part, Basic):
            if part.routes and mode != "certain-range":
                raise refuse("A path with *, +, ? or !, or with | at a blank node,")
            atoms += part.triples
            paths += part.routes
        elif isinstance(part, Values) and all(map(all, part.rows)):
            values.append(part)
        elif isinstance(part, Group) and not part.filters:
            waiting += part.parts
        elif isinstance(part, Union) and mode == "certain-range":
            for inner in walk(part):
                if isinstance(inner, Bind | Minus | Optional | Select):
                    raise refuse(_feature(inner))
                if isinstance(inner, Group) and any(map(_tests_absence, inner.filters)):
                    raise refuse("NOT EXISTS, or another test for an absence, inside UNION")
            unions.append(part)
        else:
            raise refuse(_feature(part))
    groups = tuple(key.variable for key in query.group_by)
    filters = tuple(part for each in query.where.filters for part in conjuncts(each))
    found = Conjunctive(
        tuple(dict.fromkeys(atoms)), tuple(values), filters, groups, tuple(unions), tuple(paths)
    )
    required = Basic((*atoms, *paths))
    for basic in (required, *(each for each in walk(unions, stop=Exists) if isinstance(each, Basic))):
        if any(_may_end_in_a_class(each, (required, basic, values)) for each in basic.routes):
            raise refuse("A path that can end in a class or a property")
    for each in filters:
        if _tests_absence(each) and set(mentioned(each)).intersection(found.tested):
            raise refuse("NOT EXISTS, or another test for an absence, on a variable outside GROUP BY")
    for aggregate in query.aggregates:
        if aggregate.name != "COUNT":
            raise refuse(aggregate.name)
        if not isinstance(aggregate.argument, Var | None):
            raise refuse("An expression in COUNT")
    for variable in (*groups, *mentioned(query.aggregates)):
        if variable not in in_scope(query.where):
            raise QueryError(f"{variable.name} does not occur in the pattern.")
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
    if isinstance(part, Union):
        return "UNION, or a path with |,"
    return _FEATURES.get(type(part), type(part).__name__.upper())


def _tests_absence(condition: Expression) -> bool:
    """What is absent from the data may be present in a model, which would then have fewer matches."""
    return any(
        isinstance(part, Exists | Minus | Optional | Select) and part is not each
        for each in conjuncts(condition)
        for part in walk(each)
    )
