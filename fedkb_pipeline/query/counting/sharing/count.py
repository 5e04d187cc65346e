"""A count of one variable: its certain values, and the fewest further individuals that a model must have.

Kendall has two children and Parker three, and a child has at most two parents. Alice is Kendall's and
Jordan's, and Bob and Carol are Parker's. Bob may be Kendall's too, but Parker's third child can be none of
them, so there are 3 + 1.

In every model the links that the holders lack form a flow (`flow.py`) into the certain values and some
further individuals, so that number is a lower bound. It is the least count unless `doubts.py` objects.
"""

import json
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.ontology.vocabulary import is_built_in
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.query.counting.branch import Branch
from fedkb_pipeline.query.counting.sharing.census import Census, Keys
from fedkb_pipeline.query.counting.sharing.doubts import Doubts
from fedkb_pipeline.query.counting.sharing.flow import fewest_more
from fedkb_pipeline.query.counting.sharing.shares import (
    Profile,
    demanded_kinds,
    plain_limits,
    shares_of,
)
from fedkb_pipeline.query.counting.sharing.targets import target_of
from fedkb_pipeline.query.counting.weights import Weighted
from fedkb_pipeline.query.rewriting.certain import Rewriter
from fedkb_pipeline.query.sql.plan import Column, Plan, Relation, all_of
from fedkb_pipeline.query.sql.relations import distinct, union
from fedkb_pipeline.sparql.algebra import Var
from fedkb_pipeline.store.database import sql_text
from fedkb_pipeline.terms.triples import Shape

_NOT_IN_SQL = "This SQL gives a lower bound only. Without --explain, a flow finds how many more are needed."


class Shared(NamedTuple):
    further: Weighted  # for the groups that need any
    doubts: list[str]


def count_by_sharing(
    rewriter: Rewriter, config: Config, branches: Sequence[Branch], counted: Var, named: Relation
) -> Shared | None:
    """None if the count is not of this form. `named` has the certain values in each group."""
    scope, forest = rewriter.scope, rewriter.trees.forest
    targets = [target for branch in branches if (target := target_of(branch, counted))]
    if len(targets) < len(branches):
        return None
    kinds, limits = demanded_kinds(scope, forest), plain_limits(scope.tbox, config)
    linked = {each.role for each in targets if each.role}
    linked |= {Role(each.iri) for target in targets for each in target.concepts if each.kind == "object"}
    shares = shares_of(forest, kinds, targets, limits)
    if not all(_reaches_individuals(rewriter, role) for role in linked.union(each.role for each in shares)):
        return None
    if any(each.capacity(Profile()) == 0 for each in shares):  # Then its holders have no model at all.
        return None
    if scope.dry and shares:
        scope.explanation.append(_NOT_IN_SQL)
        return None
    census = Census(rewriter, targets, shares, counted, named)
    tallies = {share: census.tally(share) for share in shares}
    further: dict[Keys, int] = {}
    doubts = []
    for share, tally in tallies.items():
        for keys, lacks in tally.lacks.items():
            more, enough = fewest_more(lacks, tally.stocks[keys], share.capacity(Profile()))
            further[keys] = max(more, further.get(keys, 0))
            tally.needs_further |= more > 0
            doubts += ["there are too many ways to share individuals to try them all"] * (not enough)
    doubts += Doubts(scope, forest, config, targets, limits, tallies).find(kinds)
    groups = branches[0].query.groups
    matched = distinct(scope.plan, union(scope.plan, [each.named(()).relation for each in branches]), groups)
    return Shared(_by_group(scope.plan, matched, further), doubts)


def _reaches_individuals(rewriter: Rewriter, role: Role) -> bool:
    """A datatype may have too few values, and a built-in property means more than its axioms say."""
    tbox = rewriter.scope.tbox
    if any(is_built_in(each.iri) for each in tbox.superroles(role)):
        return False
    stated = (each.shape == Shape.LITERAL for each in rewriter.unfolder.links(Role(role.iri)))
    return not (any(tbox.holds_values(each.iri) for each in tbox.subroles(role)) or any(stated))


def _by_group(plan: Plan, groups: Relation, further: Mapping[Keys, int]) -> Weighted:
    # DuckDB needs kilobytes to plan each constant, so they all go in one.
    rows = json.dumps([[str(more), *keys] for keys, more in further.items() if more])
    table = f"""(SELECT unnest(from_json({sql_text(rows)}, '[["VARCHAR"]]')) AS cells)"""
    same = all_of(f"{plan.key(each)} = cells[{at}]" for at, each in enumerate(groups.columns, 2))
    weight = plan.hidden("weight")
    select = (
        f"SELECT l.*, cells[1]::HUGEINT AS {plan.key(weight)} FROM {groups.name} l JOIN {table} ON {same}"
    )
    return Weighted(plan.relation("further", select, groups.columns | {weight: Column()}), (weight,))
