"""What a query asks of the rules. It is derived once the query is compiled, and nothing else is.

Each thing asked for is a *want*: the members that rules give to one concept, or the links of one property.
"""

from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, Literal, NamedTuple

from fedkb_pipeline.inference.applicable import Applicable
from fedkb_pipeline.ontology.model import Concept, Role
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.query.graphs import Choice
from fedkb_pipeline.terms.triples import Shape

if TYPE_CHECKING:
    from fedkb_pipeline.inference.compiler import Compiler
    from fedkb_pipeline.inference.program import Way

# `steps` leave out the links that only transitivity gives.
Need = Literal["members", "steps", "links"]


class Want(NamedTuple):
    need: Need
    signature: str
    kind: Literal["class", "subject", "object"] = "subject"
    graphs: Choice | None = None  # None for the default graph

    def way(self, compiler: "Compiler") -> "Way":
        if self.need == "members":
            return compiler.derived_members(Concept(self.kind, self.signature))
        role = Role(self.signature)
        return compiler.closure(role) if self.need == "links" else compiler.derived_links(role)


class Demand:
    def __init__(self, tbox: TBox, stated: Iterable[tuple[Shape, str]]) -> None:
        self.rules = Applicable(tbox, stated, tbox.rules)
        self.wants: dict[Want, int] = {}  # with their numbers
        self.met = 0  # how many of them have been derived

    def terms(self) -> set[tuple[Shape, str]]:
        """Those of which a fact may be derived, although none may be stated."""
        rules = self.rules
        found = {(Shape.TYPE, each.iri) for each in rules.of_concept if each.kind == "class"}
        found |= {(Shape.LINK, iri) for iri in rules.of_property}
        found |= {(Shape.LINK, iri) for iri in rules.transitive if self._has_steps(iri)}
        with_links = (*rules.of_property, *rules.transitive)
        return found | {(Shape.LITERAL, iri) for iri in with_links if Role(iri) in rules.with_values}

    def _has_steps(self, iri: str) -> bool:
        return bool(self.rules.stated_under.get(Role(iri)) or self.rules.roles_under.get(Role(iri)))

    def want(
        self, shape: Shape, signature: str, backwards: bool, need: Need, graphs: Choice | None
    ) -> int | None:
        """The number of what a reading of these assertions needs besides, if anything."""
        if need == "members":
            found = Want(
                need, signature, "class" if shape == Shape.TYPE else "object" if backwards else "subject"
            )
            if Concept(found.kind, signature) not in self.rules.of_concept:
                return None
        elif need == "links" and signature in self.rules.transitive:
            found = Want(need, signature)
        elif signature in self.rules.of_property:
            found = Want("steps", signature)
        else:
            return None
        return self.wants.setdefault(found._replace(graphs=graphs), len(self.wants))

    def transitive_under(self, iri: str) -> Collection[Role]:
        return self.rules.transitive_under(Role(iri))
