"""The operators on relations: join, union, difference, projection and duplicate removal."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import replace

from fedkb_pipeline.graph.sql import CONSISTENT_STANCES
from fedkb_pipeline.query.sql.plan import (
    GRAPH,
    Column,
    Plan,
    Relation,
    all_of,
    kind_of,
    select_list,
    spelling_of,
    table_of,
    text_or_null,
)
from fedkb_pipeline.query.sql.stances import NO_STANCES, align, either_way, together, ways, without_whole_sets
from fedkb_pipeline.sparql.algebra import Values, Var
from fedkb_pipeline.store.database import sql_text

_MOST_BRANCHES = 20
_MOST_ROWS_IN_SQL = 200


def matching(plan: Plan, left: Relation, right: Relation, alias: str = "l") -> tuple[str, str]:
    """The right side as a table `o`, and the condition that a row of it agrees with one of the left."""
    shared = [each for each in left.columns if each in right.columns]
    solid = [each for each in shared if left.columns[each].always and right.columns[each].always]
    table, conditions = right.name, []
    for variable in shared:
        one, other = f"{alias}.{plan.key(variable)}", f"o.{plan.key(variable)}"
        if variable in solid:
            conditions.append(f"{one} = {other}")
        elif not solid and table == right.name and right.columns[variable].always:
            # An unbound variable agrees with everything. A wildcard keeps that a hash join.
            table = f"(SELECT *, unnest([{plan.key(variable)}, '']) AS wildcard FROM {right.name})"
            conditions.append(f"coalesce({one}, '') = o.wildcard")
        else:
            conditions.append(f"coalesce({one} = {other}, true)")
    return f"{table} o", all_of(conditions)


def join(plan: Plan, left: Relation, right: Relation) -> Relation:
    if plan.unit in (left, right):
        return right if left == plan.unit else left
    if left.supported and right.supported and plan.has_sides:
        joined = combine(plan, *align(plan, left, right))
        select = f"FROM {joined.name} WHERE {CONSISTENT_STANCES}"
        consistent = without_whole_sets(plan, replace(joined, name=plan.step("consistent", select)))
        return project(plan, consistent, [*left.columns, *right.columns])
    if any(left.columns.get(each, column).always > column.always for each, column in right.columns.items()):
        left, right = right, left
    return combine(plan, left, right)


def join_all(plan: Plan, relations: Iterable[Relation]) -> Relation:
    """In the order given, except that a cross product comes as late as it can."""
    joined, waiting = plan.unit, list(relations)
    while waiting:
        bound = joined.columns.keys() - plan.graph
        linked = (each for each in waiting if not bound.isdisjoint(each.columns))
        chosen = next(linked, waiting[0])
        waiting.remove(chosen)
        joined = join(plan, joined, chosen)
    return joined


def combine(
    plan: Plan, left: Relation, right: Relation, outer: bool = False, on: str | None = None
) -> Relation:
    """A join or a left join: on the shared variables, or on a condition over `l` and `o`."""
    table, condition = matching(plan, left, right) if on is None else (f"{right.name} o", on)
    columns, items = {}, []
    for variable in {**left.columns, **right.columns}:
        mine, theirs = left.columns.get(variable), right.columns.get(variable)
        first, second = plan.read(left, variable, "l"), plan.read(right, variable, "o")
        if theirs and outer:
            theirs = replace(theirs, always=False)
        if mine and (mine.always or not theirs):
            kinds = (
                mine.kinds & theirs.kinds if theirs and theirs.always and not theirs.spelled else mine.kinds
            )
            column, read = Column(kinds, mine.always), first
        elif mine and theirs:
            column = Column(mine.kinds | theirs.kinds, theirs.always)
            read = f"coalesce({first[0]}, {second[0]})", f"if({first[0]} ISNULL, {second[1]}, {first[1]})"
        else:
            column, read = theirs or Column(), second
        columns[variable] = column
        items += plan.write(variable, column, *read)
    stances = [f"{alias}.stances" for alias, side in (("l", left), ("o", right)) if side.supported]
    if stances:
        items.append(f"{together(plan, stances)} AS stances")
    select = f"SELECT {select_list(items)}\n  FROM {left.name} l {'LEFT ' * outer}JOIN {table} ON {condition}"
    return plan.relation("optional" if outer else "joined", select, columns, bool(stances))


def union(plan: Plan, branches: Sequence[Relation], limit: str = "") -> Relation:
    if len(branches) == 1:
        return branches[0]
    if len(branches) > _MOST_BRANCHES:  # so that a long plan can be cut between them
        size = max(_MOST_BRANCHES, -(-len(branches) // _MOST_BRANCHES))
        branches = [union(plan, branches[at : at + size], limit) for at in range(0, len(branches), size)]
    columns = {}
    for variable in dict.fromkeys(each for branch in branches for each in branch.columns):
        found = [branch.columns.get(variable, Column(always=False)) for branch in branches]
        kinds = frozenset(kind for column in found for kind in column.kinds)
        columns[variable] = Column(kinds, all(column.always for column in found))
    supported = any(branch.supported for branch in branches)
    selects = []
    for branch in branches:
        items = plan.recast(branch, columns)
        if supported:
            items.append("stances" if branch.supported else f"{NO_STANCES} AS stances")
        selects.append(f"SELECT {select_list(items)} FROM {branch.name}")
    return plan.relation("either", "\n  UNION ALL ".join(selects) + limit, columns, supported)


def minus(plan: Plan, left: Relation, right: Relation) -> Relation:
    shared = [each for each in left.only(right.columns) if not each.name.startswith(("#seed", f"#{GRAPH}"))]
    if not shared:
        return left
    table, condition = matching(plan, left, right)
    equal = " OR ".join(f"l.{plan.key(each)} = o.{plan.key(each)}" for each in shared)
    if not any(left.columns[each].always and right.columns[each].always for each in shared):
        condition += f" AND ({equal})"
    return replace(
        left, name=plan.step("minus", f"SELECT * FROM {left.name} l ANTI JOIN {table} ON {condition}")
    )


def project(plan: Plan, relation: Relation, variables: Iterable[Var]) -> Relation:
    columns = relation.only([*variables, *plan.graph])
    if columns.keys() == relation.columns.keys():
        return relation
    select = f"SELECT {select_list(plan.items(relation, columns))} FROM {relation.name}"
    return plan.relation("projected", select, columns, relation.supported)


def distinct(plan: Plan, relation: Relation, variables: Iterable[Var], also: Sequence[str] = ()) -> Relation:
    """A row per value of the variables, in its least spelling. `also` are aggregates to add."""
    columns = relation.only([*variables, *plan.graph])
    keys = [plan.key(each) for each in columns]
    spellings = [plan.spelling(each) for each in columns if columns[each].spelled]
    is_gated = relation.supported and plan.either is not None
    groups = [*keys, *["stances"] * (relation.supported and not is_gated)]
    items = [*groups, *(f"min({each}) AS {each}" for each in spellings), *also]
    items += [ways(plan)] * is_gated
    select = f"SELECT {select_list(items)} FROM {relation.name} "
    select += f"GROUP BY {', '.join(groups)}" if groups else "HAVING count(*) > 0"
    if is_gated:
        select = either_way(plan, select)
    elif relation.supported:
        # A support in no conflict makes all others needless.
        free = f"bool_or(len(stances) = 0) OVER (PARTITION BY {', '.join(keys) or 'NULL'})"
        select += f" QUALIFY len(stances) = 0 OR NOT {free}"
    return plan.relation("distinct", select, columns, relation.supported)


def extend(plan: Plan, relation: Relation, variable: Var, sql: str) -> Relation:
    """Add a hidden column that is no term, such as a mark or a weight."""
    select = f"SELECT *, {sql} AS {plan.key(variable)} FROM {relation.name}"
    return plan.relation("marked", select, relation.columns | {variable: Column()}, relation.supported)


def constants(plan: Plan, values: Values) -> Relation:
    columns = {}
    for at, variable in enumerate(values.variables):
        terms = [row[at] for row in values.rows]
        columns[variable] = Column(frozenset(kind_of(term) for term in terms if term), all(terms))
    rows = []
    for row in values.rows:
        cells: list[str | None] = []
        for column, term in zip(columns.values(), row, strict=True):
            cells += ((term.key, spelling_of(term)) if term else (None, None))[: 1 + column.spelled]
        rows.append(cells or [""])
    names = plan.items(Relation("", columns)) or ["present"]
    if len(rows) <= _MOST_ROWS_IN_SQL:
        select = table_of((list(map(text_or_null, row)) for row in rows), names)
        return plan.relation("given", select, columns)
    # DuckDB needs kilobytes to plan each constant.
    unpacked = f"unnest(from_json({sql_text(json.dumps(rows))}, '[[\"VARCHAR\"]]'))"
    items = ", ".join(f"cells[{at}] AS {name}" for at, name in enumerate(names, 1))
    return plan.relation("given", f"SELECT {items} FROM (SELECT {unpacked} AS cells)", columns)
