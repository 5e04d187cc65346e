"""The removals that make a division real, such that what is kept merges just its parts.

No removal may be needless, and no merge may rest on a value that the repair then removes. So the parts are
adjusted until both hold, and the assertions that both depend on are named: the *mainstays*.
"""

from collections import Counter, defaultdict
from typing import NamedTuple

from fedkb_pipeline.identity.weigh.division import Names
from fedkb_pipeline.identity.weigh.parts import MANY, MEMBERSHIP, NO_ROW, Cell, Cluster, Part, pieces
from fedkb_pipeline.identity.weigh.votes import Vote, witness

# No assertion that costs this much is removed: a person has ruled for it.
UNTOUCHABLE = 1e6
_MOST_ADJUSTMENTS = 12


class Cut(NamedTuple):
    """One part leaves a bond, which another keeps."""

    loser: Names
    keeper: Names
    bond: int
    cells: list[Cell]


class Cutting(NamedTuple):
    parts: list[Names]
    cuts: list[Cut]
    mainstays: set[int]  # rows


def cut_into(cluster: Cluster, parts: list[Names]) -> Cutting:
    if len(parts) == 1 and not cluster.stated:
        return Cutting(parts, [], set())
    ousted: set[int] = set()  # the rows that lose the vote of their part, and so should keep no bond
    for left in reversed(range(_MOST_ADJUSTMENTS)):
        cuts = _cuts(cluster, parts, ousted)
        removed = {cell.row for cut in cuts for cell in cut.cells}
        votes = {part: Vote(Part(cluster, part, removed)) for part in parts}
        held = [_hold_together(vote, removed) for vote in votes.values()]
        mainstays = {row for _, rows in held for row in rows}
        if left and any(len(found) > 1 for found, _ in held):
            parts = sorted((piece for found, _ in held for piece in found), key=min)
            continue
        kept = (
            (votes[cut.keeper], cell.row)
            for cut in cuts
            for cell in votes[cut.keeper].part.bonds[cut.bond][:MANY]
        )
        if left and (losing := {row for vote, row in kept if row in vote.losers} - ousted):
            ousted |= losing
            continue
        needless, needed = list[Cut](), list[Cut]()
        for cut in cuts:
            rows = _justify(cut, votes[cut.loser], votes[cut.keeper])
            (needless if rows is None else needed).append(cut)
            mainstays.update(rows or ())
        if not (needless and left):
            break
        parts = _rejoined(parts, needless)
    return Cutting(parts, needed, mainstays - removed - {NO_ROW})


def _cuts(cluster: Cluster, parts: list[Names], ousted: set[int]) -> list[Cut]:
    holders: dict[int, dict[Names, Part]] = defaultdict(dict)
    for names in parts if len(parts) > 1 else ():
        part = Part(cluster, names)
        for bond in part.bonds:
            holders[bond][names] = part
    cuts = []
    for bond, held in sorted(holders.items()):
        if len(held) > 1:
            keeper, _ = max(held.items(), key=lambda each: _claim(each[1], bond, ousted))
            cuts += [
                Cut(names, keeper, bond, weakest(part, bond))
                for names, part in held.items()
                if names != keeper
            ]
    # One row can fill a column in several bonds, so a cut may be done by others.
    removals = Counter(cell.row for cut in cuts for cell in cut.cells)
    needed = []
    for cut in cuts:
        removals.subtract(cell.row for cell in cut.cells)
        if all(_is_intact(holders[cut.bond][names].bonds[cut.bond], removals) for names in cut[:2]):
            removals.update(cell.row for cell in cut.cells)
            needed.append(cut)
    return needed


def _is_intact(cells: list[Cell], removals: Counter[int]) -> bool:
    if not any(removals[cell.row] for cell in cells[:MANY]):
        return True
    return {cell.column for cell in cells} == {cell.column for cell in cells if not removals[cell.row]}


def _claim(part: Part, bond: int, ousted: set[int]) -> tuple[bool, float, bool, int]:
    cells = part.bonds[bond]
    stands = all(own >= rival for own, rival in map(part.votes, cells))
    stands &= ousted.isdisjoint(cell.row for cell in cells)
    return any(cell.cost >= UNTOUCHABLE for cell in cells), part.cost(bond), stands, len(part.names)


def weakest(part: Part, bond: int) -> list[Cell]:
    """A part leaves a key of several columns by losing one. Its class goes only if that is outvoted."""
    columns = defaultdict(list)
    for cell in part.bonds[bond]:
        columns[cell.column].append(cell)

    def strength(column: int) -> tuple[bool, bool, bool, int]:
        stands = any(own > rival for own, rival in map(part.votes, columns[column]))
        return (
            any(cell.cost >= UNTOUCHABLE for cell in columns[column]),
            stands,
            column == MEMBERSHIP,
            -column,
        )

    return columns[min(columns, key=strength)]


def _hold_together(vote: Vote, removed: set[int]) -> tuple[list[Names], set[int]]:
    """The pieces that the winning values join, and the contested rows that it takes."""
    part, safe, contested = vote.part, [], []
    for cells in part.bonds.values():
        if all(cell.name == cells[0].name for cell in cells):
            continue
        standing = {
            (cell.name, cell.column): cell
            for cell in cells
            if cell.row not in removed and (cell.row not in vote.losers or cell.cost >= UNTOUCHABLE)
        }
        gone = {cell.name for cell in cells if (cell.name, cell.column) not in standing}
        bearing = [cell for cell in standing.values() if cell.name not in gone]
        safe.append(
            [cell.name for cell in bearing] if not any(part.votes(cell)[1] for cell in bearing) else []
        )
        if not safe[-1]:
            contested.append(bearing)
    found, rows = pieces(part.names, safe), set[int]()
    piece_of = {name: piece for piece in found for name in piece}
    for bearing in contested:
        if len({piece_of[cell.name] for cell in bearing}) > 1:
            rows.update(cell.row for cell in bearing)
            safe.append([cell.name for cell in bearing])
    return pieces(part.names, safe) if rows else found, rows


def _justify(cut: Cut, loser: Vote, keeper: Vote) -> list[int] | None:
    """The rows which must stay so that the cut's assertions cannot come back without a conflict."""
    if any(cell.cost >= UNTOUCHABLE for cell in cut.cells):
        return None
    ousting = [_ousting(cell, loser) for cell in cut.cells]
    if all(ousting):
        return [rows[0] for rows in ousting]
    kept = keeper.part.bonds[cut.bond][:MANY]
    rows = witness(loser, keeper)
    if rows is None and (rival := _ousting(cut.cells[0], keeper)):
        return rival
    return None if rows is None else [*rows, *(cell.row for cell in kept if cell.row not in keeper.losers)]


def _ousting(cell: Cell, vote: Vote) -> list[int]:
    """The row of a winner that conflicts with the cell, if there is one."""
    rivals = (
        rival for fact in vote.part.cluster.stated.get(cell.row, ()) for rival in vote.part.rivals(fact)
    )
    return [winner.row for winner in map(vote.winner, rivals) if winner][:1]


def _rejoined(parts: list[Names], needless: list[Cut]) -> list[Names]:
    """Each part joins one other at a time, as two that suit it may conflict with each other."""
    pairs, busy = [], set[Names]()
    for cut in needless:
        if cut.loser not in busy and cut.keeper not in busy:
            pairs.append(cut.loser | cut.keeper)
            busy |= {cut.loser, cut.keeper}
    return sorted([*pairs, *(part for part in parts if part not in busy)], key=min)
