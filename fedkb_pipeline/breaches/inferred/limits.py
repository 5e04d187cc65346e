"""Maximum cardinalities, and functional properties that have derived links."""

from collections.abc import Iterator
from functools import partial
from itertools import product

from fedkb_pipeline.breaches.inferred.crowds import Counting, Limit
from fedkb_pipeline.breaches.inferred.denials import Denial, denial_checks
from fedkb_pipeline.breaches.inferred.findings import Check, forbidden
from fedkb_pipeline.inference.compiler import Compiler
from fedkb_pipeline.inference.program import NONE, Clause
from fedkb_pipeline.inference.saturation import BOTH
from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.ontology.rules import Among, AtMost, Constant, Itself, Outside


def limit_checks(compiler: Compiler, counting: Counting) -> Iterator[Check]:
    rules = compiler.rules
    denials: list[Denial] = []
    for rule in rules.limits:
        if not rule.count and isinstance(rule.scope, Among) and isinstance(rule.filler, Among):
            pairs = product(map(Constant, rule.scope.names), map(Constant, rule.filler.names))
            denials += (Denial(rule.role, *pair, rule.axiom) for pair in pairs)
        elif not rule.count:
            yield _none_at_all(compiler, rule)
        elif not isinstance(rule.filler, Itself):
            scope = NONE if rule.scope in rules.universal else compiler.members(rule.scope)
            links, (end,) = compiler.links(rule.role, scope), compiler.ends(rule.filler)
            yield partial(counting.check, Limit(rule.count, rule.role, links, scope, end, rule.axiom))
    yield from denial_checks(compiler, denials)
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
