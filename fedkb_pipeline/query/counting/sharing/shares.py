"""The properties by which holders lack counted individuals, and what the ontology lets such a link reach."""

from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from fedkb_pipeline.ontology.comparisons import comparison_of
from fedkb_pipeline.ontology.model import Concept, Role, Side
from fedkb_pipeline.ontology.rules import AtMost
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.comparison import BY_VALUE
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.query.counting.sharing.targets import Target
from fedkb_pipeline.query.rewriting.forest import Forest, Successor
from fedkb_pipeline.query.rewriting.unfolding import memberships
from fedkb_pipeline.query.scope import Scope
from fedkb_pipeline.query.walks import reached


class Limit(NamedTuple):
    """A member of `scope` has at `most` so many successors by the role, whatever they are."""

    scope: Concept
    most: int
    role: Role
    rule: AtMost | None  # or it is a functional property


class Profile(NamedTuple):
    """As much of an individual's classes as matters."""

    concepts: frozenset[Concept] = frozenset()
    sides: frozenset[Side] = frozenset()

    def joined(self, *others: "Profile") -> "Profile":
        return Profile(
            self.concepts.union(*(each.concepts for each in others)),
            self.sides.union(*(each.sides for each in others)),
        )

    @property
    def is_consistent(self) -> bool:
        return not are_opposed(self.sides, self.sides)


@dataclass(eq=False)
class Share:
    """The counted kinds of successor whose links use up the same room."""

    role: Role  # above that of each kind
    kinds: list[Successor]
    surely: Profile  # of an individual that a link of any of the kinds reaches
    possibly: Profile  # of one that links of all kinds reach
    roles: frozenset[Role]  # that links of all kinds have
    limits: list[Limit]  # on the links that reach an individual
    is_plain: bool  # whether any link by the role meets the demands

    def capacity(self, profile: Profile) -> float:
        """How many links an individual with this profile can take in all."""
        profile = profile.joined(self.surely)
        counts = (each.most for each in self.limits if each.scope in profile.concepts)
        return min(counts, default=inf) if profile.is_consistent else 0


def are_opposed(sides: Iterable[Side], others: Iterable[Side]) -> bool:
    positions: dict[int, set[int]] = {}
    for side in sides:
        positions.setdefault(side.constraint, set()).add(side.position)
    return any(positions.get(each.constraint, set()) - {each.position} for each in others)


def link_sides(tbox: TBox, role: Role) -> frozenset[Side]:
    """Read backwards, a disjointness of properties is a constraint of its own."""
    backwards = (each._replace(constraint=~each.constraint) for each in tbox.role_sides(role.inverted()))
    return tbox.role_sides(role).union(backwards)


def is_one_way(tbox: TBox, role: Role) -> bool:
    return are_opposed(link_sides(tbox, role), link_sides(tbox, role.inverted()))


def profile_of(tbox: TBox, concepts: Iterable[Concept]) -> Profile:
    return Profile().joined(
        *(Profile(tbox.superconcepts(each), tbox.concept_sides(each)) for each in concepts)
    )


def plain_limits(tbox: TBox, config: Config) -> list[Limit]:
    """A `compare` rule lets some links count as one, and a class in the maximum lets some not count."""

    def counts_all(rule: AtMost) -> bool:
        return rule.filler is None or rule.filler in tbox.superconcepts(rule.role.inverted().exists())

    found = [Limit(role.exists(), 1, role, None) for role, _ in tbox.functional_roles]
    found += [
        Limit(rule.scope, rule.count, rule.role, rule)
        for rule in tbox.rules
        if isinstance(rule, AtMost) and isinstance(rule.scope, Concept) and counts_all(rule)
    ]
    return [each for each in found if comparison_of(tbox, config.compare, each.role) == BY_VALUE]


def demanded_kinds(scope: Scope, forest: Forest) -> list[Successor]:
    """Those that a name of the data may need, or an implied individual below one."""
    by_concept: dict[Concept, list[Successor]] = {}
    for kind in forest.successors:
        for concept in kind.needs:
            if not scope.tbox.unsatisfiable(concept):
                by_concept.setdefault(concept, []).append(kind)

    def needed_by(concepts: Set[Concept]) -> Iterator[Successor]:
        return (kind for concept in concepts for kind in by_concept.pop(concept, ()))

    used = profile_of(scope.tbox, (concept for _, concept in memberships(scope.terms)))
    found = reached(needed_by(used.concepts), lambda kind: needed_by(forest.concepts(kind)))
    return [each for each in forest.successors if each in found]


def shares_of(
    forest: Forest, kinds: Sequence[Successor], targets: Sequence[Target], limits: Sequence[Limit]
) -> list[Share]:
    tbox = forest.tbox
    limited = {each.role.inverted() for each in limits}
    by_role: dict[Role, list[Successor]] = {}
    for kind in kinds:
        if any(each.counts(forest, kind) for each in targets):
            above = limited & tbox.superroles(kind.role) or {kind.role}
            lowest = max(sorted(above), key=lambda role: len(tbox.superroles(role)))
            by_role.setdefault(min(tbox.superroles(lowest) & tbox.subroles(lowest)), []).append(kind)
    shares = []
    for role, own in by_role.items():
        concepts = [forest.concepts(each) for each in own]
        shares.append(
            Share(
                role,
                own,
                surely=profile_of(tbox, frozenset.intersection(*concepts)),
                possibly=profile_of(tbox, frozenset.union(*concepts)),
                roles=frozenset(above for each in own for above in tbox.superroles(each.role)),
                limits=[each for each in limits if each.role.inverted() in tbox.superroles(role)],
                is_plain=all(not each.filler and forest.equivalent(each.role, role) for each in own),
            )
        )
    return shares
