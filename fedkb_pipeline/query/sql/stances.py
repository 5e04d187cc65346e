"""Supports, under `brave` and over all repairs. `graph/sql.py` says which stances are consistent."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from fedkb_pipeline.graph.sql import SATISFIABLE, contested, in_whole_sets, members_of, stances
from fedkb_pipeline.query.sql.plan import Column, Plan, Relation, all_of, table_of
from fedkb_pipeline.store.database import sql_text

NO_STANCES = "[]::BIGINT[]"
# A claim of a conflict set has a stance of its own, below 0.
_OWN_STANCE, _CLAIM_OF_STANCE = "-((claim::BIGINT + 1) << 32)", "(-stance >> 32) - 1"

# Where not all sets are listed, the claims that the repair keeps are known to fit together, and any other
# only by itself.
_SAMPLED = "SELECT clash FROM partial_clashes WHERE sampled"
_SIDES_OF_SAMPLED = f"""SELECT clash, if(claim IN (
      SELECT claim FROM conflict_assertions ANTI JOIN removals USING (row_id)), -1, claim), claim
    FROM ({members_of(SATISFIABLE)}) WHERE clash IN ({_SAMPLED})"""


def define_stances(plan: Plan, uses: Collection[tuple[int, str]]) -> None:
    """The step `claim_stances`, given which signatures each atom of the query reads, and `whole_sets`.

    A clash that only one atom reaches cannot spoil a support, and is left out: otherwise its sides would
    multiply with those of the next hub. Larger clashes get larger numbers.
    """
    reads = table_of(
        ((str(atom), sql_text(signature)) for atom, signature in sorted(uses)), ("atom", "signature")
    )
    members = f"SELECT clash, side, claim FROM ({members_of(SATISFIABLE)}) JOIN clashes USING (clash)"
    members += " WHERE sign = 1"
    if plan.has_sets:
        members += f" AND clash NOT IN ({_SAMPLED}) UNION ALL {_SIDES_OF_SAMPLED}"
    select = f"""WITH members AS (
    SELECT clash, side, claim, signature FROM ({members}) JOIN claims USING (claim)
  ), reached AS (
    SELECT clash, row_number() OVER (ORDER BY count(*), clash) AS rank
    FROM ({contested(f"FROM members JOIN ({reads}) USING (signature)")})
    GROUP BY clash HAVING min(atom) < max(atom)
  )
  {stances("FROM members JOIN reached USING (clash)", "rank")}"""
    if plan.has_sets:
        read = f"SELECT claim FROM claims SEMI JOIN ({reads}) USING (signature)"
        sets = f"SELECT list_sort(list({_OWN_STANCE})) AS banned FROM ({in_whole_sets(read)})"
        sets += f" WHERE clash NOT IN ({_SAMPLED}) GROUP BY set_no"
        plan.define("whole_sets", sets)
        select = f"""SELECT claim, list_sort(flatten(list(stances))) AS stances FROM (({select})
  UNION ALL SELECT {_CLAIM_OF_STANCE}, [stance]
  FROM (SELECT DISTINCT unnest(banned) AS stance FROM whole_sets))
  GROUP BY claim"""
    plan.define("claim_stances", select)


def together(plan: Plan, stances: Sequence[str]) -> str:
    joined = f"list_concat({', '.join(stances)}, {NO_STANCES})"
    return f"list_sort(list_distinct({joined}))" if plan.has_sides else joined


def ways(plan: Plan) -> str:
    """Aggregates over the supports of one answer. `side` is that of a hub, if they all stand on it."""
    side = "greatest(list_max(stances), 0)"
    shared = f"if(min({side}) = max({side}), min({side}), 0)" if plan.has_sides else "0"
    return f"""bool_or(len(stances) = 0) AS is_free, list(stances) FILTER (len(stances) > 0) AS ways,
    {shared} AS side"""


def either_way(plan: Plan, select: str) -> str:
    """The rows of a SELECT with `ways`, with stances in their place. A gate stands for several."""
    gate = f"[{plan.either}(ways)] || if(side > 0, [side], {NO_STANCES})"
    alike = "len(ways) = 1 OR list_unique(ways) = 1"
    stances = f"CASE WHEN is_free THEN {NO_STANCES} WHEN {alike} THEN ways[1] ELSE {gate} END"
    return f"SELECT * EXCLUDE (is_free, ways, side), {stances} AS stances FROM ({select})"


def without_whole_sets(plan: Plan, relation: Relation) -> Relation:
    """The rows whose support holds no conflict set. A set is looked up by its first two claims."""
    if not (relation.supported and plan.has_sets):
        return relation
    select = f"""SELECT * FROM {relation.name} ANTI JOIN (
    SELECT stances FROM (SELECT *, unnest(stances) AS other FROM (SELECT *, unnest(stances) AS one
      FROM (SELECT DISTINCT stances FROM {relation.name} WHERE stances[2] < 0)))
    JOIN whole_sets ON one = banned[1] AND other = banned[2] WHERE list_has_all(stances, banned)
  ) USING (stances)"""
    return replace(relation, name=plan.step("consistent", select))


def align(plan: Plan, left: Relation, right: Relation) -> tuple[Relation, Relation]:
    """Add columns on which a join pairs the rows of one hub side by side, and not each with each."""
    solid = [each for each, column in left.columns.items() if column.always]
    keys = [plan.key(each) for each in solid if each in right.columns and right.columns[each].always]
    added = [plan.hidden("hub"), plan.hidden("hub"), plan.hidden("side")]
    *hubs, side = map(plan.key, added)
    stance = "greatest(list_max(stances), 0)"
    sides = list(zip((left, right), hubs, strict=True))
    found = [
        f"(SELECT DISTINCT {', '.join([*keys, f'{stance} >> 32 AS {hub}'])} FROM {each.name})"
        for each, hub in sides
    ]
    same = all_of(f"l.{key} = o.{key}" for key in keys)
    pairs = plan.step("hubs", f"SELECT l.*, o.{hubs[1]} FROM {found[0]} l JOIN {found[1]} o ON {same}")

    def aligned(relation: Relation, hub: str) -> Relation:
        select = (
            f"SELECT l.*, {', '.join(hubs)}, if({hubs[0]} = {hubs[1]}, {stance}, 0) AS {side}\n"
            f"  FROM {relation.name} l JOIN {pairs} o ON {same} AND {stance} >> 32 = o.{hub}"
        )
        return plan.relation("aligned", select, relation.columns | dict.fromkeys(added, Column()), True)

    return aligned(*sides[0]), aligned(*sides[1])
