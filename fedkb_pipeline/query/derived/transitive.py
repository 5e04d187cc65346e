"""A transitive property is followed as a path, so that only what the query's other parts reach is found.

?x :partOf :car    ->    ?x (:partOf | :partOf+) :car
"""

from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.sparql.algebra import Call, Expression, Route, Term, Triple, Var, blanks, walk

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
    """The query with such triples as paths."""
    if not (demand and demand.rules.transitive):
        return tree
    uses = Counter(each for each in walk(tree) if isinstance(each, Var))
    promised = {each.role.iri for each in demand.rules.tbox.existentials}

    def is_path(triple: Triple, iri: str) -> bool:
        """A path cannot end in an implied individual, and an end that nothing reads needs just one step."""
        if not demand.transitive_under(iri):
            return False
        may_be_implied = any(each.iri in promised for each in demand.rules.tbox.subroles(Role(iri)))
        return not any(may_be_implied or uses[each] == 1 for each in blanks(triple))

    def turned(part: Any) -> Any:
        match part:
            case Triple(start, Term(iri, None) as link, end) if is_path(part, iri):
                return Route(start, Call("|", (link,)), end)
            case Triple() | Route() | Term() | Var():
                return part
            case tuple():
                return tuple(map(turned, part))
            case _ if hasattr(part, "__dataclass_fields__"):
                return replace(part, **{name: turned(each) for name, each in vars(part).items()})
        return part

    return turned(tree)
