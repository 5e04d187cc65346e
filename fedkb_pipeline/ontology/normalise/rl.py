"""OWL axioms to the rules of OWL 2 RL, where DL-Lite cannot say what they do.

In:    Pizza and (topping some Meat) ⊑ (base only Thick) and (at most 2 base)
Rules: Some(topping, Meat, H1), Meet(Pizza, H1 → H2), Some(base⁻, H2, Thick), AtMost(H2, 2, base)

A helper class on the left holds what is known to be in its expression, and one on the right is known to lie
in it. Each belongs to one axiom, so that no proof cites another for it.
"""

from collections.abc import Sequence

from fedkb_pipeline.ontology.graph import Node, concept_of, other_end, role_of
from fedkb_pipeline.ontology.model import Concept
from fedkb_pipeline.ontology.normalise.data_ranges import LimitReader
from fedkb_pipeline.ontology.normalise.normal_form import Union
from fedkb_pipeline.ontology.normalise.postponed import ANYTHING
from fedkb_pipeline.ontology.normalise.translation import Translation
from fedkb_pipeline.ontology.read.document import Tree, Value, build
from fedkb_pipeline.ontology.read.statements import DENIALS
from fedkb_pipeline.ontology.read.wording import helper_iri
from fedkb_pipeline.ontology.rules import (
    Among,
    AtMost,
    Chain,
    Constant,
    Filler,
    Fixed,
    Inside,
    Itself,
    Meet,
    Member,
    Outside,
    Rule,
    Some,
    Transitive,
)
from fedkb_pipeline.ontology.vocabulary import NOTHING, RESOURCE, THING, TOP_PROPERTIES
from fedkb_pipeline.terms.limits.model import NO_LIMIT, Limit, as_range


class _Lost(Exception):
    """A part without which its rule would say too much. `lost` has the reason."""


