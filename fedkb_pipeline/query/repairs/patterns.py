"""OPTIONAL and EXISTS over all repairs. That nothing matches is a condition like any other."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.query.paths.guides import Guides, narrowed
from fedkb_pipeline.query.patterns import Patterns
from fedkb_pipeline.query.sql import relations
from fedkb_pipeline.query.sql.plan import Relation
from fedkb_pipeline.query.sql.stances import NO_STANCES
from fedkb_pipeline.sparql.algebra import Call, Exists, Expression, Group, Var, conjuncts, is_fresh, mentioned


def denied(condition: object) -> Exists | None:
    """What a NOT EXISTS denies."""
    match condition:
        case Call("!", (Exists() as inner,)):
            return inner
    return None


class RepairPatterns(Patterns):
    def filter(self, relation: Relation, filters: Sequence[Expression]) -> Relation:
        conditions = [part for each in filters for part in conjuncts(each)]
        relation = super().filter(relation, [each for each in conditions if not denied(each)])
        for absent in filter(None, map(denied, conditions)):
            seed, tag, same = self._seed(relation, mentioned(absent), "l")
            relation = self._unless(relation, self.group(absent.pattern, seed), [tag], same)
        return relation

    def _seed(self, relation: Relation, variables: Iterable[Var], alias: str) -> tuple[Relation, Var, str]:
        """What matches a row does not depend on why the row holds."""
        return super()._seed(replace(relation, supported=False), variables, alias)

    def _supported_by(self, relation: Relation, pattern: Group) -> Relation:
        seed, tag, same = self._seed(relation, mentioned(pattern), "l")
        matches = relations.distinct(self.plan, self.group(pattern, seed), [tag])
        return self._back(relation, matches, same, outer=False)

    def _exists(self, relation: Relation, pattern: Group) -> str:
        raise QueryError(
            "Over all repairs, EXISTS must be a FILTER of its own, and not a part of another expression. For "
            "`||`, put a UNION inside it."
        )

    def _optional(self, left: Relation, pattern: Group, outer: Relation | None, guides: Guides) -> Relation:
        """Each match, and the row by itself for the repairs that have none."""
        plan, right = self.plan, self._joined(Group(pattern.parts), outer, guides)
        shared, tested = list(left.only(right.columns)), left.only(mentioned(pattern.filters))
        is_settled = left.settled.issuperset(shared) and right.settled.issuperset([*shared, *tested])
        if is_settled and not is_fresh(pattern.filters):
            matches = self.filter(narrowed(plan, right, [left]), pattern.filters)
            same = relations.matching(plan, left, right)[1]
            matched = relations.join(plan, left, matches)
        else:
            seed, tag, same = self._seed(left, [*mentioned(pattern), *right.columns], "l")
            matches, shared = self.filter(self.join(seed, right, pattern.filters), pattern.filters), [tag]
            matched = self._back(left, matches, same, outer=False)
        return relations.union(plan, [matched, self._unless(left, matches, shared, same)])

    def _unless(self, left: Relation, matches: Relation, keys: Sequence[Var], same: str) -> Relation:
        """The rows `l`, as far as no row `o` of the matches holds. `same` joins them on the keys."""
        plan, matches = self.plan, relations.distinct(self.plan, matches, keys)
        theirs = f"SELECT {'*' if matches.supported else f'*, {NO_STANCES} AS stances'} FROM {matches.name}"
        # A literal's opposite is the next one.
        absent = f"if(o.stances ISNULL, {NO_STANCES}, [{plan.either}([o.stances]) - (1::BIGINT << 32)])"
        items = [
            sql
            for each in left.columns
            for sql in plan.write(each, left.columns[each], *plan.read(left, each, "l"))
        ]
        items.append(f"{absent}{' || l.stances' * left.supported} AS stances")
        select = f"""SELECT {", ".join(items)} FROM {left.name} l LEFT JOIN ({theirs}) o ON {same}
  WHERE coalesce(len(o.stances), 1) > 0"""
        return plan.relation("unmatched", select, left.columns, supported=True)
