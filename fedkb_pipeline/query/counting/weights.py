"""Count the matches of a pattern in the canonical model, without building it.

If a :Team has 11 players and :red has one on record, `:red :player ?x` weighs 1 + (11 - 1).
The recursion is that of the certain answers, with a weight on each row: a variable is named, or inside one
tree witness. That weighs as many successors as its root lacks, times the ways to fit below one of them,
so the numbers of the ontology only ever appear as factors.

Every weight is a lower bound in every model. Going outwards from a named individual, each step leads either
to a known neighbour, or to one of the others that an axiom demands beyond those. Two matches that differ
therefore differ first at some step from one individual, and stay two in every model.
"""

from collections.abc import Collection, Iterable, Sequence
from functools import cache
from typing import NamedTuple

from fedkb_pipeline.identity.rules import predicates_under
from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.ontology.vocabulary import SAME_AS
from fedkb_pipeline.query.rewriting.certain import Rewriter, pivot, split
from fedkb_pipeline.query.rewriting.forest import Successor
from fedkb_pipeline.query.rewriting.tree_witnesses import Spot, TreeWitness
from fedkb_pipeline.query.rewriting.unfolding import Scan
from fedkb_pipeline.query.sql.plan import NAMES, Column, Relation, all_of, select_list
from fedkb_pipeline.query.sql.relations import distinct, extend, join_all, project, union
from fedkb_pipeline.sparql.algebra import Node, Triple, Var, mentioned
from fedkb_pipeline.store.database import sql_text


class Weighted(NamedTuple):
    """Each row stands for as many matches as the product of its factors, which are hidden columns."""

    relation: Relation
    factors: tuple[Var, ...] = ()