class RlTranslation(Translation):
    __slots__ = ()

    def add(self, tree: Tree) -> None:
        match tree:
            case ("TransitiveProperty", prop):
                self._chain([prop, prop], prop)
            case ("SubPropertyOf", ("PropertyChain", *steps), head) if steps and head not in TOP_PROPERTIES:
                self._chain(steps, head)
            case ("NegativePropertyAssertion", prop, str(subject), str() | Value() as value):
                self._limit_links(Among((subject,)), 0, prop, ("OneOf", value))
            case _ if tree == DENIALS:
                self.is_used = True  # on the data, which has the denials
            case _:
                super().add(tree)

    def _state(self, rule: Rule) -> None:
        self.form.beyond.rules.append(rule)
        self.is_used = True

    def _helper(self, side: str, tree: Tree, kind: str = "class") -> str:
        iri = helper_iri(kind, (side, self.axiom, tree))
        self.form.beyond.helpers[iri] = tree
        return iri

    def _chain(self, steps: Sequence[Tree], prop: Tree) -> None:
        *roles, head = found = [role for each in (*steps, prop) if (role := self._role(each))] or [""]
        if len(found) <= len(steps):
            return
        if len(roles) == 1:
            self._role_axiom("SubPropertyOf", found)
        elif roles == [head, head]:
            self._state(Transitive(role_of("f" + head[1:]), self.axiom))
        else:
            so_far = roles[0]
            for length, role in enumerate(roles[1:], 2):
                is_last = length == len(roles)
                joined = head if is_last else "f" + self._helper("Left", _start(steps, length), "role")
                self._state(Chain(role_of(so_far), role_of(role), role_of(joined), self.axiom))
                so_far = joined

    def _subclass(self, sub: Tree, sup: Tree) -> None:
        """What is an A and no B is a C: so every A is a B or a C."""
        parts = sub[1:] if isinstance(sub, tuple) and sub[0] == "IntersectionOf" else (sub,)
        negated = [part for part in parts if isinstance(part, tuple) and part[0] == "ComplementOf"]
        if negated and all(_is_named(part[1]) for part in negated):
            rest = [part for part in parts if part not in negated] or [THING]
            sub = build("IntersectionOf", *rest)
            sup = build("UnionOf", *(part[1] for part in negated), *[sup] * (sup != NOTHING))
        super()._subclass(sub, sup)

    def _beyond_left(self, tree: Tree, sup: Tree = None) -> list[Node]:
        head = Concept("class", sup if _is_named(sup) else self._helper("Left", tree))
        rules = self.form.beyond.rules
        before = len(rules)
        try:
            if (rule := self._recognising(tree, head)) is None:
                return super()._beyond_left(tree)
        except _Lost:
            del rules[before:]
            return []
        rules.append(rule)
        return ["c" + head.iri]

    def _recognising(self, tree: Tree, head: Concept) -> Rule | None:
        """The rule that puts the members of the expression into `head`."""
        match tree:
            case ("IntersectionOf", *parts) if parts:
                return Meet(tuple(dict.fromkeys(map(self._member, parts))), head, self.axiom)
            case ("OneOf", *names) if _are_individuals(names):
                return Meet((Among(tuple(names)),), head, self.axiom)
            case ("SomeValuesFrom", prop, filler) | ("MinCardinality", 1, prop, filler):
                role = self._needed_role(prop)
                return Some(role_of(role), self._filler(role, filler), head, self.axiom)
            case ("HasValue", prop, str() | Value() as value):
                return self._recognising(("SomeValuesFrom", prop, ("OneOf", value)), head)
            case ("HasSelf", prop):
                return Some(role_of(self._needed_role(prop)), Itself(), head, self.axiom)
        return None

    def _needed_role(self, prop: Tree) -> Node:
        if not (role := self._role(prop)):
            raise _Lost
        return role

    def _member(self, tree: Tree) -> Member:
        if isinstance(tree, tuple) and tree[0] == "OneOf" and _are_individuals(tree[1:]):
            return Among(tree[1:])
        if not (nodes := self._left(tree)):
            raise _Lost
        if len(nodes) == 1:
            return concept_of(nodes[0])
        either = self._helper("Left", tree)
        for node in nodes:
            self.form.include(node, "c" + either, self.axiom)
        return Concept("class", either)

    def _filler(self, role: Node, tree: Tree) -> Filler:
        """It must not fit more than the expression does."""
        if tree in ANYTHING:
            return None
        if role[0] != "f" or not self._is_data_range(role, tree):
            return self._member(tree)
        lost: list[str] = []
        limit = LimitReader(self.definitions, lost).limit(tree)
        self.lost += lost
        if lost:
            raise _Lost
        return None if limit == NO_LIMIT else Inside(_as_datatype(limit))

    def _beyond_right(self, node: Node, tree: Tree, what: str) -> None:
        concept = concept_of(node)
        match tree:
            case ("UnionOf", *parts):
                members = dict.fromkeys("c" + self._head(part) for part in parts)
                self.form.beyond.unions.append(Union(node, tuple(members), self.axiom))
                self.is_used = True
            case ("AllValuesFrom", prop, filler) if role := self._role(prop):
                self._only_from(concept, role, filler)
            case ("MaxCardinality", count, prop, filler):
                self._limit_links(concept, count, prop, filler)
            case ("ComplementOf", ("HasSelf", prop)) if role := self._role(prop):
                self._state(AtMost(concept, 0, role_of(role), Itself(), self.axiom))
            case ("HasSelf", prop) if role := self._role(prop):
                self._state(Fixed(concept, role_of(role), Itself(), self.axiom))
            case ("HasValue", prop, str(name)) if role := self._role(prop):
                self._state(Fixed(concept, role_of(role), Constant(name), self.axiom))
            case ("HasValue", prop, Value() as value) if (role := self._role(prop)) and role[0] == "f":
                literal = Constant(value.lexical, value.datatype, value.language)
                self._state(Fixed(concept, role_of(role), literal, self.axiom))
            case _:
                super()._beyond_right(node, tree, what)

    def _head(self, tree: Tree) -> str:
        """A class that lies in the expression."""
        if _is_named(tree):
            self.is_used = True
            return tree
        helper = self._helper("Right", tree)
        self._right("c" + helper, tree)
        return helper

    def _only_from(self, concept: Concept, role: Node, filler: Tree) -> None:
        if role[0] != "f" or not self._is_data_range(role, filler):
            head = Concept("class", self._head(filler))
            self.form.beyond.rules.append(Some(role_of(other_end(role)), concept, head, self.axiom))
        elif (limit := LimitReader(self.definitions, self.lost).limit(filler)) != NO_LIMIT:
            self._state(AtMost(concept, 0, role_of(role), Outside(_as_datatype(limit)), self.axiom))

    def _limit_links(self, scope: Member, count: int, prop: Tree, filler: Tree) -> None:
        try:
            role = self._needed_role(prop)
            if count and role in self.form.beyond.per_language:
                self.lost.append("values in different languages, which a preset lets this property have")
            self._state(AtMost(scope, count, role_of(role), self._filler(role, filler), self.axiom))
        except _Lost:
            pass


def _is_named(tree: Tree) -> bool:
    return isinstance(tree, str) and tree not in (THING, RESOURCE, NOTHING)


def _are_individuals(members: Sequence[Tree]) -> bool:
    return bool(members) and all(isinstance(member, str) for member in members)


def _as_datatype(limit: Limit) -> str:
    return limit[1] if limit[0] == "type" else as_range(limit)


def _start(steps: Sequence[Tree], length: int) -> Tree:
    return ("PropertyChain", *steps[:length])
