"""Match one conjunction, by taking its variables out one at a time.

    ?a :zip ?z ; :city ?c .  ?b :zip ?z ; :city ?d  FILTER(?c != ?d)

?b goes first, and leaves the cities of each ?z. So does ?a. Only those are compared, and not the rows. The
order depends on the pattern alone, and the last variable is the witness.
"""

from collections import Counter
from collections.abc import Collection, Sequence

from fedkb_pipeline.breaches.rules.blocks import COMPARISONS, blocks_for
from fedkb_pipeline.breaches.rules.factors import Factor, Join, exceeds, joined_parts
from fedkb_pipeline.breaches.rules.walks import Links, Origins, Walk
from fedkb_pipeline.breaches.rules.workbench import Workbench
from fedkb_pipeline.query.walks import linked_parts
from fedkb_pipeline.sparql.algebra import Call, Expression, Route, Triple, Var, mentioned
from fedkb_pipeline.sparql.branches import UNBOUND

# Below so many pairs for each row, trying them all is cheaper than ranking.
PAIRS_PER_ROW = 2


class Elimination:
    def __init__(
        self,
        bench: Workbench,
        factors: Sequence[Factor],
        routes: Sequence[Route],
        tests: Sequence[Expression],
        atoms: Sequence[Triple | Route],
        exact: bool,
    ) -> None:
        """Both ends of a route are variables. `atoms` are those of the pattern, as they are written."""
        self._bench, self._exact = bench, exact
        self._factors, self._routes = list(factors), list(routes)
        self._tests = {each: set(mentioned(each)) - {UNBOUND} for each in tests}
        # The best witness comes first.
        variables = mentioned((*(each.subject for each in atoms), *atoms, *routes))
        variables += (each for factor in factors for each in factor.columns)
        self._place = {variable: at for at, variable in enumerate(dict.fromkeys(variables))}
        # A subject has few values, but many subjects can share one.
        self._shared = {end for end, uses in Counter(each.object for each in atoms).items() if uses > 1}
        self.witness: Var | None = None

    def matches(self) -> Factor:
        """Its one variable is the witness. It has none if no one thing ties a match together."""
        while (steps := self._steps()) or self._routes:
            cost, parts = min(steps, key=lambda step: step[0], default=((True,), []))
            if self._routes and cost[0]:
                self._follow(*min(self._ways(), key=lambda way: way[0])[1:])
            else:
                self._join(parts)
        if len(self._factors) == 1 and not self._tests:
            return self._factors[0]
        return Join(self._bench, self._factors, list(self._tests), [self.witness] if self.witness else [])

    def _having(self, variable: Var) -> list[Factor]:
        return [each for each in self._factors if variable in each.columns]

    def _steps(self) -> Sequence[tuple[tuple[int, ...], list[Factor]]]:
        """For each variable that could go now: what that costs, and the factors that it takes."""
        found = []
        for variable, place in self._place.items():
            parts = self._having(variable)
            if not parts or variable == self.witness or variable in mentioned(tuple(self._routes)):
                continue
            tested = {each for own in self._tests.values() if variable in own for each in own}
            if not all(map(self._having, tested)):
                continue
            for each in sorted(tested, key=self._place.__getitem__):
                parts += self._having(each)[: all(each not in part.columns for part in parts)]
            scope = {each for part in parts for each in part.columns}
            parts = [each for each in self._factors if scope.issuperset(each.columns) and each.columns]
            is_product = len(linked_parts(parts, (each.columns for each in parts))) > 1
            left = len(self._needed(parts, self._covered(parts)) & scope)
            found.append(
                ((is_product, len(parts) > 1 and variable in self._shared, len(scope), left, -place), parts)
            )
        return found

    def _covered(self, parts: Collection[Factor]) -> list[Expression]:
        scope = {each for part in parts for each in part.columns}
        return [test for test, own in self._tests.items() if own <= scope]

    def _needed(self, parts: Collection[Factor], done: Collection[Expression]) -> set[Var]:
        """The variables of everything else."""
        found = {each for factor in self._factors if factor not in parts for each in factor.columns}
        found.update(each for test, own in self._tests.items() if test not in done for each in own)
        return found.union(mentioned(tuple(self._routes)), filter(None, [self.witness]))

    def _join(self, parts: list[Factor], also_kept: Collection[Var] = ()) -> Factor:
        tests = self._covered(parts)
        kept = self._needed(parts, tests).union(also_kept)
        if not self.witness and not any(kept.intersection(each.columns) for each in parts):
            self.witness = self._best_witness(parts)
            kept.update(filter(None, [self.witness]))
        self._factors = [each for each in self._factors if each not in parts]
        self._tests = {test: own for test, own in self._tests.items() if test not in tests}
        if len(parts) == 1 and not tests and kept.issuperset(parts[0].columns):
            joined = parts[0]
        else:
            joined = Join(self._bench, *self._without_pairs(parts, tests, kept), kept)
        self._factors.append(joined)
        return joined

    def _best_witness(self, parts: Sequence[Factor]) -> Var | None:
        parts = [each for each in parts if each.needs_data]
        uses = {each: sum(each in part.columns for part in parts) for each in self._place}
        best = max(uses, key=uses.__getitem__)
        return best if uses[best] > (len(parts) > 1) else None

    def _without_pairs(
        self, parts: list[Factor], tests: list[Expression], kept: set[Var]
    ) -> tuple[list[Factor], list[Expression]]:
        """The same join, with blocks in place of a comparison that would try many pairs."""
        bench = self._bench
        for test in tests:
            match test:
                case Call(name, (Var() as one, Var() as other)) if name in COMPARISONS:
                    rest = [each for each in tests if each != test]
                case _:
                    continue
            sides = [[part for part in parts if each in part.columns] for each in (one, other)]
            if {one, other} & kept.union(mentioned(rest)) or set(sides[0]) & set(sides[1]) or not all(sides):
                continue
            pairs, _ = joined_parts(bench, {bench.plan.hidden("part"): each for each in parts}, rest)
            if not exceeds(bench, parts, pairs, PAIRS_PER_ROW * sum(each.size for each in parts)):
                break
            scope = {each for part in parts for each in part.columns}
            whole = [own[0] if len(own) == 1 else Join(bench, own, [], scope) for own in sides]
            block = bench.plan.hidden("block")
            if blocks := blocks_for(bench, name, list(zip(whole, (one, other), strict=True)), block):
                left = (scope | {block}) - {one, other}
                halves = [Join(bench, each, [], left) for each in zip(whole, blocks, strict=True)]
                return [*halves, *(each for each in parts if each not in sides[0] + sides[1])], rest
        return parts, tests

    def _ways(self) -> Sequence[tuple[tuple[bool, ...], Route, bool]]:
        """Each path in each direction. It is best followed from a constant, or with nothing to carry."""
        found = []
        for route in self._routes:
            for backwards, origin in enumerate(route.variables):
                parts = self._having(origin)
                wide = any(len(each.columns) > 1 for each in parts)
                others = mentioned(tuple(each for each in self._routes if each is not route))
                carries = origin in others or any(
                    origin in own and len(own) > 1 for own in self._tests.values()
                )
                cost = all(each.needs_data for each in parts), not parts, wide or carries, not backwards
                found.append((cost, route, bool(backwards)))
        return found

    def _follow(self, route: Route, backwards: bool) -> None:
        origin, end = route.variables[:: -1 if backwards else 1]
        links = Links(self._bench, route, backwards, self._exact)
        self._routes.remove(route)
        if origin == end:
            links.keep_cycles(self._bench, origin not in self._needed([], []))
        if parts := self._having(origin):
            source = self._join(parts, [origin, end])
            self._factors.remove(source)
        else:
            source = Origins(self._bench, links, origin)
        self._factors.append(Walk(self._bench, source, origin, links, end, self._needed([], [])))
