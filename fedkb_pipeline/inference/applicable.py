"""The rules that can fire on data with certain terms, and what lies under each concept and role."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

from fedkb_pipeline.ontology.consequences import Term
from fedkb_pipeline.ontology.graph import Node, node_of
from fedkb_pipeline.ontology.model import Concept, Role
from fedkb_pipeline.ontology.reason.relevance import body_of
from fedkb_pipeline.ontology.rules import AtMost, Chain, Constant, Fixed, Meet, Rule, Some, Transitive
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.ontology.vocabulary import THING
from fedkb_pipeline.terms.triples import Shape

# The subjects (0) or objects (1) of a term's assertions. As a role, 1 reads them backwards.
StatedEnd = tuple[Term, int]


class Applicable:
    def __init__(self, tbox: TBox, used: Iterable[tuple[int, str]], rules: Sequence[Rule]) -> None:
        self.tbox, self.given = tbox, rules
        self.terms = sorted({Term(Shape(shape), signature) for shape, signature in used})
        self.ends = [(term, end) for term in self.terms for end in range(1 + (term.shape == Shape.LINK))]
        self.universal = tbox.superconcepts(Concept("class", THING))
        self.limits: list[AtMost] = []
        self.transitive: dict[str, str] = {}  # the axiom, by property
        # The rules that give members to a concept, or links to a property.
        self.of_concept: dict[Concept, list[Meet | Some | Chain | Fixed]] = defaultdict(list)
        self.of_property: dict[str, list[Chain | Fixed]] = defaultdict(list)
        for rule in self._able_to_fire():
            self._file(rule)
        self.of_concept, self.of_property = dict(self.of_concept), dict(self.of_property)

        self.stated_under: dict[Concept | Role, list[StatedEnd]] = defaultdict(list)
        for term, end in self.ends:
            roles = () if term.shape == Shape.TYPE else tbox.superroles(term.role(end))
            for upper in (*tbox.superconcepts(term.concept(end)), *roles):
                self.stated_under[upper].append((term, end))
        self.concepts_under: dict[Concept, list[Concept]] = defaultdict(list)
        for concept in sorted(self.of_concept):
            for upper in tbox.superconcepts(concept):
                self.concepts_under[upper].append(concept)
        self.roles_under: dict[Role, list[Role]] = defaultdict(list)
        for role in both_ways({*self.of_property, *self.transitive}):
            for upper in tbox.superroles(role):
                self.roles_under[upper].append(role)

    @cached_property
    def with_values(self) -> set[Role]:
        """The roles whose links may end in a literal."""
        pending = [Role(term.signature) for term in self.terms if term.shape == Shape.LITERAL]
        chains = defaultdict(list)
        for rule in (rule for rules in self.of_property.values() for rule in rules):
            if isinstance(rule, Chain):
                chains[rule.second].append(rule.head)
            elif isinstance(rule.value, Constant) and rule.value.datatype:
                pending.append(rule.role)
        found: set[Role] = set()
        while pending:
            for role in self.tbox.superroles(pending.pop()) - found:
                found.add(role)
                pending += chains[role]
        return found

    def _able_to_fire(self) -> list[Rule]:
        """In the TBox's order. A rule waits until each concept and role of its body may have a fact."""
        tbox, rules = self.tbox, self.given
        waiting: dict[Node, list[int]] = defaultdict(list)
        lacking = [set(body_of(rule)) for rule in rules]
        for number, body in enumerate(lacking):
            for part in body:
                waiting[part].append(number)
        pending: list[Concept | Role] = [Concept("class", THING)]
        pending += (term.concept(0) if term.shape == Shape.TYPE else term.role(0) for term in self.terms)
        pending += (
            head for rule, body in zip(rules, lacking, strict=True) if not body for head in _head(rule)
        )
        seen: set[Node] = set()
        while pending:
            for part in set(map(node_of, _implied(tbox, pending.pop()))) - seen:
                seen.add(part)
                for number in waiting.get(part, ()):
                    lacking[number].discard(part)
                    pending += () if lacking[number] else _head(rules[number])
        return [rule for rule, body in zip(rules, lacking, strict=True) if not body]

    def _file(self, rule: Rule) -> None:
        match rule:
            case AtMost():
                self.limits.append(rule)
            case Transitive(role, axiom):
                self.transitive.setdefault(role.iri, axiom)
            case Chain(first, second, head, axiom) if self.alike(first, head) and self.alike(second, head):
                self.transitive.setdefault(head.iri, axiom)
            case Chain(head=role) | Fixed(role=role):
                self.of_property[role.iri].append(rule)
                for each in (role, role.inverted()):
                    if self._adds_starts(rule, each):
                        self.of_concept[each.exists()].append(rule)
            case Meet() | Some():
                self.of_concept[rule.head].append(rule)

    def _adds_starts(self, rule: Chain | Fixed, role: Role) -> bool:
        """False if the hierarchy already says that there is a link wherever the rule starts one."""
        if isinstance(rule, Chain):
            return not self.is_under(facing(rule, role).first, role)
        return role != rule.role or role.exists() not in self.tbox.superconcepts(rule.concept)

    def is_under(self, lower: Role, upper: Role) -> bool:
        return upper in self.tbox.superroles(lower)

    def alike(self, one: Role, other: Role) -> bool:
        return self.is_under(one, other) and self.is_under(other, one)

    def widest(self, roles: Iterable[Role]) -> list[Role]:
        """Those that lie under no other. One stands for all that are alike."""
        kept: list[Role] = []
        for role in sorted(roles, key=lambda each: (len(self.tbox.superroles(each)), each.inverse, each.iri)):
            if not any(self.is_under(role, wide) for wide in kept):
                kept.append(role)
        return kept

    def transitive_under(self, role: Role) -> list[Role]:
        return self.widest(each for each in self.roles_under[role] if each.iri in self.transitive)

    def chains_of(self, role: Role) -> list[Chain]:
        """With exactly this head, which turns some of them round."""
        return [facing(rule, role) for rule in self.of_property.get(role.iri, ()) if isinstance(rule, Chain)]

    def composite_under(self, role: Role) -> list[Role]:
        """The roles whose links may be made of several."""
        return [
            each for each in self.roles_under[role] if each.iri in self.transitive or self.chains_of(each)
        ]


def both_ways(properties: Iterable[str]) -> list[Role]:
    return [Role(iri, inverse) for iri in sorted(properties) for inverse in (False, True)]


def facing(chain: Chain, head: Role) -> Chain:
    """The chain as it gives this role, which is its head or the inverse."""
    if head == chain.head:
        return chain
    return Chain(chain.second.inverted(), chain.first.inverted(), head, chain.axiom)


def _head(rule: Rule) -> list[Concept | Role]:
    if isinstance(rule, Meet | Some | Chain):
        return [rule.head]
    return [rule.role] if isinstance(rule, Fixed) else []


def _implied(tbox: TBox, part: Concept | Role) -> Iterator[Concept | Role]:
    if isinstance(part, Concept):
        yield from tbox.superconcepts(part)
        return
    for role in (part, part.inverted()):
        yield from tbox.superroles(role)
        yield from tbox.superconcepts(role.exists())
