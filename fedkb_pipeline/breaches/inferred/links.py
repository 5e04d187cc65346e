"""Derived links against irreflexivity, ranges and disjoint properties, asymmetry among them."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.keys import look_up, paired
from fedkb_pipeline.breaches.inferred.cycles import check_cycles
from fedkb_pipeline.breaches.inferred.findings import Check, Findings, Opposition, forbidden
from fedkb_pipeline.breaches.inferred.transitive import Closure
from fedkb_pipeline.inference.applicable import both_ways, facing
from fedkb_pipeline.inference.compiler import ANYTHING, INDIVIDUALS, IS_LITERAL, Compiler
from fedkb_pipeline.inference.model import Facts
from fedkb_pipeline.inference.program import Way
from fedkb_pipeline.ontology.consequences import Term
from fedkb_pipeline.ontology.ends import Vocabulary, opposing_axiom
from fedkb_pipeline.ontology.model import Role, Side
from fedkb_pipeline.ontology.rules import Chain, Fixed
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.ontology.vocabulary import THING
from fedkb_pipeline.terms.ranges import in_range_sql
from fedkb_pipeline.terms.triples import Shape

# How a role has links: by assertions, by rules, or by transitivity.
_STATED, _DERIVED, _CLOSED = range(3)


def link_checks(compiler: Compiler, vocabulary: Vocabulary) -> Iterator[Check]:
    rules, tbox = compiler.rules, compiler.rules.tbox
    for iri in sorted(rules.of_property):
        if axiom := tbox.irreflexive(iri):
            yield partial(_check_loops, compiler.derived_links(Role(iri)), axiom)
        yield from _range_checks(compiler, vocabulary, iri)

    def loop_axiom(role: Role) -> str | None:
        return tbox.irreflexive(role.iri) or opposing_axiom(_sides(tbox, role), _sides(tbox, role.inverted()))

    acyclic = rules.widest(filter(loop_axiom, both_ways(rules.transitive)))
    for role in acyclic:
        is_mirrored = any(rules.alike(role.inverted(), each) for each in acyclic[: acyclic.index(role)])
        if not is_mirrored:
            yield partial(check_cycles, Closure(compiler, role.iri), str(loop_axiom(role)))
    yield from _disjointness_checks(compiler, acyclic)


def _sides(tbox: TBox, role: Role) -> set[Side]:
    """The TBox has each axiom only as it is stated, but the inverses of disjoint roles are disjoint too."""
    turned = (each._replace(constraint=-1 - each.constraint) for each in tbox.role_sides(role.inverted()))
    return {*tbox.role_sides(role), *turned}


def _check_loops(way: Way, axiom: str, findings: Findings) -> None:
    number, x, y = findings.model.of(way)
    findings.breach(number[x == y], "inferred", axiom, x[x == y])


def _range_checks(compiler: Compiler, vocabulary: Vocabulary, iri: str) -> Iterator[Check]:
    role, rules = Role(iri), compiler.rules
    rejected = [(each.axiom, INDIVIDUALS) for each in vocabulary.value_ranges(Term(Shape.LINK, iri))[:1]]
    for datatype, axiom in vocabulary.value_ranges(Term(Shape.LITERAL, iri)):
        if inside := "false" if datatype == THING else in_range_sql(datatype, "key"):
            rejected.append((axiom, (f"{IS_LITERAL} AND NOT {inside}",)))
    for axiom, ends in rejected:
        # A chain ends in a link of its last part, which may be checked already, or have no such end.
        may_be_literal = ends != INDIVIDUALS
        chains = [
            facing(rule, role)
            for rule in rules.of_property[iri]
            if isinstance(rule, Chain) and not (may_be_literal and rule.head.inverse)
        ]
        chains = [
            chain
            for chain in chains
            if not rules.is_under(chain.second, role)
            and (not may_be_literal or chain.second in rules.with_values)
        ]
        is_fixed = any(
            isinstance(rule, Fixed) and may_be_literal == (getattr(rule.value, "datatype", None) is not None)
            for rule in rules.of_property[iri]
        )
        if chains or is_fixed:
            wrong = compiler.program.predicate(role.exists())
            for chain in chains:
                compiler.along(wrong, chain, ends)
            if is_fixed:
                compiler.arriving(wrong, compiler.derived_links(role, chained=False), ends)
            yield forbidden(wrong, "inferred", axiom)


def _disjointness_checks(compiler: Compiler, acyclic: list[Role]) -> Iterator[Check]:
    """One for each two holders of links that oppose each other, unless another finds all that it would."""
    rules, tbox = compiler.rules, compiler.rules.tbox
    stated = {term.signature for term in rules.terms if term.shape != Shape.TYPE}
    groups = {_STATED: stated, _DERIVED: rules.of_property.keys(), _CLOSED: rules.transitive.keys()}
    holders = {(how, role): _sides(tbox, role) for how, iris in groups.items() for role in both_ways(iris)}
    stated_alike = {tbox.superroles(role): role for role in reversed(both_ways(stated))}
    opposition = Opposition(
        {
            (how, role): sides
            for (how, role), sides in holders.items()
            if how != _STATED or stated_alike[tbox.superroles(role)] == role
        }
    )

    def is_covered(closed: Role, other: Role) -> bool:
        """By the search for cycles, or by a wider transitive role."""
        if any(rules.is_under(closed, each) and rules.is_under(other.inverted(), each) for each in acyclic):
            return True
        wider = (each for each in tbox.superroles(closed) if each.iri in rules.transitive)
        opposed = [each for each in wider if opposing_axiom(_sides(tbox, each), _sides(tbox, other))]
        return closed.iri not in {each.iri for each in _by_property(compiler, opposed)}

    for (how, role), sides in holders.items():
        if how == _STATED or role.inverse:
            continue
        closure = Closure(compiler, role.iri) if how == _CLOSED and any(opposition.against(sides)) else None
        for other_how, other in sorted(set(opposition.against(sides))):
            if (other_how, other.iri) > (how, role.iri):
                continue
            if how == _CLOSED and (
                is_covered(role, other) or (other_how == _CLOSED and is_covered(other, role))
            ):
                continue
            axiom = str(opposing_axiom(sides, _sides(tbox, other)))
            if other_how == _CLOSED:
                starts = compiler.program.predicate()
                compiler.arriving(starts, compiler.steps(role), ANYTHING)
                links = compiler.closure(other, starts)
            else:
                links = (
                    compiler.stated_links(other) if other_how == _STATED else compiler.derived_links(other)
                )
            yield partial(_check_apart, closure or compiler.derived_links(role), links, axiom)


def _by_property(compiler: Compiler, roles: list[Role]) -> list[Role]:
    """The widest. Of those alike, the least property stands for all, whichever way they are read."""
    widest = compiler.rules.widest(roles)
    return [min(each for each in roles if compiler.rules.alike(each, wide)) for wide in widest]


def _check_apart(own: Closure | Way, links: Way, axiom: str, findings: Findings) -> None:
    number, x, y = findings.model.of(links)
    gates = (
        own.linking(x, y, axiom, findings)
        if isinstance(own, Closure)
        else gates_of(findings.model.of(own), x, y)
    )
    # Under asymmetry, each pair is met from both ends.
    met = (gates >= 0) & ((x <= y) | (own != links ^ 1))
    findings.clash(gates[met], number[met], axiom, x[met])


def gates_of(links: Facts, x: Ints, y: Ints) -> Ints:
    """For each pair, the link between them, or -1."""
    keys = paired(links.x, links.y)
    order = np.argsort(keys)
    return look_up(keys[order], links.number[order], paired(x, y))
