"""From axioms to all that the TBox knows by them, and what it does not use of each."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from fedkb_pipeline.ontology import graph
from fedkb_pipeline.ontology.graph import Node
from fedkb_pipeline.ontology.normalise.data_ranges import too_narrow_for_promises
from fedkb_pipeline.ontology.normalise.normal_form import NormalForm
from fedkb_pipeline.ontology.normalise.postponed import Postponed, settle
from fedkb_pipeline.ontology.normalise.rl import RlTranslation
from fedkb_pipeline.ontology.normalise.translation import Translation
from fedkb_pipeline.ontology.read.document import Declarations, Tree
from fedkb_pipeline.ontology.reason.blind_spots import BlindSpot, BlindSpots
from fedkb_pipeline.ontology.reason.hierarchy import Hierarchy
from fedkb_pipeline.ontology.reason.promises import draw_conclusions
from fedkb_pipeline.ontology.reason.relevance import Relevance, body_of, gains
from fedkb_pipeline.ontology.reason.satisfiability import find_unsatisfiable
from fedkb_pipeline.ontology.reason.successors import separate_shared_successors
from fedkb_pipeline.ontology.reason.unions import Unions
from fedkb_pipeline.ontology.reason.unnamed import MOST_STEPS, Unnamed
from fedkb_pipeline.ontology.rules import Rule, as_stored
from fedkb_pipeline.ontology.vocabulary import HELPER

# Of conclusions about promised individuals. What a further round would add is told as a blind spot.
_MOST_ROUNDS = 8


@dataclass
class Doubts:
    """By axiom: where it may hide a conflict, although it is translated in full."""

    # The axiom that promises an individual that it would apply to, or None if too many do to tell.
    promises: dict[str, str | None] = field(default_factory=dict)
    # Of a union: another whose case bears on its own, or None if a rule reads one of its members.
    cases: dict[str, str | None] = field(default_factory=dict)


class Logic:
    def __init__(self, trees: Mapping[str, Tree], declared: Declarations, logic: str) -> None:
        """Both `trees` and `translations` are by axiom id."""
        self.form = NormalForm(
            declared={iri: {} for iri in sorted(declared.of("ObjectProperty", "DataProperty"))}
        )
        self.translations = _translate(trees, declared, self.form, logic)
        separate_shared_successors(self.form)
        stated, steps = _distinct(self.form.beyond.rules), 0
        for rounds_left in reversed(range(_MOST_ROUNDS + 1)):
            self.unsatisfiable = find_unsatisfiable(self.form)
            self._unions = Unions(self.form, self.unsatisfiable)
            if self._unions.rules:
                self.unsatisfiable = find_unsatisfiable(self.form)
            self.rules: list[Rule] = [*stated, *_distinct(self._unions.rules)]
            if not (self.rules and rounds_left and steps <= MOST_STEPS):
                break
            unnamed = Unnamed(self.form, self.rules, self.unsatisfiable)
            if not draw_conclusions(unnamed):
                break
            steps += unnamed.steps
        for axiom in self._unions.too_large:
            self.translations[axiom].lost.append("a union whose members are disjoint from this many classes")

    def parts(self) -> dict[str, Any]:
        return self.form.parts() | {
            "unsatisfiable": self.unsatisfiable,
            "rules": as_stored(tuple(self.rules)),
        }

    def survey(self) -> tuple[dict[str, Any], Doubts]:
        """The parts of the TBox that say how far its rules reach, and where they may hide a conflict."""
        if not (self.rules or self._unions.choices):
            return {"reached": []}, Doubts()
        form, unnamed, doubts = self.form, Unnamed(self.form, self.rules, self.unsatisfiable), Doubts()
        relevance = Relevance(unnamed.hierarchy, self.rules, self.unsatisfiable)
        lacking: tuple[dict[Node, str], dict[Node, str]] = {}, {}
        for spot in (*self._cases(unnamed.hierarchy), *BlindSpots(unnamed, self.rules, relevance)):
            if spot.hides_conflict:
                doubts.promises.setdefault(spot.axiom, spot.promising)
            for found, nodes in zip(lacking, (spot.named, spot.unnamed), strict=True):
                found.update(dict.fromkeys(set(nodes).difference(found), spot.axiom))
        # A rule that several axioms give is in doubt for each.
        first = {replace(rule, axiom=""): rule.axiom for rule in self.rules if rule.axiom in doubts.promises}
        for rule in form.beyond.rules if first else ():
            if twin := first.get(replace(rule, axiom="")):
                doubts.promises.setdefault(rule.axiom, doubts.promises[twin])
        of_unions, relevant = set(self._unions.rules), set(relevance.rules)
        read = {node for rule in relevant - of_unions for node in body_of(rule)}
        doubts.cases = dict(self._unions.undecided(read | {"c" + cls for cls, _, _ in form.keys}))
        parts = {
            "reached": sorted(relevance.reached()),
            "derived": _by_term(
                {
                    node: rule.axiom
                    for rule in self.rules
                    for node in gains(rule, unnamed.hierarchy)
                    if node[0] in "cfb"
                }
            ),
            "checked_rules": [at for at, rule in enumerate(self.rules) if rule in relevant],
            "incomplete": [_by_term(self._spread(found, unnamed.hierarchy)) for found in lacking],
        }
        return parts, doubts

    def _cases(self, hierarchy: Hierarchy) -> list[BlindSpot]:
        """Where all members but one are excluded, or all lead to the same, more follows than is derived."""
        return [
            BlindSpot(axiom, None, False, hierarchy.above(member) - hierarchy.above(owner))
            for owner, members, axiom, _ in self._unions.choices
            for member in members
        ]

    def _spread(self, lacking: dict[Node, str], hierarchy: Hierarchy) -> dict[Node, str]:
        """A rule that reads what may be lacking may lack its own conclusion."""
        reading = defaultdict(list)
        for rule in self.rules if lacking else ():
            for node in body_of(rule):
                reading[node].append(rule)
        for node in (pending := sorted(lacking)):
            for rule in reading.pop(node, ()):
                pending += (
                    new := sorted(set(gains(rule, hierarchy)).difference(lacking, hierarchy.above(graph.TOP)))
                )
                lacking.update(dict.fromkeys(new, lacking[node]))
        return lacking


def _by_term(lacking: Mapping[Node, str]) -> dict[str, str]:
    named = (node for node in sorted(lacking) if node != graph.TOP and not node.startswith(HELPER, 1))
    return {node[1:]: lacking[node] for node in named}


def _translate(
    trees: Mapping[str, Tree], declared: Declarations, form: NormalForm, logic: str
) -> dict[str, Translation]:
    definitions: dict[str, list[Tree]] = {}
    for tree in trees.values():
        if tree[0] == "DatatypeDefinition":
            definitions.setdefault(tree[1], []).append(tree[2])
    waiting: list[Postponed] = []
    kind = Translation if logic == "dl-lite" else RlTranslation
    translations = {axiom: kind(axiom, form, waiting, declared, definitions) for axiom in trees}
    # Axioms about properties go first: what a restriction adds depends on them.
    for axiom in sorted(trees, key=lambda axiom: "Propert" not in trees[axiom][0]):
        translations[axiom].add(trees[axiom])
    settle(form, waiting)
    for axiom in too_narrow_for_promises(form):
        translations[axiom].lost.append("how few values it may leave where another axiom demands one")
    return translations


def _distinct(rules: Iterable[Rule]) -> list[Rule]:
    """Of the axioms that give the same rule, the first stands for all."""
    first: dict[Rule, Rule] = {}
    for rule in rules:
        first.setdefault(replace(rule, axiom=""), rule)
    return list(first.values())
