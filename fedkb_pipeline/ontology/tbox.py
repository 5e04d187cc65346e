"""The TBox as later stages see it. Closures are reflexive, computed on demand and cached."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, wraps
from pathlib import Path
from typing import Any, TypeVar

from fedkb_pipeline.ontology import graph
from fedkb_pipeline.ontology.graph import TOP, Node, concept_of, is_helper, is_role, node_of, role_of
from fedkb_pipeline.ontology.model import Axiom, Concept, Existential, Functional, Key, Role, Side, ValueRange
from fedkb_pipeline.ontology.names import Names
from fedkb_pipeline.ontology.normalise.normal_form import derived_side, is_derivation, pairs
from fedkb_pipeline.ontology.rules import Rule, from_stored
from fedkb_pipeline.ontology.shapes.model import Shapes
from fedkb_pipeline.ontology.storage import StoredParts
from fedkb_pipeline.ontology.vocabulary import EVERY_TERM, HELPER, THING, is_built_in
from fedkb_pipeline.project.rules import OwnRule

Term = TypeVar("Term")
Answer = TypeVar("Answer")


def load_tbox(folder: Path) -> "TBox":
    return TBox(StoredParts(Path(folder)))


def axiom_part(axiom_id: str) -> str:
    """Axioms are stored in shards, so that looking up a few does not decode them all."""
    return "axioms/" + axiom_id[:2]


class _Axioms(Mapping[str, Axiom]):
    def __init__(self, parts: Mapping[str, Any]) -> None:
        self._parts = parts

    def __getitem__(self, axiom_id: str) -> Axiom:
        return Axiom(*self._parts[axiom_part(axiom_id)][axiom_id])

    def __iter__(self) -> Iterator[str]:
        return (key for name in self._parts if name.startswith("axioms/") for key in self._parts[name])

    def __len__(self) -> int:
        return sum(1 for _ in self)


def _cached(method: Callable[["TBox", Term], Answer]) -> Callable[["TBox", Term], Answer]:
    @wraps(method)
    def lookup(self: "TBox", term: Term) -> Answer:
        key = method.__name__, term
        if key not in self._answers:
            self._answers[key] = method(self, term)
        return self._answers[key]

    return lookup


class TBox:
    """Any IRI may be asked about. What holds for owl:Thing holds for every concept."""

    def __init__(self, parts: Mapping[str, Any]) -> None:
        self._parts = parts
        self._answers: dict[tuple[str, Any], Any] = {}
        names = Names(parts["prefixes"])
        self.prefixes, self.expand, self._prefixed = names.prefixes, names.expand, names.shorten
        self.axioms: Mapping[str, Axiom] = _Axioms(parts)

    def shorten(self, iri: str) -> str:
        """A prefixed name, or the expression that a helper stands for."""
        return self._helper(iri)[0] or self._prefixed(iri)

    def label(self, iri: str) -> str | None:
        return self._helper(iri)[1] or self._parts["labels"].get(iri)

    def _helper(self, iri: str) -> Sequence[str | None]:
        return (iri.startswith(HELPER) and self._parts.get("helpers", {}).get(iri)) or (None, None)

    @cached_property
    def rules(self) -> list[Rule]:
        """What the axioms say beyond DL-Lite. An older store has none."""
        return [from_stored(each) for each in self._parts.get("rules", ())]

    @cached_property
    def checked_rules(self) -> list[Rule]:
        """Those of the rules from which a contradiction can be reached."""
        return [self.rules[at] for at in self._parts.get("checked_rules", ())]

    def incomplete(self, implied: bool = False) -> Mapping[str, str]:
        """The classes and properties of which more may follow than the rules derive, each with an axiom.

        That is for named individuals, or else for those that an existential implies.
        """
        return self._parts.get("incomplete", ({}, {}))[implied]

    def is_reached(self, signature: str) -> bool:
        """Whether a constraint beyond DL-Lite reads the assertions of this class or property."""
        return signature in self._reached or EVERY_TERM in self._reached

    def is_related(self, signature: str) -> bool:
        """Whether such a constraint may set its assertions against others, which a merge may bring."""
        return signature in self._related or EVERY_TERM in self._related

    @property
    def reaches_any(self) -> bool:
        return bool(self._reached)

    @cached_property
    def own_rules(self) -> dict[str, OwnRule]:
        """The entries of `rules` that are in force, by their axiom's id."""
        return {key: OwnRule(**rule) for key, rule in self._parts.get("own_rules", {}).items()}

    @cached_property
    def _reached(self) -> frozenset[str]:
        return frozenset(self._parts.get("reached", ()))

    @cached_property
    def _related(self) -> frozenset[str]:
        return frozenset(self._parts.get("related", ()))

    @cached_property
    def classes(self) -> frozenset[str]:
        return frozenset(self._parts["classes"])

    @cached_property
    def properties(self) -> frozenset[str]:
        return frozenset(self._parts["properties"])

    @property
    def inconsistent(self) -> bool:
        return TOP in self._parts["unsatisfiable"]

    @cached_property
    def existentials(self) -> list[Existential]:
        stored = self._parts["existentials"]
        return [Existential(concept_of(node), role_of(role), *rest) for node, role, *rest in stored]

    @cached_property
    def shapes(self) -> Shapes:
        return Shapes.from_json(self._parts["shapes"]) if "shapes" in self._parts else Shapes()

    @cached_property
    def keys(self) -> list[Key]:
        return [Key(cls, tuple(map(role_of, roles)), axiom) for cls, roles, axiom in self._parts["keys"]]

    @cached_property
    def functional_roles(self) -> list[Functional]:
        return sorted(Functional(role_of(role), axiom) for role, axiom in self._parts["functional"].items())

    @cached_property
    def per_language(self) -> Sequence[str]:
        """The properties that are functional only among the values of one language."""
        return self._parts.get("per_language", ())

    @property
    def denial_axiom(self) -> str:
        """The axiom by which a source's negative property assertions are checked. Empty if they are not."""
        return self._parts.get("denial_axiom", "")

    def derived_by(self, iri: str) -> Axiom | None:
        """An axiom whose rule can give a fact of this class or property."""
        axiom_id = self._parts.get("derived", {}).get(iri)
        return self.axioms[axiom_id] if axiom_id else None

    @property
    def unused_terms(self) -> Mapping[str, list[str]]:
        """The IRIs of each axiom that is not used in full, by its notice. An older store has none."""
        return self._parts.get("unused_terms", {})

    @cached_property
    def pair_axioms(self) -> set[str]:
        """The axioms that forbid two links between one pair: disjoint and asymmetric properties."""
        of_roles = (sides for node, sides in self._parts["sides"].items() if is_role(node))
        return {
            self._parts["constraints"][constraint] for sides in of_roles for constraint, _ in pairs(sides)
        }

    @cached_property
    def _below(self) -> dict[Node, list[Node]]:
        return graph.reverse(self._parts["edges"])

    def _above(self, term: Concept | Role) -> set[Node]:
        return graph.above(self._parts["edges"], node_of(term))

    @_cached
    def superconcepts(self, concept: Concept) -> frozenset[Concept]:
        return frozenset(map(concept_of, self._above(concept)))

    @_cached
    def subconcepts(self, concept: Concept) -> frozenset[Concept]:
        """If owl:Thing is among them, so is every concept that the ontology names."""
        nodes = graph.reach(self._below, node_of(concept))
        if TOP in nodes:
            nodes.update(node for node in self._parts["edges"] if not is_role(node))
            nodes.update("c" + iri for iri in self.classes)
            nodes.update(end + iri for iri in self.properties for end in "so")
        return frozenset(map(concept_of, nodes))

    @_cached
    def superroles(self, role: Role) -> frozenset[Role]:
        return frozenset(map(role_of, self._above(role)))

    @_cached
    def subroles(self, role: Role) -> frozenset[Role]:
        return frozenset(map(role_of, graph.reach(self._below, node_of(role))))

    @_cached
    def _sides(self, term: Concept | Role) -> frozenset[Side]:
        sides, axioms = self._parts["sides"], self._parts["constraints"]
        return frozenset(
            Side(constraint, position, axioms[constraint])
            for node in self._above(term)
            for constraint, position in pairs(sides.get(node, ()))
        )

    concept_sides = role_sides = _sides

    @_cached
    def functionals(self, role: Role) -> frozenset[Functional]:
        stated = self._parts["functional"]
        return frozenset(Functional(role_of(up), stated[up]) for up in self._above(role) if up in stated)

    @_cached
    def is_specialised_by_existential(self, role: Role) -> bool:
        """Some axiom promises a successor for a role strictly below this one, or one in a certain class."""
        narrower = self.subroles(role) - self.superroles(role)
        return any(is_helper(node_of(sub)) or sub in self._promised for sub in narrower)

    @cached_property
    def _promised(self) -> set[Role]:
        return {existential.role for existential in self.existentials}

    def is_under(self, lower: str, upper: str) -> bool:
        """As a class or as a property."""
        as_classes = Concept("class", upper) in self.superconcepts(Concept("class", lower))
        return as_classes or Role(upper) in self.superroles(Role(lower))

    def irreflexive(self, iri: str) -> str | None:
        """The axiom by which nothing is linked to itself: irreflexivity or asymmetry, here or above."""
        stated = self._parts["irreflexive"]
        uppers = [iri, *sorted(role.iri for role in self.superroles(Role(iri)))]
        return next((stated[upper] for upper in uppers if upper in stated), None)

    @_cached
    def value_ranges(self, iri: str) -> frozenset[ValueRange]:
        uppers = [role.iri for role in self.superroles(Role(iri)) if not role.inverse]
        ranges, declared = self._parts["ranges"], self._parts["declared"]
        found = {ValueRange(*each) for upper in uppers for each in ranges.get(upper, {}).items()}
        # Published ontologies mix kinds along a hierarchy, so a property's own declaration wins.
        declaring = [iri] if iri in declared else uppers
        kinds = {ValueRange(*each) for upper in declaring for each in declared.get(upper, {}).items()}
        if len({kind.datatype for kind in kinds}) == 1:
            found |= kinds
        return frozenset(found)

    def holds_values(self, iri: str) -> bool:
        """True if the property's objects are known to be literals."""
        return any(each.datatype != THING for each in self.value_ranges(iri))

    def _emptiness(self, concept: Concept) -> Any:
        found = self._parts["unsatisfiable"]
        return found.get(node_of(concept)) or found.get(TOP)

    def unsatisfiable(self, concept: Concept) -> str | None:
        """The negative axiom at the root. In an inconsistent TBox every concept is unsatisfiable."""
        emptiness = self._emptiness(concept)
        return emptiness[1] if emptiness else None

    def unsatisfiable_roots(self) -> dict[Concept, list[Concept]]:
        """Each class or property (as its subjects) that is empty by itself, with those that follow it."""

        def named(node: Node) -> Concept:
            return concept_of("s" + node[1:] if node[0] == "o" else node)

        roots: dict[Concept, set[Concept]] = {}
        for node, (root, *_) in sorted(self._parts["unsatisfiable"].items()):
            if not is_helper(node) and (node == TOP or not is_built_in(node[1:])):
                built_in = root != TOP and is_built_in(root[1:])
                roots.setdefault(named(node if built_in else root), set()).add(named(node))
        return {root: sorted(members - {root}) for root, members in sorted(roots.items())}

    def why_under(self, sub: Concept | Role, sup: Concept | Role) -> list[Axiom]:
        return self._look_up(graph.shortest_chain(self._parts["edges"], node_of(sub), node_of(sup).__eq__))

    def why_side(self, term: Concept | Role, side: Side) -> list[Axiom]:
        """The way up to the operand. The disjointness axiom itself is `side.axiom`."""
        sides, support = self._parts["sides"], self._parts["support"]
        reached = []

        def is_operand(node: Node) -> bool:
            reached.append(node)
            return side[:2] in pairs(sides.get(node, ()))

        chain = graph.shortest_chain(self._parts["edges"], node_of(term), is_operand)
        further = (*support.get(derived_side(side.constraint, reached[-1]), ()), *support.get(side.axiom, ()))
        return self._look_up([*chain, *further])

    def why_unsatisfiable(self, concept: Concept) -> list[Axiom]:
        """The way to the root, and then the root's cause, which ends with the negative axiom."""
        chain: list[str] = []
        emptiness = self._emptiness(concept)
        while emptiness:
            chain += emptiness[2]
            emptiness = self._parts["unsatisfiable"].get(emptiness[3])
        return self._look_up([*(axiom for axiom in chain if axiom != chain[-1]), *chain[-1:]])

    def why_rule(self, rule: Rule) -> list[Axiom]:
        """Its axiom, after any others that it rests on."""
        return self._look_up([rule.axiom])

    def _look_up(self, axiom_ids: Iterable[str]) -> list[Axiom]:
        """In order, each after those that it rests on."""
        support, seen, needed = self._parts["support"], set(), []
        pending = [(key, False) for key in axiom_ids][::-1]
        while pending:
            key, is_supported = pending.pop()
            if is_supported:
                needed += [] if is_derivation(key) else [self.axioms[key]]
            elif key not in seen:
                seen.add(key)
                pending += [(key, True), *((each, False) for each in reversed(support.get(key, ())))]
        return needed
