"""A transitive property is followed as a path, so that only what the query's other parts reach is found.

?x :partOf :car    ->    ?x (:partOf | :partOf+) :car
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from fedkb_pipeline.sparql.algebra import Call, Expression, Route, Term, Triple, Var, blanks

if TYPE_CHECKING:
    from fedkb_pipeline.query.derived.demand import Demand


def with_closures(path: Expression, demand: "Demand | None") -> Expression:
    """The same path for steps that leave transitivity out. `!` still needs it."""
    if isinstance(path, Call) and path.name != "!":
        return Call(path.name, tuple(with_closures(each, demand) for each in path.arguments))
    if not (demand and isinstance(path, Term) and (roles := demand.transitive_under(path.text))):
        return path
    steps = [Call("^", (Term(each.iri),)) if each.inverse else Term(each.iri) for each in roles]
    return Call("|", (*[path] * (path not in steps), *(Call("+", (each,)) for each in steps)))


def as_routes(tree: Any, demand: "Demand | None") -> Any:
    """The query with such triples as paths. One with a blank node stays, as that may be implied."""
    match tree:
        case _ if not (demand and demand.rules.transitive):
            return tree
        case Triple(start, Term(iri, None) as link, end) if demand.transitive_under(iri) and not blanks(tree):
            return Route(start, Call("|", (link,)), end)
        case Triple() | Route() | Term() | Var():
            return tree
        case tuple():
            return tuple(as_routes(part, demand) for part in tree)
        case _ if hasattr(tree, "__dataclass_fields__"):
            return replace(tree, **{name: as_routes(part, demand) for name, part in vars(tree).items()})
    return tree
