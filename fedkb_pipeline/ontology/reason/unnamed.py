"""What the rules would make of a successor that an existential promises, and the data does not name.

In:    Every Wolf eats some Meat.   Whatever a Grazer eats is a Plant.
Out:   the successor is certainly Meat, and a Plant if its wolf is a Grazer too.

Rules run on named individuals only. `promises` concludes what it can, and `blind_spots` tells the rest.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

from fedkb_pipeline.ontology.graph import Node, ends_of, node_of, other_end
from fedkb_pipeline.ontology.model import Concept
from fedkb_pipeline.ontology.normalise.normal_form import NormalForm, Promise, derived_side
from fedkb_pipeline.ontology.reason.hierarchy import Hierarchy
from fedkb_pipeline.ontology.reason.relevance import body_of
from fedkb_pipeline.ontology.reason.satisfiability import Emptiness, why_empty
from fedkb_pipeline.ontology.rules import Among, Filler, Meet, Rule, Some
from fedkb_pipeline.ontology.vocabulary import THING

# For one pass over the promises, which then takes some seconds. A step is a concept that is looked at.
MOST_STEPS, _STEPS_PER_RULE = 20_000_000, 20

Shape = TypeVar("Shape")


class Unnamed:
    """The rules, by what they read."""

    def __init__(
        self, form: NormalForm, rules: Sequence[Rule], unsatisfiable: Mapping[Node, Emptiness]
    ) -> None:
        self.form, self.hierarchy, self.unsatisfiable = form, Hierarchy(form), unsatisfiable
        self.steps = 0
        self._reading: dict[tuple[type, Node], list[Rule]] = defaultdict(list)
        bodies = [body_of(rule) for rule in rules]
        uses = Counter(node for body in bodies for node in body)
        for rule, body in zip(rules, bodies, strict=True):
            if isinstance(rule, Meet):
                is_open = not any(isinstance(part, Among) for part in rule.parts)
                body = [min(body, key=uses.__getitem__)] if is_open else []
            for node in dict.fromkeys(body):
                self._reading[type(rule), node].append(rule)

    def promises(self) -> Iterator[Promise]:
        """Those that something can have, until the steps run out."""
        for promise in dict.fromkeys(self.form.beyond.promises):
            if self.steps > MOST_STEPS:
                return
            if promise.owner not in self.unsatisfiable:
                yield promise

    def reading(self, shape: type[Shape], nodes: Iterable[Node]) -> list[Shape]:
        """A Meet is found by its rarest part alone."""
        nodes = sorted(nodes)
        found = [rule for node in nodes for rule in self._reading.get((shape, node), ())]
        self.steps += len(nodes) + _STEPS_PER_RULE * len(found)
        return list(dict.fromkeys(found))  # type: ignore[arg-type]

    def holds_values(self, promise: Promise) -> bool:
        return bool(self.hierarchy.value_ranges(promise.link) - {THING})

    def may_be(self, owner: Node, what: Filler) -> bool:
        """Whether a member of the owner may fit."""
        if not isinstance(what, Concept):
            return what is None or isinstance(what, Among)
        return node_of(what) not in self.unsatisfiable and not self.hierarchy.are_opposed(
            owner, node_of(what)
        )

    def from_owner(self, promise: Promise) -> list[Some]:
        """The rules that may say something of the successor, given what else its owner may be."""
        back = self.hierarchy.above(other_end(promise.link))
        rules = [] if self.holds_values(promise) else self.reading(Some, back)
        return [
            rule for rule in rules if node_of(rule.role) in back and self.may_be(promise.owner, rule.filler)
        ]


class Successor:
    """The concepts of a promised individual, if these rules apply to it from its owner."""

    def __init__(self, unnamed: Unnamed, promise: Promise, from_owner: Iterable[Some] = ()) -> None:
        self._unnamed, self._end = unnamed, ends_of(promise.link)
        certain = () if unnamed.holds_values(promise) else unnamed.hierarchy.above(self._end)
        # Each with the first rule that gives it, or None if the hierarchy does.
        self.concepts: dict[Node, Meet | Some | None] = dict.fromkeys(sorted(certain))
        due: list[Meet | Some] = list(from_owner)
        while due := [rule for rule in (*due, *self._meeting()) if node_of(rule.head) not in self.concepts]:
            for rule in due:
                self._add(rule)

    def _add(self, rule: Meet | Some) -> None:
        pending, edges = [node_of(rule.head)], self._unnamed.form.edges
        while pending:
            if (node := pending.pop()) not in self.concepts:
                self.concepts[node] = rule
                pending += edges.get(node, ())

    def _meeting(self) -> Iterator[Meet]:
        meets = self._unnamed.reading(Meet, self.concepts)
        return (rule for rule in meets if all(part in self.concepts for part in body_of(rule)))

    def contradictions(self) -> Iterator[tuple[list[Node], int | None]]:
        """A concept that is empty, or those on several sides of a constraint, with that constraint."""
        yield from (([node], None) for node in self.concepts if node in self._unnamed.unsatisfiable)
        taken: dict[int, dict[int, Node]] = defaultdict(dict)
        for constraint, position, node in self._unnamed.hierarchy.taken(self.concepts):
            taken[constraint].setdefault(position, node)
        yield from (
            (list(sides.values()), constraint) for constraint, sides in taken.items() if len(sides) > 1
        )

    def premises(self, nodes: Iterable[Node]) -> dict[Node, Meet | Some | None]:
        """These concepts and all that they rest on, in the order in which they were found."""
        needed = set(nodes)
        for node, rule in reversed(self.concepts.items()):
            if node in needed and isinstance(rule, Meet):
                needed.update(body_of(rule))
        return {node: rule for node, rule in self.concepts.items() if node in needed}

    def why(self, nodes: Iterable[Node]) -> Iterator[str]:
        for node, rule in self.premises(nodes).items():
            yield from [rule.axiom] if rule else []
            yield from self._unnamed.form.chain(node_of(rule.head) if rule else self._end, node)

    def why_impossible(self) -> list[str] | None:
        form = self._unnamed.form
        for nodes, constraint in self.contradictions():
            if constraint is None:
                return [*self.why(nodes), *why_empty(self._unnamed.unsatisfiable, nodes[0])]
            derived = (
                each for node in nodes[:2] for each in form.support.get(derived_side(constraint, node), ())
            )
            return [*self.why(nodes[:2]), *derived, form.constraints[constraint]]
        return None
