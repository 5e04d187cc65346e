"""`--count at-least`: the least count over all models, or a lower bound on it (Calvanese et al. 2020).

The rows of a UNION are those of all its branches. Under DISTINCT, two branches that bind the same variables
can give the same row, so they are counted together. The counts of all other branches add up. Such a sum is
exact if one model has the least count of each part, as the canonical model does where nothing is in doubt.
"""

from collections.abc import Sequence
from typing import NamedTuple

from fedkb_pipeline.ontology.rules import AtMost
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.query.caveats.gaps import gaps, terms_behind
from fedkb_pipeline.query.counting.branch import Branch
from fedkb_pipeline.query.counting.conjunctive import Conjunctive
from fedkb_pipeline.query.counting.sharing.count import count_by_sharing
from fedkb_pipeline.query.counting.weights import Weigher, Weighted
from fedkb_pipeline.query.patterns import Patterns
from fedkb_pipeline.query.sql.plan import Relation
from fedkb_pipeline.query.sql.relations import distinct, extend, union
from fedkb_pipeline.sparql.algebra import Aggregate, Var, mentioned


class _Part(NamedTuple):
    """Branches whose rows may coincide, and the variables outside GROUP BY that tell the rows apart."""

    branches: list[Branch]
    counted: list[Var]


class LeastCount:
    def __init__(self, patterns: Patterns, branches: Sequence[Conjunctive], config: Config) -> None:
        self._rewriter, self._scope, self._plan = patterns.rewriter, patterns.scope, patterns.plan
        self._config, self._groups = config, branches[0].groups
        self._branches = [Branch(patterns, each, config) for each in branches]
        vocabulary = set.intersection(*(each.vocabulary for each in branches))
        self._weigher = Weigher(patterns.rewriter, config.identity.unique_names, vocabulary)

    def count(self, aggregate: Aggregate) -> tuple[Relation, str, list[str]]:
        """A row for each group with a match, SQL for its count, and why that may be below the least one."""
        binding = [each for each in self._branches if set(mentioned(aggregate)) <= set(each.query.variables)]
        parts = self._parts(binding, aggregate)
        counts = [self._count(part, is_alone=len(parts) == 1) for part in parts]
        nothing = [self._zero(each) for each in self._branches if each not in binding]
        total = self._weigher.fold("sum", [*(count for count, _ in counts), *nothing], self._groups)
        doubts = [doubt for _, own in counts for doubt in own]
        if any(each.may_run_out_of_values for each in binding):
            doubts.append("implied values of a datatype that has only a few may have to be equal")
        if (unique_names := self._config.identity.unique_names) != "all" and any(
            each.counted for each in parts
        ):
            doubts.append(f"names that may be one count once, as `unique_names` is `{unique_names}`")
        if gaps(self._scope).bear_on_query:
            doubts.append("the ontology says more about its terms than was used")
        elif self._a_maximum_may_force_more():
            doubts.append(
                "a maximum cardinality meets a subproperty or a qualified existential, which may force more"
            )
        return total.relation, self._plan.key(total.factors[0]), list(dict.fromkeys(doubts))

    def _parts(self, branches: Sequence[Branch], aggregate: Aggregate) -> list[_Part]:
        parts: dict[object, _Part] = {}
        for branch in branches:
            counted = [each for each in branch.query.counted(aggregate) if each in branch.others]
            key = frozenset(counted) if aggregate.distinct else branch
            parts.setdefault(key, _Part([], counted)).branches.append(branch)
        return list(parts.values())

    def _zero(self, branch: Branch) -> Weighted:
        """A branch that leaves the counted variable unbound still has its groups."""
        weight = self._plan.hidden("weight")
        return Weighted(extend(self._plan, branch.named(()).relation, weight, "0"), (weight,))

    def _count(self, part: _Part, is_alone: bool) -> tuple[Weighted, list[str]]:
        (branches, counted), weigher = part, self._weigher
        counts = [each.count(counted) for each in branches]
        bounds, doubts = [count for count, _ in counts], [doubt for _, own in counts for doubt in own]
        if len(branches) == 1 and not doubts:
            return bounds[0], doubts
        rows = union(self._plan, [each.named(counted).relation for each in branches])
        named = distinct(self._plan, rows, [*self._groups, *counted])
        if len(branches) > 1:
            bounds.append(weigher.add_up(Weighted(named), counted))
            if all(each.all_named(counted) for each in branches):
                return weigher.fold("max", bounds, self._groups), []
            doubts.append("the branches of a UNION may match the same implied individuals")
        if len(counted) == 1 and self._config.identity.unique_names == "all":
            shared = count_by_sharing(self._rewriter, self._config, branches, counted[0], named)
            if shared:
                bounds.append(weigher.fold("sum", [Weighted(named), shared.further], self._groups))
                # Its model is not the canonical one, so other parts may have more rows there.
                doubts = shared.doubts if is_alone else doubts
        return weigher.fold("max", bounds, self._groups), doubts

    def _a_maximum_may_force_more(self) -> bool:
        """It does not if it counts only successors of one plain kind: none is implied beyond a minimum."""
        forest, terms = self._rewriter.trees.forest, terms_behind(self._scope)
        limited = {each.role for each in self._scope.tbox.rules if isinstance(each, AtMost)}
        return any(
            each.filler or not forest.equivalent(each.role, role)
            for role in limited
            if role.iri in terms
            for each in forest.by_role(role)
        )
