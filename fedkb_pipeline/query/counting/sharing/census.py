"""From the data: which holders lack successors, and which counted individuals have room for them."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from fedkb_pipeline.ontology.model import Concept, Role
from fedkb_pipeline.ontology.vocabulary import THING
from fedkb_pipeline.query.counting.sharing.flow import Stock
from fedkb_pipeline.query.counting.sharing.shares import (
    Profile,
    Share,
    are_opposed,
    is_one_way,
    link_sides,
    profile_of,
)
from fedkb_pipeline.query.counting.sharing.targets import Target
from fedkb_pipeline.query.counting.weights import Weighted
from fedkb_pipeline.query.rewriting.certain import Rewriter
from fedkb_pipeline.query.rewriting.unfolding import Scan, memberships
from fedkb_pipeline.query.sql.plan import Relation
from fedkb_pipeline.query.sql.relations import project, union
from fedkb_pipeline.sparql.algebra import Var
from fedkb_pipeline.terms.triples import Shape

Keys = tuple[str, ...]


@dataclass
class Tally:
    """Of one share, by the keys of each group."""

    lacks: dict[Keys, dict[Hashable, int]] = field(default_factory=lambda: defaultdict(dict))
    stocks: dict[Keys, list[Stock]] = field(default_factory=lambda: defaultdict(list))
    receivers: set[Profile] = field(default_factory=set)  # of the individuals that may gain a link
    holders_receive: bool = False  # whether two holders with a lack are among those
    needs_further: bool = False  # whether the stocks of some group are not enough


class Census:
    def __init__(
        self,
        rewriter: Rewriter,
        targets: Sequence[Target],
        shares: Sequence[Share],
        counted: Var,
        named: Relation,
    ) -> None:
        """`named` has the certain values of the counted variable in each group."""
        self._rewriter, self._unfolder, self._scope = rewriter, rewriter.unfolder, rewriter.scope
        self._plan, self._tbox = rewriter.scope.plan, rewriter.scope.tbox
        self._targets, self._shares, self._counted = targets, shares, counted
        self._groups, self._holder = targets[0].branch.query.groups, self._plan.hidden("holder")
        # What is known of all counted individuals need not be looked up.
        profiles = [profile_of(self._tbox, [Concept("class", THING), *each.concepts]) for each in targets]
        self._known = profile_of(self._tbox, frozenset.intersection(*(each.concepts for each in profiles)))
        item = self._plan.key(counted)
        select = f"SELECT {self._keys} AS keys, {item} AS item FROM {named.name}"
        self._items = self._plan.step("items", f"""{select} WHERE NOT starts_with({item}, '"')""")

    @property
    def _keys(self) -> str:
        return f"[{', '.join(map(self._plan.key, self._groups))}]::VARCHAR[]"

    def tally(self, share: Share) -> Tally:
        found, links = Tally(), self._links([share.role])
        lacking = self._lacking(share, links)
        for keys, holder, lack in self._rows(f"FROM {lacking}"):
            found.lacks[tuple(keys)][holder] = lack
        if not found.lacks and share.is_plain:
            return found
        holders = 0
        for keys, traits, taken, barred, size, lacking_too in self._rows(self._stocks(share, links, lacking)):
            profile = self._known.joined(*(self._traits[0][int(each)] for each in traits or ()))
            room = share.capacity(profile) - taken
            if room > 0 and tuple(keys) in found.lacks:
                found.stocks[tuple(keys)].append(Stock(size, room, barred or ()))
                found.receivers.add(profile)
                holders += lacking_too
            elif taken and not share.is_plain:  # A link that is there may have to be of a narrower kind.
                found.receivers.add(profile)
        found.holders_receive = holders > 1
        return found

    def _rows(self, select: str) -> list[tuple[Any, ...]]:
        return self._scope.db.execute(self._scope.sql(select)).fetchall()

    def _links(self, roles: Iterable[Role]) -> str:
        ends = {False: ([self._holder], self._counted), True: ([self._counted], self._holder)}
        scans = [Scan(self._unfolder.links(Role(iri)), *ends[inverse]) for iri, inverse in roles]
        table, key = self._unfolder.relation(scans, 0, [self._holder, self._counted]).name, self._plan.key
        return self._plan.step(
            "links", f"SELECT {key(self._holder)} AS holder, {key(self._counted)} AS item FROM {table}"
        )

    def _lacking(self, share: Share, links: str) -> str:
        """A table of `keys, holder, lack`."""
        plan, least = self._plan, self._plan.hidden("least")
        demands = union(plan, [self._demands(each, share, least) for each in self._targets if each.unnamed])
        wanted = f"""SELECT {self._keys} AS keys, {plan.key(self._holder)} AS holder,
    max({plan.key(least)}::HUGEINT) AS wanted FROM {demands.name} GROUP BY ALL"""
        met = (
            f"SELECT keys, holder, count(*) AS met FROM {links} JOIN {self._items} USING (item) GROUP BY ALL"
        )
        return plan.step(
            "lacking",
            f"""SELECT keys, holder, wanted - coalesce(met, 0) AS lack
  FROM ({wanted}) LEFT JOIN ({met}) USING (keys, holder) WHERE lack > 0""",
        )

    def _demands(self, target: Target, share: Share, least: Var) -> Relation:
        """The target's holders in each group, with each number of successors that they must have."""
        readings = [
            reading._replace(labels=(str(count),))
            for kind in share.kinds
            if target.counts(self._rewriter.trees.forest, kind)
            for concept, count in kind.needs.items()
            for reading in self._unfolder.members(concept)
        ]
        holders = [self._holder, *filter(None, [target.holder])]
        wanted = [*(each for each in holders if isinstance(each, Var)), least]
        demands = self._unfolder.relation([Scan(readings, holders, None, [least])], 0, wanted)
        rest = self._rewriter.certain(target.rest, target.branch.existential.difference(holders))
        found = target.branch.restricted([Weighted(rest), Weighted(demands)])
        return project(self._plan, found.relation, [*self._groups, self._holder, least])

    def _stocks(self, share: Share, links: str, lacking: str) -> str:
        """A SELECT of the counted individuals, with one row for all that are alike."""
        barred = f"FROM {self._links([share.role, *self._opposed(share.role)])}"
        if self._tbox.irreflexive(share.role.iri) or is_one_way(self._tbox, share.role):
            barred += f" UNION SELECT holder, holder FROM {lacking}"
        return f"""SELECT keys, traits, coalesce(taken, 0), barred, count(*) AS size, count(holder) AS holders
FROM {self._items} LEFT JOIN {self._traits[1]} USING (item)
  LEFT JOIN (SELECT item, count(*) AS taken FROM {links} GROUP BY item) USING (item)
  LEFT JOIN (SELECT keys, item, list_sort(list(holder)) AS barred
    FROM ({barred}) JOIN {lacking} USING (holder) GROUP BY keys, item) USING (keys, item)
  LEFT JOIN (SELECT keys, holder, holder AS item FROM {lacking}) USING (keys, item)
GROUP BY ALL"""

    def _opposed(self, role: Role) -> list[Role]:
        """The roles that cannot link the same two individuals as this one."""
        sides = link_sides(self._tbox, role)
        used = (
            Role(iri, back)
            for shape, iri in self._scope.terms
            if shape == Shape.LINK
            for back in (False, True)
        )
        return sorted(each for each in used if sides and are_opposed(sides, link_sides(self._tbox, each)))

    @cached_property
    def _traits(self) -> tuple[list[Profile], str]:
        """What an assertion can add to a profile, and a table of each `item` with their numbers."""
        gained = Profile().joined(*(each.possibly for each in self._shares))
        concepts = gained.concepts.union(limit.scope for each in self._shares for limit in each.limits)
        concepts -= self._known.concepts
        constraints = {each.constraint for each in gained.sides - self._known.sides}
        numbers: dict[Profile, int] = {}
        readings = []
        for reading, concept in memberships(self._scope.terms):
            whole = profile_of(self._tbox, [concept])
            sides = frozenset(each for each in whole.sides if each.constraint in constraints)
            if any(trait := Profile(whole.concepts & concepts, sides)):
                readings.append(reading._replace(labels=(str(numbers.setdefault(trait, len(numbers))),)))
        number, key = self._plan.hidden("trait"), self._plan.key
        table = self._unfolder.relation(
            [Scan(readings, [self._counted], None, [number])], 0, [self._counted, number]
        )
        select = f"SELECT {key(self._counted)} AS item, list_sort(list({key(number)})) AS traits"
        return list(numbers), self._plan.step("traits", f"{select} FROM {table.name} GROUP BY item")
