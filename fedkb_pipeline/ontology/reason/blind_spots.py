"""Where a rule would apply to an individual that an existential promises, and nothing covers that.

In:    Every Parent has some child.   A Monk's children are Novices, and a Knight's are Squires.
Out:   both rules meet the promise. If no Novice is a Squire, a parent who is both goes unseen.

The owner of a promise is taken to be in every class that does not exclude it, so this errs towards telling.
"""

from collections.abc import Iterable, Iterator, Set
from typing import NamedTuple

from fedkb_pipeline.ontology.graph import Node, ends_of, is_helper, is_role, node_of, other_end
from fedkb_pipeline.ontology.model import Concept
from fedkb_pipeline.ontology.normalise.normal_form import Promise
from fedkb_pipeline.ontology.reason.relevance import Relevance, body_of, gains
from fedkb_pipeline.ontology.reason.unnamed import MOST_STEPS, Successor, Unnamed
from fedkb_pipeline.ontology.rules import (
    AtMost,
    Chain,
    Filler,
    Fixed,
    Inside,
    Outside,
    Rule,
    Some,
    Transitive,
)
from fedkb_pipeline.ontology.vocabulary import LITERAL, THING
from fedkb_pipeline.terms.limits.model import is_limit, limit_of
from fedkb_pipeline.terms.ranges import ranges_overlap
from fedkb_pipeline.terms.samples import holds_at_least


class BlindSpot(NamedTuple):
    axiom: str
    promising: str | None  # the existential's axiom, or None if there were too many to look at
    hides_conflict: bool
    # The concepts and roles that named individuals may lack for it, and those that promised ones may.
    named: Iterable[Node] = ()
    unnamed: Iterable[Node] = ()


