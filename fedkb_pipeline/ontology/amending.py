"""The TBox as it would be with some axioms changed, so that a change can be tried.

Only the axioms that bear on the terms in question are normalised again, so a trial costs little in a large
ontology.
"""

from collections import ChainMap, defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

from fedkb_pipeline.ontology.logic import Logic
from fedkb_pipeline.ontology.read.document import Declarations, Tree, Value, iris_in
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.ontology.vocabulary import RESOURCE, THING

# By axiom id: what it says instead, or None if it is switched off.
Amendments = Mapping[str, Tree | None]

# These say nothing about a term unless it leads to their first operand.
_ONE_WAY = ("SubClassOf", "SubPropertyOf", "PropertyDomain", "PropertyRange")


def stated_parts(trees: Mapping[str, Tree], declared: Declarations) -> dict[str, Any]:
    """What a stored TBox needs for `Amender`. A class's declaration matters only beside a datatype's."""

    def matter(pairs: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
        kinds = ("ObjectProperty", "DataProperty", "Datatype")
        return sorted(
            (iri, kind) for iri, kind in pairs if kind in kinds or iri in declared.named["Datatype"]
        )

    named = ((iri, kind) for kind, iris in declared.named.items() for iri in iris)
    return {
        "trees": {axiom_id: as_json(tree) for axiom_id, tree in trees.items()},
        "declarations": {"named": matter(named), "used": matter({*declared.places, *declared.uses})},
    }


def as_json(tree: Tree) -> Any:
    if isinstance(tree, Value):
        return {"value": [tree.lexical, tree.datatype, tree.language]}
    return (
        [each if isinstance(each, str) else as_json(each) for each in tree] if type(tree) is tuple else tree
    )


def from_json(stored: Any) -> Tree:
    if isinstance(stored, dict):
        return Value(*stored["value"])
    return tuple(map(from_json, stored)) if isinstance(stored, list) else stored


class Amender:
    def __init__(self, parts: Mapping[str, Any]) -> None:
        self._parts = parts
        self._modules: dict[frozenset[str], dict[str, Tree]] = {}

    def __contains__(self, axiom_id: str) -> bool:
        """Shapes and the project's rules have no tree."""
        return axiom_id in self._parts["trees"]

    @property
    def is_dl_lite(self) -> bool:
        return bool(self._parts.get("logic", "dl-lite") == "dl-lite")

    def tree(self, axiom_id: str) -> Tree:
        return self._trees[axiom_id]

    def amended(self, iris: Iterable[str], amendments: Amendments) -> TBox:
        """It answers for these classes and properties, and for what they lead to."""
        named = (iri for tree in amendments.values() if tree for iri in iris_in(tree))
        trees = {key: amendments.get(key, tree) for key, tree in self._module({*iris, *named}).items()}
        active = {key: tree for key, tree in trees.items() if tree}
        changed = Logic(active, self._declared, self._parts.get("logic", "dl-lite")).parts()
        changed["checked_rules"] = range(len(changed["rules"]))
        return TBox(ChainMap(changed, self._parts))  # type: ignore[arg-type]

    def _module(self, iris: set[str]) -> dict[str, Tree]:
        key = frozenset(iris)
        if key not in self._modules:
            reached, found = iris | {THING, RESOURCE}, set[str]()
            pending = list(reached)
            while pending:
                for axiom_id in self._bearing_on.get(pending.pop(), set()) - found:
                    found.add(axiom_id)
                    pending += (new := set(iris_in(self._trees[axiom_id])) - reached)
                    reached |= new
            self._modules[key] = {axiom_id: self._trees[axiom_id] for axiom_id in sorted(found)}
        return self._modules[key]

    @cached_property
    def _trees(self) -> dict[str, Tree]:
        return {axiom_id: from_json(tree) for axiom_id, tree in self._parts["trees"].items()}

    @cached_property
    def _bearing_on(self) -> dict[str, set[str]]:
        axioms = defaultdict(set)
        for axiom_id, tree in self._trees.items():
            for iri in [tree[1]] if tree[0] in _ONE_WAY and isinstance(tree[1], str) else iris_in(tree):
                axioms[iri].add(axiom_id)
        return axioms

    @cached_property
    def _declared(self) -> Declarations:
        stored, declared = self._parts["declarations"], Declarations()
        for iri, kind in stored["named"]:
            declared.named[kind].add(iri)
        declared.uses = dict.fromkeys(map(tuple, stored["used"]), ("", None))
        return declared
