"""The low end: the fewest distinct tuples that any consistent merge of names leaves."""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace

from fedkb_pipeline.query.ranges.colouring.kinds import Colourer, Kinds
from fedkb_pipeline.query.ranges.deadline import Deadline
from fedkb_pipeline.query.ranges.low_end import Least
from fedkb_pipeline.query.ranges.merging.closure import Closure
from fedkb_pipeline.query.ranges.merging.effects import Marks, Row
from fedkb_pipeline.terms.tolerance import Tolerance

# How far along functional roles a value's marks count against its holder.
_DEPTH = 2
_TRIES = 200
# Where marks do not decide it, their colouring must leave time to test it.
_SHARE_FOR_MARKS = 0.5


def least_count(closure: Closure, rows: Sequence[Row], deadline: Deadline) -> Least:
    """`rows` are distinct, and hold roots. The closure is left as it was."""
    if len(rows) < 2:
        return Least(len(rows), len(rows))
    plain = len(rows[0]) == 1 and not closure.entangled
    colourer = Colourer(deadline if plain else deadline.share(_SHARE_FOR_MARKS))
    colouring = colourer.colour(_kinds(closure, rows, plain))
    least = Least(colouring.lower, len(rows), [], [rows[item] for item in colouring.clique])
    if plain and colouring.valid:
        merge = [[rows[item][0] for item in unit] for unit in colouring.classes if len(unit) > 1]
        return replace(least, reached=len(colouring.classes), merge=merge)  # type: ignore[arg-type]
    with closure.trial():
        _merge_as_proposed(closure, [[rows[item] for item in unit] for unit in colouring.classes], deadline)
        least = replace(least, reached=len(closure.distinct(rows)), merge=closure.clusters())
    if least.lower == least.reached or deadline.passed:
        return least
    from fedkb_pipeline.query.ranges.exact import least_exactly, unrelated_rows

    parts = unrelated_rows(closure, rows)
    if len(parts) == 1:
        return least_exactly(closure, rows, least, deadline)
    found = [least_count(closure, part, deadline) for part in parts]
    least.lower = max(least.lower, sum(each.lower for each in found))
    if (reached := sum(each.reached for each in found)) < least.reached:
        with closure.trial():
            closure.assume(equal=equations(names for each in found for names in each.merge))
            least = replace(least, reached=reached, merge=closure.clusters())
    return least


def equations(merge: Iterable[list[int]]) -> Iterator[tuple[int, int]]:
    return ((names[0], name) for names in merge for name in names[1:])


def _kinds(closure: Closure, rows: Sequence[Row], plain: bool) -> Kinds:
    """Rows with the same marks. Two rows whose marks differ can never be equal."""
    mixed = [any(isinstance(row[column], str) for row in rows) for column in range(len(rows[0]))]
    kinds: Kinds = defaultdict(list)
    if plain and not mixed[0]:
        for item, (node,) in enumerate(rows):
            kinds[closure.marks(node)].append([item])  # type: ignore[arg-type]
        return kinds
    spread = _spread_numbers(closure, rows)
    for item, row in enumerate(rows):
        marks: list[tuple[Hashable, Hashable]] = []
        for column, node in enumerate(row):
            if mixed[column]:
                marks.append((column, node if isinstance(node, str) else "name"))
            if isinstance(node, int):
                marks += _marks_along(closure, node, (column,), spread)
        kinds[tuple(marks)].append([item])
    return kinds


def _marks_along(
    closure: Closure, node: int, path: tuple[Hashable, ...], spread: set[tuple[Hashable, float]]
) -> Marks:
    marks: list[tuple[Hashable, Hashable]] = [
        ((path, attribute), node if value is None else value) for attribute, value in closure.marks(node)
    ]
    for attribute, (low, _, _) in closure.numbers.get(node, {}).items():
        if (attribute, low) in spread:
            marks.append(((path, attribute, "near"), low))
    sides = {}
    for constraint, position, start, end in closure.pairs.get(node, ()):
        starts = closure.find(start) == node
        sides[path, constraint, starts, closure.find(end if starts else start)] = position
    marks += sides.items()
    if len(path) <= _DEPTH:
        for role, value in sorted(closure.slots.get(node, {}).items(), key=str):
            marks += _marks_along(closure, closure.find(value), (*path, role), spread)
    return tuple(marks)


def _spread_numbers(closure: Closure, rows: Sequence[Row]) -> set[tuple[Hashable, float]]:
    """As many of the rows' numbers as are all too far from each other. They can count as plain values."""
    numbers: dict[tuple[Hashable, Tolerance], set[float]] = defaultdict(set)
    for node in {node for row in rows for node in row if node in closure.numbers}:
        for attribute, (low, _, tolerance) in closure.numbers[node].items():
            numbers[attribute, tolerance].add(low)
    spread = set()
    for (attribute, tolerance), values in numbers.items():
        last = None
        for value in sorted(values):
            if last is None or not tolerance.are_near(last, value):
                spread.add((attribute, last := value))
    return spread


def _merge_as_proposed(closure: Closure, classes: list[list[Row]], deadline: Deadline) -> None:
    """A row that cannot join its class joins another that will have it, or starts one."""

    def join(leader: Row, row: Row) -> bool:
        return closure.assume(equal=zip(leader, row, strict=True))

    refused = []
    for leader, *others in classes:
        for row in others:
            if deadline.passed:
                return
            if not join(leader, row):
                refused.append(row)
    # The smallest classes are the likeliest to have room.
    leaders = deque(rows[0] for rows in sorted(classes, key=len))
    for row in refused:
        if deadline.passed:
            return
        for _ in range(min(len(leaders), _TRIES)):
            leaders.rotate(-1)
            if join(leaders[-1], row):
                break
        else:
            leaders.appendleft(row)