class BlindSpots:
    def __init__(self, unnamed: Unnamed, rules: list[Rule], relevance: Relevance) -> None:
        self._unnamed, self._hierarchy, self._rules = unnamed, unnamed.hierarchy, rules
        self._relevant, self._watched = set(relevance.rules), relevance.watched
        functional = [each for role in unnamed.form.functional for each in (role, other_end(role))]
        bodies = (body_of(rule) for rule in relevance.rules if not isinstance(rule, Transitive))
        self._followed = {*functional, *(node for body in bodies for node in body if is_role(node))}

    def __iter__(self) -> Iterator[BlindSpot]:
        unnamed = self._unnamed
        for promise in unnamed.promises():
            successor = Successor(unnamed, promise, unnamed.from_owner(promise))
            for find in (self._at_successor, self._from_successor, self._by_links, self._by_limits):
                yield from find(promise, successor)
            yield from self._by_datatypes(promise, successor)
        if unnamed.steps > MOST_STEPS:
            yield from (self._applying(rule, None) for rule in self._rules)

    def _applying(self, rule: Rule, promise: Promise | None) -> BlindSpot:
        gained = gains(rule, self._hierarchy)
        return BlindSpot(rule.axiom, promise and promise.axiom, rule in self._relevant, gained)

    def _at_successor(self, promise: Promise, successor: Successor) -> Iterator[BlindSpot]:
        clashing = successor.premises(node for nodes, _ in successor.contradictions() for node in nodes)
        for node, rule in successor.concepts.items():
            if rule:
                yield BlindSpot(rule.axiom, promise.axiom, node in clashing, unnamed=[node])

    def _from_successor(self, promise: Promise, successor: Successor) -> Iterator[BlindSpot]:
        unnamed, above = self._unnamed, self._hierarchy.above
        yield from (self._applying(rule, promise) for rule in unnamed.reading(Fixed, successor.concepts))
        is_value = not successor.concepts or THING not in self._hierarchy.value_ranges(promise.link)
        near = [*successor.concepts, *(above(promise.link) if is_value else ())]
        for rule in unnamed.reading(Some, near):
            is_new = node_of(rule.role) in above(promise.link) and node_of(rule.head) not in above(
                promise.owner
            )
            if is_new and self._may_fit(promise, successor, rule.filler):
                yield self._applying(rule, promise)

    def _may_fit(self, promise: Promise, successor: Successor, filler: Filler) -> bool:
        if isinstance(filler, Inside):
            ranges = self._hierarchy.value_ranges(promise.link)
            return THING not in ranges and ranges_overlap([*ranges, filler.datatype])
        return node_of(filler) in successor.concepts if isinstance(filler, Concept) else filler is None

    def _by_links(self, promise: Promise, _: Successor) -> Iterator[BlindSpot]:
        unnamed, above = self._unnamed, self._hierarchy.above
        links = above(promise.link)
        yield from (self._applying(rule, promise) for rule in unnamed.reading(Chain, links))
        for rule in unnamed.reading(Transitive, links):
            role = node_of(rule.role)
            if {role, other_end(role)} <= links:
                yield self._applying(rule, promise)
                continue
            # The successor is a dead end, so the longer links to it matter only to what follows them.
            hides = rule in self._relevant and not self._followed.isdisjoint(above(role))
            following: list[Rule] = [
                *unnamed.reading(Some, above(role)),
                *unnamed.reading(Chain, above(role)),
            ]
            named = {node for each in following for node in gains(each, self._hierarchy)}
            yield BlindSpot(rule.axiom, promise.axiom, hides, named, above(role))

    def _by_limits(self, promise: Promise, successor: Successor) -> Iterator[BlindSpot]:
        unnamed, above = self._unnamed, self._hierarchy.above

        def may_count(role: Node, at_owner: Filler, at_successor: Filler) -> bool:
            fits = unnamed.may_be(promise.owner, at_owner) and self._may_fit(promise, successor, at_successor)
            return fits and role in above(promise.link)

        for rule in unnamed.reading(AtMost, above(promise.link)):
            if may_count(node_of(rule.role), rule.scope, rule.filler):
                yield self._sharing(promise, rule)
            # Seen from the successor, its owner is one value. Any other is a promise of its own.
            if not rule.count and may_count(node_of(rule.role.inverted()), rule.filler, rule.scope):
                yield BlindSpot(rule.axiom, promise.axiom, True)

    def _sharing(self, promise: Promise, rule: AtMost) -> BlindSpot:
        """The values that are there may have to be the promised ones, and so gain what those have."""
        above, ranges, role = self._hierarchy.above, self._hierarchy.value_ranges, node_of(rule.role)
        gained = {*above(promise.link), *above(ends_of(promise.link))} - above(role) - above(ends_of(role))
        datatypes = ranges(promise.link) - ranges(role)
        if isinstance(rule.filler, Concept):
            gained -= above(node_of(rule.filler))
        elif isinstance(rule.filler, Inside):
            datatypes -= {rule.filler.datatype, LITERAL}
        hides = promise.at_least > rule.count or bool(datatypes) or not self._watched.isdisjoint(gained)
        return BlindSpot(rule.axiom, promise.axiom, hides, [node for node in gained if not is_helper(node)])

    def _by_datatypes(self, promise: Promise, successor: Successor) -> Iterator[BlindSpot]:
        """Each "only values of this datatype" leaves the promised value less choice."""
        links = self._hierarchy.above(promise.link)
        narrowing = {
            rule: rule.filler.datatype
            for rule in self._unnamed.reading(AtMost, links)
            if isinstance(rule.filler, Outside) and node_of(rule.role) in links
            if self._unnamed.may_be(promise.owner, rule.scope)
        }
        ranges = self._hierarchy.value_ranges(promise.link)
        if narrowing.values() and not ranges.issuperset(narrowing.values()):
            is_individual = THING in ranges or (is_helper(promise.link) and bool(successor.concepts))
            if is_individual or not self._has_choice(promise, {*ranges, *narrowing.values()} - {LITERAL}):
                yield from (BlindSpot(rule.axiom, promise.axiom, True) for rule in narrowing)

    def _has_choice(self, promise: Promise, datatypes: Set[str]) -> bool:
        """As in `too_narrow_for_promises`."""
        form, links = self._unnamed.form, self._hierarchy.above(promise.link)
        compared = any(link in form.sides or other_end(link) in form.functional for link in links)
        compared |= any(not links.isdisjoint(roles) for _, roles, _ in form.keys)
        if len(datatypes) == 1 and not (compared or any(map(is_limit, datatypes))) and promise.at_least < 3:
            return True
        limit = ("all", *map(limit_of, sorted(datatypes)))
        return not compared and holds_at_least(limit, promise.at_least + 1)
