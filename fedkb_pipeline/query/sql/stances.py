"""Supports under `brave`. `graph/sql.py` says which stances are consistent."""

from collections.abc import Collection

from fedkb_pipeline.graph.sql import SATISFIABLE, contested, members_of, stances
from fedkb_pipeline.query.sql.plan import Column, Plan, Relation, all_of, table_of
from fedkb_pipeline.store.database import sql_text

NO_STANCES = "[]::BIGINT[]"


def stances_sql(uses: Collection[tuple[int, str]]) -> str:
    """Each claim's stances, given which signatures each atom of the query reads.

    A clash that only one atom reaches cannot spoil a support, and is left out: otherwise its sides would
    multiply with those of the next hub. Larger clashes get larger numbers.
    """
    reads = table_of(
        ((str(atom), sql_text(signature)) for atom, signature in sorted(uses)), ("atom", "signature")
    )
    return f"""WITH members AS (
    SELECT clash, side, claim, signature
    FROM ({members_of(SATISFIABLE)}) JOIN claims USING (claim) JOIN clashes USING (clash)
    WHERE sign = 1
  ), reached AS (
    SELECT clash, row_number() OVER (ORDER BY count(*), clash) AS rank
    FROM ({contested(f"FROM members JOIN ({reads}) USING (signature)")})
    GROUP BY clash HAVING min(atom) < max(atom)
  )
  {stances("FROM members JOIN reached USING (clash)", "rank")}"""


def align(plan: Plan, left: Relation, right: Relation) -> tuple[Relation, Relation]:
    """Add columns on which a join pairs the rows of one hub side by side, and not each with each."""
    solid = [each for each, column in left.columns.items() if column.always]
    keys = [plan.key(each) for each in solid if each in right.columns and right.columns[each].always]
    added = [plan.hidden("hub"), plan.hidden("hub"), plan.hidden("side")]
    *hubs, side = map(plan.key, added)
    stance = "coalesce(list_max(stances), 0)"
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
