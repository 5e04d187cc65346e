"""From the wires that a conflict needs to a proof that a person can follow.

A gate that states no fact is no step: its inputs and its axiom go to the step above. Nor is a repetition of
that step, so a chain of any length is one step with many premises.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from fedkb_pipeline.explain.proofs.model import Fact, Stated, Step
from fedkb_pipeline.graph.derivations import Derivations, RowSets
from fedkb_pipeline.graph.sql import OWL_KINDS
from fedkb_pipeline.ontology.model import Axiom, Concept, Role
from fedkb_pipeline.ontology.own_rules import terms_in
from fedkb_pipeline.ontology.rules import Among, Constant, Fixed, Meet, Transitive
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.ontology.vocabulary import HELPER, THING
from fedkb_pipeline.store.arrays import arrays_table
from fedkb_pipeline.store.database import Connection

# What lies below is told as one step.
_DEEPEST = 6

_MEMBERS = """
    SELECT claim, row_id, shape, coalesce(merged_subject, subject), signature,
           if(shape = 0, NULL, coalesce(merged_object, object)), datatype, language
    FROM conflict_assertions
    SEMI JOIN (FROM claims SEMI JOIN proved USING (claim)) ON first_id = assertion_id"""
_GATES = """
    SELECT gate, axiom_id, shape, subject, signature, if(shape = 0, NULL, object), datatype, language
    FROM gates SEMI JOIN proved USING (gate) WHERE axiom_id NOTNULL OR signature NOTNULL"""


class Conflict(NamedTuple):
    kind: str
    axiom_id: str
    claims: Sequence[int]


def proofs_of(db: Connection, tbox: TBox, conflicts: Sequence[Conflict]) -> list[Step | None]:
    """None where the search was cut short."""
    if not conflicts:
        return []
    claims = [claim for each in conflicts for claim in each.claims]
    db.register("proved", arrays_table(claim=np.array(claims)))
    found = {row[0]: (row[1], Stated(row[0], Fact(*row[2:]))) for row in db.execute(_MEMBERS).fetchall()}
    row_ids, members = zip(*map(found.__getitem__, claims), strict=True)
    number = np.repeat(np.arange(len(conflicts)), [len(each.claims) for each in conflicts])
    breaches, *wires = Derivations(db).of(
        RowSets(number, np.array(row_ids)), [each.axiom_id for each in conflicts]
    )
    db.register("proved", arrays_table(gate=wires[1]))
    gates = {row[0]: (row[1], Fact(*row[2:]) if row[4] else None) for row in db.execute(_GATES).fetchall()}
    inputs: list[dict[int, list[int]]] = [defaultdict(list) for _ in conflicts]
    # A gate's inputs were found last first. What is given is read first.
    for at, gate, source, _ in sorted(
        zip(*(each.tolist() for each in wires), strict=True), key=lambda w: w[3]
    ):
        inputs[at][gate].append(source)
    hierarchy = _Hierarchy(tbox)
    return [
        _Builder(hierarchy, each, own, gates, members).proof(breach) if breach >= 0 else None
        for each, own, breach in zip(conflicts, inputs, breaches.tolist(), strict=True)
    ]


class _Hierarchy:
    """The circuit leaves out the steps from a class or property to a wider one."""

    def __init__(self, tbox: TBox) -> None:
        self.tbox = tbox
        self._chain, self._forbidden = cache(self._find_chain), cache(self._find_forbidden)
        self._terms = cache(lambda axiom_id: terms_in(tbox, tbox.own_rules[axiom_id]))

    def may_presume(self, proof: Step) -> bool:
        """Whether the ontology alone gives facts of everything, or of an individual in the proof."""
        if len(self.tbox.superconcepts(Concept("class", THING))) > 1:
            return True
        ends = (end for each in proof.walk() if each.fact for end in (each.fact.subject, each.fact.object))
        return bool(self._described) and not self._described.isdisjoint(ends)

    @cached_property
    def _described(self) -> set[str]:
        rules = self.tbox.checked_rules
        parts = (part for each in rules if isinstance(each, Meet) for part in each.parts)
        names = {name for part in parts if isinstance(part, Among) for name in part.names}
        values = (each.value for each in rules if isinstance(each, Fixed) and names)
        return names | {each.text for each in values if isinstance(each, Constant)}

    def between(self, lower: Fact, upper: Fact) -> list[Axiom]:
        goal, start = upper.views()[0]
        return self._shortest((term, goal) for term, at in lower.views() if at == start)

    def to_rule(self, fact: Fact, axiom_id: str) -> list[Axiom]:
        goals = [
            goal
            for iri in self._terms(axiom_id)
            for goal in (Concept("class", iri), Role(iri), Role(iri, True))
        ]
        if any(goal.iri == fact.signature for goal in goals):
            return []
        return self._shortest((term, goal) for term, _ in fact.views() for goal in goals)

    def there_and_back(self, link: Fact) -> list[Axiom]:
        """Why one link of a property that is symmetric and transitive is a cycle."""
        role, rules = Role(link.signature), self.tbox.rules
        own = (each.axiom for each in rules if isinstance(each, Transitive) and each.role == role)
        return [
            *self._shortest([(role, role.inverted())]),
            *(self.tbox.axioms[key] for key in sorted(own)[:1]),
        ]

    def to_breach(self, fact: Fact, axiom_id: str, witness: str | None) -> tuple[Fact, list[Axiom]]:
        """The fact as the broken axiom names it, and the way there."""
        for view in sorted(fact.views(), key=lambda view: view[1] != witness):
            if forbidden := self._forbidden(view[0], axiom_id):
                upper, chain = forbidden
                return fact.seen_as(upper, view), [each for each in chain if each.id != axiom_id]
        return fact, []

    def _shortest(self, ways: Iterable[tuple[Concept | Role, Concept | Role]]) -> list[Axiom]:
        chains = (chain for way in ways if (chain := self._chain(*way)) is not None)
        return min(chains, key=len, default=[])

    def _above(self, term: Concept | Role) -> frozenset[Concept] | frozenset[Role]:
        return self.tbox.superroles(term) if isinstance(term, Role) else self.tbox.superconcepts(term)

    def _find_chain(self, lower: Concept | Role, upper: Concept | Role) -> list[Axiom] | None:
        is_under = type(lower) is type(upper) and upper in self._above(lower)
        return self.tbox.why_under(lower, upper) if is_under else None

    def _find_forbidden(
        self, term: Concept | Role, axiom_id: str
    ) -> tuple[Concept | Role, list[Axiom]] | None:
        tbox = self.tbox
        if isinstance(term, Concept) and tbox.unsatisfiable(term) == axiom_id:
            return term, tbox.why_unsatisfiable(term)
        if axiom_id not in self._limits(term):
            return None
        upper = min(
            (each for each in self._above(term) if axiom_id in self._limits(each)),
            key=lambda each: (len(self._above(each)), len(tbox.why_under(term, each)), each),
        )
        sides = sorted(side for side in tbox.concept_sides(upper) if side.axiom == axiom_id)
        return upper, [*tbox.why_under(term, upper), *(tbox.why_side(upper, sides[0]) if sides else ())]

    def _limits(self, term: Concept | Role) -> Iterator[str | None]:
        yield from (side.axiom for side in self.tbox.concept_sides(term))
        if isinstance(term, Role):
            yield self.tbox.irreflexive(term.iri)
            yield from (each.axiom for each in self.tbox.functionals(term))
        if isinstance(term, Role) or term.kind == "subject":
            yield from (each.axiom for each in self.tbox.value_ranges(term.iri))


class _Builder:
    def __init__(
        self,
        hierarchy: _Hierarchy,
        conflict: Conflict,
        inputs: dict[int, list[int]],
        gates: dict[int, tuple[str | None, Fact | None]],
        members: Sequence[Stated],
    ) -> None:
        """`inputs` has each gate's last first. One below 0 is -1 minus a place in `members`."""
        self._hierarchy, self._conflict, self._inputs = hierarchy, conflict, inputs
        self._gates, self._members, self._steps = gates, members, dict[int, Step | Stated]()

    def proof(self, breach: int) -> Step:
        kind, axiom_id, _ = self._conflict
        is_forbidden = self._fact(breach) is not None and kind in ("inferred", "cycle")
        root = Step(None, [], [self._step(breach, 1)]) if is_forbidden else self._gather(breach, None, 0)
        if kind == "cycle" and (link := self._fact(breach)) and link.subject != link.object:
            loop = Step(
                link._replace(object=link.subject), self._hierarchy.there_and_back(link), root.premises
            )
            root.premises = [loop]
        if axiom_id in self._hierarchy.tbox.own_rules:
            stated = (each for each in root.premises if isinstance(each, Stated))
            root.axioms += (step for each in stated for step in self._hierarchy.to_rule(each.fact, axiom_id))
        elif kind != "shape":
            root.premises = list(self._as_forbidden(root.premises))
        root.axioms = list(dict.fromkeys(root.axioms))
        root.may_presume = kind in OWL_KINDS and self._hierarchy.may_presume(root)
        return root

    def _as_forbidden(self, premises: list[Step | Stated]) -> Iterator[Step | Stated]:
        starts = [{start for _, start in each.fact.views()} for each in premises if each.fact]
        witness = min(filter(None, set.intersection(*starts)), default=None)
        for each in premises:
            assert each.fact
            yield _shortened(
                Step(*self._hierarchy.to_breach(each.fact, self._conflict.axiom_id, witness), [each])
            )

    def _fact(self, gate: int) -> Fact | None:
        if gate < 0:
            return self._members[-1 - gate].fact
        fact = self._gates.get(gate, (None, None))[1]
        # Under a dependency, one without a subject only names a value.
        return (
            fact
            if fact and (fact.subject or (fact.views() and self._conflict.kind != "dependency"))
            else None
        )

    def _axioms(self, gate: int) -> list[Axiom]:
        """Those by which the gate follows from its inputs."""
        axiom_id, fact = self._gates.get(gate, (None, None))[0], self._fact(gate)
        if axiom_id:
            is_broken = axiom_id == self._conflict.axiom_id and not fact
            return [] if is_broken else [self._hierarchy.tbox.axioms[axiom_id]]
        lower = self._fact(self._inputs[gate][0])
        return self._hierarchy.between(lower, fact) if fact and lower and lower != fact else []

    def _step(self, gate: int, depth: int) -> Step | Stated:
        if gate not in self._steps:
            self._steps[gate] = _shortened(self._gather(gate, self._fact(gate), depth))
        return self._steps[gate]

    def _gather(self, top: int, fact: Fact | None, depth: int) -> Step:
        axioms, premises, pending, seen = dict[Axiom, None](), list[Step | Stated](), [top], set[int]()
        while pending:
            if (gate := pending.pop()) in seen:
                continue
            seen.add(gate)
            if gate < 0:
                premises.append(self._members[-1 - gate])
                continue
            own, its_axioms = self._fact(gate), self._axioms(gate)
            repeats = fact and own and own.signature == fact.signature and axioms.keys() >= set(its_axioms)
            if own in (None, fact) or repeats or depth >= _DEEPEST or self._is_stated(gate):
                axioms |= dict.fromkeys(its_axioms)
                pending += self._inputs[gate]
            else:
                premises.append(self._step(gate, depth + 1))
        return Step(fact, list(axioms)[::-1], _in_order(list(dict.fromkeys(premises))))

    def _is_stated(self, gate: int) -> bool:
        """Whether an assertion gives its fact by the hierarchy alone."""
        while gate >= 0 and len(self._inputs[gate]) == 1 and not self._gates.get(gate, (None,))[0]:
            gate = self._inputs[gate][0]
        return gate < 0


def _shortened(step: Step) -> Step | Stated:
    """A step with one premise takes that over, unless it tells of something more that has a name."""
    if len(step.premises) != 1:
        return step
    (only,) = step.premises
    if not step.axioms:
        return only
    if isinstance(only, Stated) or only.fact is None:
        return step
    if only.fact.signature.startswith(HELPER) or set(step.axioms) <= set(only.axioms):
        return Step(step.fact, list(dict.fromkeys([*only.axioms, *step.axioms])), only.premises)
    return step


def _in_order(premises: list[Step | Stated]) -> list[Step | Stated]:
    """Links that were followed backwards are turned round."""
    facts = [each.fact for each in premises if each.fact]
    pairs = list(zip(facts, facts[1:], strict=False))
    forwards = sum(one.object == other.subject for one, other in pairs)
    return premises[::-1] if sum(other.object == one.subject for one, other in pairs) > forwards else premises
