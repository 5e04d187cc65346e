"""Maximum cardinalities, and functional properties that have derived links."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np

from fedkb_pipeline.breaches.inferred.crowds import Counting, Limit
from fedkb_pipeline.breaches.inferred.findings import Check, Findings, forbidden
from fedkb_pipeline.breaches.inferred.links import gates_of
from fedkb_pipeline.breaches.inferred.transitive import Closure
from fedkb_pipeline.inference.compiler import Compiler
from fedkb_pipeline.inference.program import NONE, Clause, Way
from fedkb_pipeline.inference.saturation import BOTH
from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.ontology.rules import Among, AtMost, Constant, Itself, Outside

# Two constants that must not be linked, and the axiom that says so.
_Denial = tuple[int, int, str]


def limit_checks(compiler: Compiler, counting: Counting) -> Iterator[Check]:
    rules, program = compiler.rules, compiler.program
    denied: dict[Role, list[_Denial]] = defaultdict(list)
    for rule in rules.limits:
        if not rule.count and isinstance(rule.scope, Among) and isinstance(rule.filler, Among):
            for pair in product(rule.scope.names, rule.filler.names):
                x, y = (program.constant(Constant(name)) for name in pair)
                denied[Role(rule.role.iri)].append(
                    (y, x, rule.axiom) if rule.role.inverse else (x, y, rule.axiom)
                )
        elif not rule.count:
            yield _none_at_all(compiler, rule)
        elif not isinstance(rule.filler, Itself):
            scope = NONE if rule.scope in rules.universal else compiler.members(rule.scope)
            links, (end,) = compiler.links(rule.role, scope), compiler.ends(rule.filler)
            yield partial(counting.check, Limit(rule.count, rule.role, links, scope, end, rule.axiom))
    for role, denials in denied.items():
        closures = [(Closure(compiler, each.iri), each.inverse) for each in rules.transitive_under(role)]
        yield partial(_check_denials, denials, compiler.steps(role), closures)
    for role, axiom in rules.tbox.functional_roles:
        if rules.roles_under[role]:
            links = compiler.links(Role(role.iri)) + role.inverse
            yield partial(counting.check, Limit(1, role, links, NONE, NONE, axiom, is_functional=True))


def _none_at_all(compiler: Compiler, rule: AtMost) -> Check:
    """It needs no counting, and so no closure."""
    program = compiler.program
    broken = having = program.predicate(None if isinstance(rule.filler, Itself) else rule.role.exists())
    compiler.having(having, rule.role, rule.filler)
    if rule.scope not in compiler.rules.universal:
        broken = program.predicate()
        program.clauses.append(
            Clause(BOTH, broken, compiler.members(rule.scope), having, rule.axiom, given=True)
        )
    is_about_number = not isinstance(rule.scope, Among) and not isinstance(rule.filler, Outside | Itself)
    return forbidden(broken, "cardinality" if is_about_number else "inferred", rule.axiom)


def _check_denials(
    denials: Sequence[_Denial], steps: Way, closures: Sequence[tuple[Closure, bool]], findings: Findings
) -> None:
    x, y = findings.model.constants[np.array([denial[:2] for denial in denials])].T
    axioms = [axiom for *_, axiom in denials]
    found = [gates_of(findings.model.of(steps), x, y)]
    found += (
        each.linking(*((y, x) if inverse else (x, y)), axioms[0], findings) for each, inverse in closures
    )
    for gates in found:
        for at in np.flatnonzero(gates >= 0):
            findings.breach(gates[at : at + 1], "inferred", axioms[at], x[at : at + 1])