class Weigher:
    def __init__(self, rewriter: Rewriter, unique_names: str, vocabulary: Collection[Var]) -> None:
        self._rewriter, self._search, self._forest = rewriter, rewriter.trees, rewriter.trees.forest
        self._plan, self._tbox = rewriter.scope.plan, rewriter.scope.tbox
        self._unique_names, self._vocabulary = unique_names, vocabulary
        self._part, self._below = cache(self._connected), cache(self._ways_below)
        if unique_names == "per-source":
            from fedkb_pipeline.identity.differences import source_sets_sql  # It brings numpy with it.

            sets = source_sets_sql("facts", predicates_under(self._tbox, SAME_AS))
            self._plan.define("sources_of_names", f"SELECT DISTINCT * FROM ({sets})")

    def product(self, parts: Sequence[Weighted]) -> Weighted:
        joined = join_all(self._plan, [each.relation for each in parts])
        return Weighted(joined, tuple(factor for each in parts for factor in each.factors))

    def fold(self, function: str, branches: Sequence[Weighted], kept: Collection[Var]) -> Weighted:
        """The `sum` or the `max` of all rows that agree on the kept variables."""
        plan, single, total = self._plan, self._plan.hidden("weight"), self._plan.hidden("weight")
        rows = []
        for relation, factors in branches:
            weight = " * ".join(["1::HUGEINT", *map(plan.key, factors)])
            rows.append(project(plan, extend(plan, relation, single, weight), [*kept, single]))
        folded = f"{function}({plan.key(single)}) AS {plan.key(total)}"
        found = distinct(plan, union(plan, rows), kept, [folded])
        return Weighted(Relation(found.name, found.columns | {total: Column()}), (total,))

    def add_up(self, weighted: Weighted, variables: Iterable[Var]) -> Weighted:
        """Sum over named values. Without unique names, only over some that are known to differ."""
        dropped = [each for each in variables if each in weighted.relation.columns]
        kept = [each for each in weighted.relation.columns if each not in weighted.factors]
        if self._unique_names == "all" and dropped:
            return self.fold("sum", [weighted], [each for each in kept if each not in dropped])
        for variable in dropped:
            kept.remove(variable)
            if variable in self._vocabulary:
                weighted = self.fold("sum", [weighted], kept)
                continue
            relation, circle, key = weighted.relation, self._plan.hidden("circle"), self._plan.key(variable)
            # Literals all differ. A name differs from the others of a source, or from none.
            own = f"if(starts_with({key}, '\"'), '', 'name ' || {key})"
            select = f"SELECT *, {own} AS {self._plan.key(circle)} FROM {relation.name}"
            if self._unique_names == "per-source":
                select += f" UNION ALL SELECT l.*, 'source ' || distinct_set FROM {relation.name} l"
                select += f" JOIN sources_of_names ON name = {key}"
            circles = self._plan.relation("circles", select, relation.columns | {circle: Column()})
            by_circle = self.fold("sum", [Weighted(circles, weighted.factors)], [*kept, circle])
            weighted = self.fold("max", [by_circle], kept)
        return weighted

    def matches(self, atoms: Sequence[Triple], free: frozenset[Var], *also: Weighted) -> Weighted:
        """For each value of the other variables, the matches of the free ones. Each part must have a root."""
        parts = [self._part(*each) for each in split(atoms, free)]
        return self.product([*parts, *also])

    def _connected(self, atoms: tuple[Triple, ...], free: frozenset[Var]) -> Weighted:
        if not free:
            return Weighted(self._rewriter.unfolder.atom(atoms[0], 0, mentioned(atoms)))
        chosen = pivot(atoms, free)
        branches = [self.add_up(self.matches(atoms, free - {chosen}), [chosen])]
        for tree in self._search.find(atoms, free):
            if chosen in tree.inside and (implied := self._implied(tree)):
                rest = [atom for atom in atoms if atom not in tree.atoms]
                found = self.matches(rest, free - tree.roots, implied)
                branches.append(self._over_roots(found, tree.roots, free))
        if len(branches) == 1:
            return branches[0]
        # Without unique names, the neighbours that an axiom demands may be the named ones.
        function = "sum" if self._unique_names == "all" else "max"
        return self.fold(function, branches, [each for each in mentioned(atoms) if each not in free])

    def _over_roots(self, weighted: Weighted, roots: frozenset[Node], free: frozenset[Var]) -> Weighted:
        """The roots are one individual, so at most one of them has values to add up."""
        loose = sorted(free & roots)
        summed = loose[:1] if len(loose) == len(roots) else []
        kept = [each for each in weighted.relation.columns if each not in loose or each in summed]
        return self.add_up(Weighted(project(self._plan, weighted.relation, kept), weighted.factors), summed)

    def _implied(self, tree: TreeWitness) -> Weighted | None:
        """For each root, how many matches the successors that it lacks give."""
        plan, unfolder, top = self._plan, self._rewriter.unfolder, tree.top
        root, least, ways, neighbour = (plan.hidden(each) for each in ("root", "least", "ways", "neighbour"))
        demands = [
            reading._replace(labels=(str(count), str(weight)))
            for successor in self._search.candidates(top)
            if (weight := self._below(top, successor))
            for concept, count in successor.needs.items()
            for reading in unfolder.members(concept)
        ]
        if not demands:
            return None
        table = unfolder.relation([Scan(demands, [root], None, [least, ways])], 0, [root, least, ways]).name
        here, lacking = plan.key(root), f"{plan.key(least)}::HUGEINT"
        if self._unique_names == "all":
            ends = {False: ([root], neighbour), True: ([neighbour], root)}
            scans = [Scan(unfolder.links(Role(iri)), *ends[inverse]) for iri, inverse in top.roles]
            named = unfolder.relation(scans, 0, [root, neighbour]).name
            table += f" LEFT JOIN (SELECT {here}, count(*) AS named FROM {named} GROUP BY ALL) USING ({here})"
            lacking = f"({lacking} - coalesce(named, 0))"
        factor = plan.hidden("weight")
        columns = {each: Column(NAMES) for each in sorted(tree.roots, key=repr) if isinstance(each, Var)}
        items = [f"{here} AS {plan.key(each)}" for each in columns]
        items.append(f"max({lacking} * {plan.key(ways)}::HUGEINT) AS {plan.key(factor)}")
        fixed = sorted(f"{here} = {sql_text(each.key)}" for each in tree.roots if not isinstance(each, Var))
        condition = all_of([f"{lacking} > 0", *fixed])
        select = f"SELECT {select_list(items)} FROM {table}\n  WHERE {condition} GROUP BY {here}"
        return Weighted(plan.relation("implied", select, columns | {factor: Column()}), (factor,))

    def _ways_below(self, spot: Spot, successor: Successor) -> int:
        """In how many ways the spot's children fit below one such successor."""
        weight = int(bool(self._search.fits(spot, successor)))
        for child in spot.children if weight else ():
            taken = bool(self._turning_back(spot, child))
            spare = {
                each: self._forest.needed(successor, each) - taken for each in self._search.candidates(child)
            }
            weight *= max((n * self._below(child, each) for each, n in spare.items() if n > 0), default=0)
        return weight

    def _turning_back(self, spot: Spot, child: Spot) -> list[Successor]:
        """The successors at the spot whose parent is one of the neighbours that the child asks for."""
        entering = [each for role in spot.roles for each in self._forest.by_role(role)]
        above = self._tbox.superroles
        return [each for each in entering if not above(each.role.inverted()).isdisjoint(child.roles)]

    def plain(self, spot: Spot) -> bool:
        """Whether only unqualified successors by the very properties of the query bear on the spot."""
        involved = [each for each in self._search.candidates(spot) if self._search.fits(spot, each)]
        turning = [each for child in spot.children for each in self._turning_back(spot, child)]
        return (
            not any(each.filler for each in involved)
            and all(
                self._forest.equivalent(each.role, role) for each in involved + turning for role in spot.roles
            )
            and all(map(self.plain, spot.children))
        )
