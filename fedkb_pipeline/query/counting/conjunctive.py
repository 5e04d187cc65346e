"""The form of query that `--count at-least` and the ranges take."""

from dataclasses import dataclass

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.query.algebra import (
    Aggregate,
    Basic,
    Exists,
    Expression,
    Group,
    Minus,
    Optional,
    Select,
    Triple,
    Values,
    Var,
    conjuncts,
    in_scope,
    mentioned,
    walk,
)


@dataclass(frozen=True)
class Conjunctive:
    atoms: tuple[Triple, ...]
    values: tuple[Values, ...]
    filters: tuple[Expression, ...]
    groups: tuple[Var, ...]

    @property
    def variables(self) -> list[Var]:
        return mentioned((self.atoms, self.values))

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
    waiting = list(query.where.parts)
    for part in waiting:
        if isinstance(part, Basic):
            atoms += part.triples
        elif isinstance(part, Values) and all(map(all, part.rows)):
            values.append(part)
        elif isinstance(part, Group) and not part.filters:
            waiting += part.parts
        else:
            names = {Select: "A sub-select", Group: "A FILTER in a nested group", Values: "UNDEF"}
            raise refuse(names.get(type(part), type(part).__name__.upper()))
    groups = tuple(key.variable for key in query.group_by)
    filters = tuple(part for each in query.where.filters for part in conjuncts(each))
    found = Conjunctive(tuple(dict.fromkeys(atoms)), tuple(values), filters, groups)
    for each in filters:
        # What is absent from the data may be present in a model, which would then have fewer matches.
        absences = [
            part
            for part in walk(each)
            if isinstance(part, Exists | Minus | Optional | Select) and part is not each
        ]
        if absences and set(mentioned(each)).intersection(found.tested):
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
