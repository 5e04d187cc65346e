"""Whether some model has no more counted individuals than the flows need.

That model is made in two steps. First the holders get the links of the flows, each of every kind that its
holder needs, and the flows all use the same further individuals. Then whatever is still lacking is met by
individuals of its own, as in the canonical model. Each doubt is a way in which that may break an axiom, or
give another match.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from fedkb_pipeline.identity.rules import find_rules
from fedkb_pipeline.ontology.model import Concept, Role
from fedkb_pipeline.ontology.reason.relevance import body_of
from fedkb_pipeline.ontology.rules import AtMost
from fedkb_pipeline.ontology.vocabulary import DENIAL_PARTS, THING
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.query.counting.sharing.census import Tally
from fedkb_pipeline.query.counting.sharing.shares import (
    Limit,
    Profile,
    Share,
    are_opposed,
    is_one_way,
    link_sides,
)
from fedkb_pipeline.query.counting.sharing.targets import Target
from fedkb_pipeline.query.rewriting.forest import Forest, Successor
from fedkb_pipeline.query.rewriting.unfolding import stated_concepts
from fedkb_pipeline.query.scope import Scope
from fedkb_pipeline.sparql.algebra import Exists, walk


class _Receiver(NamedTuple):
    """An individual, and the shares whose links may reach it."""

    before: Profile
    shares: list[Share]

    @property
    def after(self) -> Profile:
        return self.before.joined(*(each.possibly for each in self.shares))

    @property
    def gained(self) -> frozenset[Concept]:
        """A further individual starts as the canonical model would have it."""
        return self.after.concepts - (self.before.concepts or self.shares[0].surely.concepts)

    @property
    def still_fits(self) -> bool:
        before, after = self.before, self.after
        return after.is_consistent and all(
            each.capacity(after) == each.capacity(before) for each in self.shares
        )


class Doubts:
    def __init__(
        self,
        scope: Scope,
        forest: Forest,
        config: Config,
        targets: Sequence[Target],
        limits: Sequence[Limit],
        tallies: Mapping[Share, Tally],
    ) -> None:
        self._scope, self._tbox, self._forest, self._config = scope, scope.tbox, forest, config
        self._targets, self._limits, self._tallies = targets, limits, tallies
        self._counted_kinds = [kind for share in tallies for kind in share.kinds]
        self._shares = [share for share, tally in tallies.items() if tally.lacks or tally.receivers]
        self._roles = {role for share in self._shares for role in share.roles}
        self._receivers = [
            _Receiver(profile, [share for share in self._shares if profile in tallies[share].receivers])
            for profile in {each for tally in tallies.values() for each in tally.receivers}
        ]
        if short := [share for share in self._shares if tallies[share].needs_further]:
            self._receivers.append(_Receiver(Profile(), short))
        self._gained = {concept for each in self._receivers for concept in each.gained}

    def find(self, kinds: Sequence[Successor]) -> list[str]:
        """`kinds` are all that the data may demand. An unused axiom on the links now bears on the query."""
        reached = {each.iri for share in self._shares for each in share.possibly.concepts}
        self._scope.consulted |= reached.union(role.iri for role in self._roles) - {THING}
        shorten, doubts = self._tbox.shorten, []
        if role := min(self._needed_in_turn(kinds), default=None):
            doubts.append(
                f"implied individuals may need {shorten(role.iri)} links of their own, which count too"
            )
        if self._pattern_reads_a_change():
            doubts.append("implied individuals or links may match another part of the pattern")
        if not all(each.still_fits for each in self._receivers):
            doubts.append("the classes that an individual would gain by being shared may not go together")
        if iri := min(self._constrained(), default=None):
            doubts.append(f"a further constraint on {shorten(iri)} may keep individuals from being shared")
        return doubts

    def _needed_in_turn(self, kinds: Sequence[Successor]) -> Iterator[Role]:
        """The roles by which an individual lacks a counted one only in the second step."""
        for wanted in self._counted_kinds:
            by_anyone = any(each.role is None and each.counts(self._forest, wanted) for each in self._targets)
            for kind in kinds if by_anyone else self._counted_kinds:
                has_parent = not wanted.filler and wanted.role in self._tbox.superroles(kind.role.inverted())
                concepts = self._forest.concepts(kind)
                needing = {each for each, count in wanted.needs.items() if count > has_parent} & concepts
                if needing if by_anyone else needing & self._gained:
                    yield wanted.role

    def _pattern_reads_a_change(self) -> bool:
        for target in self._targets:
            branch, role = target.branch, target.role
            read = {concept for atom in target.rest for _, concept in stated_concepts(atom)}
            read.update([role.exists()] if role else [])
            linking = {each.iri for atom in target.rest if not atom.cls for _, each in stated_concepts(atom)}
            if (
                not branch.placed <= target.unnamed
                or not read.isdisjoint(self._gained)
                or any(each.iri in linking or each.inverted() == role for each in self._roles)
                or (self._shares and any(isinstance(each, Exists) for each in walk(branch.query.filters)))
            ):
                return True
        return False

    def _constrained(self) -> Iterator[str]:
        """The classes and properties with a constraint that the flows did not keep to."""
        tbox, linking = self._tbox, {each.iri for each in self._roles}
        changed = linking | {each.iri for each in self._gained}
        kept = [each for each in self._limits if self._is_kept(each)]
        kept_rules, kept_roles = {each.rule for each in kept}, {each.role for each in kept if not each.rule}
        for rule in tbox.rules:
            if not isinstance(rule, AtMost) or rule not in kept_rules:
                yield from changed.intersection(node[1:] for node in body_of(rule))
        yield from linking.intersection(
            role.iri for role, _ in tbox.functional_roles if role not in kept_roles
        )
        for key in find_rules(tbox, self._config).keys:
            yield from linking.intersection(each.role.iri for each in key.columns)
            yield from (each.iri for each in self._gained.intersection(key.members or ()))
        if tbox.denial_axiom and any(iri in DENIAL_PARTS for _, iri in self._scope.usage):
            yield from linking
        for share in self._shares:
            yield from (each.iri for each in self._opposed(share))

    def _is_kept(self, limit: Limit) -> bool:
        """The links of just one flow count towards it, and it is that flow's room or its holders' own."""
        ways = {(share, role) for share in self._shares for role in (limit.role, limit.role.inverted())}
        ways = {(share, role) for share, role in ways if role in share.roles}
        if len(ways) != 1:
            return False
        ((share, role),) = ways
        is_room = role != limit.role
        return self._forest.equivalent(role, share.role) and (is_room or limit.scope not in self._gained)

    def _opposed(self, share: Share) -> Iterator[Role]:
        """The roles of new links that may clash with others. The flow kept to those of the share's own."""
        tbox, sides = self._tbox, link_sides(self._tbox, share.role)
        for role in share.roles:
            is_irreflexive = tbox.irreflexive(role.iri) and not tbox.irreflexive(share.role.iri)
            if is_irreflexive or link_sides(tbox, role) - sides:
                yield role
        others = (each.role for each in self._shares if each is not share)
        if any(
            are_opposed(sides, link_sides(tbox, role)) for each in others for role in (each, each.inverted())
        ):
            yield share.role
        # Two holders could each be given the other.
        if self._tallies[share].holders_receive and is_one_way(tbox, share.role):
            yield share.role
