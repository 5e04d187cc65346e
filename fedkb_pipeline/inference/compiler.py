"""From rules to clauses, for just the predicates that are asked for.

Asked: the members of Nuclear, where whatever is part of a Nucleus is Nuclear, and `partOf` is transitive.
Out:   partOf(x, y) and Nucleus(y) → inside(x).   partOf(x, y) and inside(y) → inside(x).   inside → Nuclear.

So membership travels back along transitive roles and chains, and their links are not made. They are only if
the links themselves are asked for, or if chains depend on each other in a circle.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence

from fedkb_pipeline.inference.applicable import Applicable, facing
from fedkb_pipeline.inference.program import NONE, Clause, Predicate, Program, Way
from fedkb_pipeline.inference.saturation import BOTH, COPY, FIX, JOIN, LOOP, SOME, TEST
from fedkb_pipeline.ontology.model import Concept, Role
from fedkb_pipeline.ontology.rules import (
    Among,
    Chain,
    Constant,
    Filler,
    Fixed,
    Inside,
    Itself,
    Meet,
    Member,
    Outside,
    Some,
)
from fedkb_pipeline.terms.ranges import in_range_sql
from fedkb_pipeline.terms.values import UNKNOWN
from fedkb_pipeline.terms.vocabulary import LITERAL

# What the far end of a link may be: in one of these predicates, or a key that meets one of these conditions.
Ends = tuple[Way | str, ...]
ANYTHING: Ends = (NONE,)
IS_LITERAL = """starts_with(key, '"')"""
INDIVIDUALS: Ends = (f"NOT {IS_LITERAL}",)

# Nested chains can need exponentially many predicates. Beyond these, their links are made instead.
_MOST_PREDICATES, _DEEPEST = 20_000, 40


class Compiler:
    def __init__(self, rules: Applicable) -> None:
        self.rules, self.program = rules, Program()
        self._known: dict[Hashable, Way] = {}
        self._undefined: list[tuple[Way, Callable[[Way], object]]] = []
        self._unfolding: list[Role] = []

    def finish(self) -> Program:
        while self._undefined:
            way, define = self._undefined.pop()
            define(way)
        return self.program

    def _once(
        self, key: Hashable, about: Concept | Role | None, define: Callable[[Way], object] | None = None
    ) -> Way:
        """Definitions wait for `finish`, as they refer to each other in circles and to any depth."""
        if key not in self._known:
            self._known[key] = self.program.predicate(about, isinstance(about, Role))
            self._undefined += [(self._known[key], define)] if define else []
        return self._known[key]

    def _at(self, way: Way) -> Predicate:
        return self.program.predicates[way >> 1]

    def _add(self, form: int, head: Way, first: Way, second: int = NONE, axiom: str | None = None) -> None:
        self.program.clauses.append(Clause(form, head, first, second, axiom))

    def members(self, member: Member) -> Way:
        """All that are stated or derived to be under it."""

        def define(way: Way) -> None:
            if isinstance(member, Among):
                self._at(way).free = [self.program.constant(Constant(name)) for name in member.names]
                return
            self._at(way).stated = self.rules.stated_under[member]
            if member in self.rules.universal:
                self._at(way).free = [self.program.constant(each) for each in self._individuals()]
            for lower in self.rules.concepts_under[member]:
                self._add(BOTH, way, self.derived_members(lower))

        return self._once(("members", member), None if isinstance(member, Among) else member, define)

    def _individuals(self) -> Iterable[Constant]:
        for rule in self.rules.tbox.rules:
            for part in rule.parts if isinstance(rule, Meet) else vars(rule).values():
                if isinstance(part, Among):
                    yield from map(Constant, part.names)
                elif isinstance(part, Constant) and part.datatype is None:
                    yield part

    def derived_members(self, concept: Concept) -> Way:
        """Those that a rule puts in exactly this concept."""

        def define(way: Way) -> None:
            role = Role(concept.iri, concept.kind == "object")
            for rule in self.rules.of_concept[concept]:
                if isinstance(rule, Meet):
                    self._meet(way, rule)
                elif isinstance(rule, Some):
                    self.having(way, rule.role, rule.filler, rule.axiom)
                elif isinstance(rule, Chain):
                    self.along(way, facing(rule, role), INDIVIDUALS if role.inverse else ANYTHING)
            if any(isinstance(rule, Fixed) for rule in self.rules.of_concept[concept]):
                self._add(SOME, way, self.derived_links(role, chained=False))

        return self._once(("derived", concept), concept, define)

    def _meet(self, head: Way, rule: Meet) -> None:
        parts = [part for part in rule.parts if part not in self.rules.universal] or rule.parts[:1]
        first, *rest = dict.fromkeys(map(self.members, parts))
        for middle in rest[:-1]:
            both = self.program.predicate()
            self._add(BOTH, both, first, middle)
            first = both
        self._add(BOTH, head, first, rest[-1] if rest else NONE, rule.axiom)

    def ends(self, filler: Concept | Among | Inside | Outside | None) -> Ends:
        if isinstance(filler, Outside):
            return (f"NOT {in_range_sql(filler.datatype, 'key')}",)
        if isinstance(filler, Inside):
            known = "true" if filler.datatype == LITERAL else f"NOT starts_with(key, '{UNKNOWN}')"
            return (f"{in_range_sql(filler.datatype, 'key')} AND {known}",)
        if filler is None:
            return ANYTHING
        return INDIVIDUALS if filler in self.rules.universal else (self.members(filler),)

    def having(self, head: Way, role: Role, filler: Filler, axiom: str | None = None) -> None:
        """Put in `head` whatever has a link of the role to the filler."""
        if isinstance(filler, Itself):
            self._add(LOOP, head, self.links(role), axiom=axiom)
        else:
            self._reaching(head, role, self.ends(filler), axiom)

    def along(self, head: Way, chain: Chain, ends: Ends) -> None:
        """Put in `head` whatever the chain links to these ends."""
        self._reaching(head, chain.first, (self._starts(chain.second, ends),), chain.axiom)

    def arriving(self, head: Way, links: Way, ends: Ends, axiom: str | None = None) -> None:
        for end in ANYTHING if NONE in ends else ends:
            if isinstance(end, str):
                self._add(TEST, head, links, self.program.test(end), axiom)
            else:
                self._add(SOME, head, links, end, axiom)

    def _reaching(self, head: Way, role: Role, ends: Ends, axiom: str | None) -> None:
        if self.rules.composite_under(role):
            self._add(BOTH, head, self._starts(role, ends), axiom=axiom)
        else:
            self.arriving(head, self.steps(role), ends, axiom)

    def _starts(self, role: Role, ends: Ends) -> Way:
        """Whatever has a link of the role to these ends."""
        key, rules = ("starts", role, ends), self.rules
        if key in self._known:
            return self._known[key]
        starts = self._once(key, role.exists() if ends == ANYTHING else None)
        is_circular = any(rules.alike(role, each) for each in self._unfolding)
        if is_circular or len(self._unfolding) > _DEEPEST or len(self.program.predicates) > _MOST_PREDICATES:
            self.arriving(starts, self.links(role), ends)
            return starts
        composite = rules.composite_under(role)
        own = [each for each in composite if rules.is_under(role, each)]
        self._unfolding.append(role)
        self._unfold(starts, role, own, rules.widest(set(composite).difference(own)), ends)
        self._unfolding.pop()
        return starts

    def _unfold(
        self, starts: Way, role: Role, own: Sequence[Role], lower: Sequence[Role], ends: Ends
    ) -> None:
        """A link of the role is some leading steps, a core and some trailing steps, or several of those."""
        chains = [chain for each in own for chain in self.rules.chains_of(each)]
        leading = [chain for chain in chains if self.rules.alike(chain.second, role)]
        trailing = [chain for chain in chains if self.rules.alike(chain.first, role)]
        transitivity = min(filter(None, (self.rules.transitive.get(each.iri) for each in own)), default=None)
        if ends != ANYTHING and (trailing or transitivity):
            onward = self.program.predicate() if trailing else starts
            ends = (*ends, onward)
            for chain in trailing:
                self._reaching(onward, chain.second, ends, chain.axiom)
            if trailing and transitivity:
                self._add(BOTH, onward, starts, axiom=transitivity)
        for end in ends:
            self.arriving(
                starts, self.steps(role, chained=False), (end,), transitivity if end == starts else None
            )
        for each in lower:
            self._add(BOTH, starts, self._starts(each, ends))
        for chain in chains:
            if chain in leading:
                self._reaching(starts, chain.first, (starts,), chain.axiom)
            elif chain not in trailing:
                self.along(starts, chain, ends)

    def stated_links(self, role: Role) -> Way:
        """The assertions of this role, and of those that mean the same."""

        def define(way: Way) -> None:
            under = self.rules.stated_under[role]
            self._at(way).stated = [
                (term, end) for term, end in under if self.rules.is_under(role, term.role(end))
            ]

        return self._once(("stated", role), role, define)

    def derived_links(self, role: Role, chained: bool = True) -> Way:
        """Those that a rule gives to exactly this property, transitivity aside."""
        rules = self._link_rules(role, chained)

        def define(way: Way) -> None:
            for rule in rules:
                if isinstance(rule, Chain):
                    self._join(way + rule.head.inverse, rule)
                else:
                    value = NONE if isinstance(rule.value, Itself) else self.program.constant(rule.value)
                    self._add(FIX, way + rule.role.inverse, self.members(rule.concept), value, rule.axiom)

        return self._once(("derived", role.iri, *rules), Role(role.iri), define) + role.inverse

    def _link_rules(self, role: Role, chained: bool) -> list[Chain | Fixed]:
        return [
            each for each in self.rules.of_property.get(role.iri, ()) if chained or isinstance(each, Fixed)
        ]

    def _join(self, head: Way, chain: Chain) -> None:
        """A transitive part is followed from the other part's links, and so is not closed as a whole."""
        is_turned = not self.rules.transitive_under(chain.second)
        if is_turned and self.rules.transitive_under(chain.first):
            self._extend(head, self.steps(chain.second), chain.first, chain.axiom, backwards=True)
        else:
            self._extend(head, self.links(chain.first), chain.second, chain.axiom, backwards=False)

    def _extend(self, head: Way, links: Way, role: Role, axiom: str, backwards: bool) -> None:
        def join(head: Way, links: Way, steps: Way, axiom: str | None) -> None:
            self._add(JOIN, head, *((steps, links) if backwards else (links, steps)), axiom)

        closed = self.rules.transitive_under(role)
        if not any(self.rules.alike(each, role) for each in closed):
            join(head, links, self.steps(role), axiom)
        for each in closed:
            longer = self.program.predicate(has_links=True)
            join(longer, links, self.steps(each), None)
            join(longer, longer, self.steps(each), self.rules.transitive[each.iri])
            self._add(COPY, head, longer, axiom=axiom)

    def steps(self, role: Role, chained: bool = True) -> Way:
        """All links that are stated or derived to be under the role, transitivity aside."""
        forward = Role(role.iri)
        lower = [each for each in self.rules.roles_under[forward] if self._link_rules(each, chained)]
        chained = chained and any(map(self.rules.chains_of, lower))

        def define(way: Way) -> None:
            self._at(way).stated = self.rules.stated_under[forward]
            for each in lower:
                self._add(COPY, way, self.derived_links(each, chained))

        return self._once(("steps", role.iri, chained), forward, define) + role.inverse

    def links(self, role: Role, starts: Way = NONE) -> Way:
        """All links of the role, or at least those from these starts. They can be quadratically many."""
        closed = self.rules.transitive_under(role)
        if not closed:
            return self.steps(role)
        if len(closed) == 1 and self.rules.alike(closed[0], role):
            return self.closure(closed[0], starts)

        def define(way: Way) -> None:
            self._add(COPY, way, self.steps(role), starts)
            for each in closed:
                self._add(COPY, way, self.closure(each, starts))

        return self._once(("links", role, starts), role, define)

    def closure(self, role: Role, starts: Way = NONE) -> Way:
        def define(way: Way) -> None:
            self._add(COPY, way, self.steps(role), starts)
            self._add(JOIN, way, way, self.steps(role), self.rules.transitive[role.iri])

        return self._once(("closure", role, starts), role, define)
