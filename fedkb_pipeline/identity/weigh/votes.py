"""What a vote keeps inside a part, and the conflict that keeps two parts apart."""

from functools import cached_property

from fedkb_pipeline.identity.weigh.features import KIND
from fedkb_pipeline.identity.weigh.parts import MANY, Fact, Part, differences, kinds_of, ranked


class Vote:
    """A tie goes to the value that joins names."""

    def __init__(self, part: Part) -> None:
        self.part, cluster = part, part.cluster
        joining = {
            cell.row
            for cells in (part.bonds.values() if cluster.stated else ())
            if any(cell.name != cells[0].name for cell in cells)
            for cell in cells
        }
        self.kinds = kinds_of(part, joining)
        self.values = {
            feature: ranked(slot, joining)[0]
            for feature, slot in part.slots.items()
            if feature in cluster.model.single
        }

    @cached_property
    def losers(self) -> set[int]:
        """Rows."""
        return {
            fact.row
            for feature, slot in self.part.slots.items()
            if len(slot) > 1 and (feature == KIND or feature in self.values)
            for value, facts in slot.items()
            if (value not in self.kinds if feature == KIND else value != self.values[feature])
            for fact in facts
        }

    def winner(self, facts: list[Fact]) -> Fact | None:
        kept = (fact for fact in facts[:MANY] if fact.row not in self.losers)
        return min(kept, key=lambda fact: (fact.name, fact.source), default=None)


def witness(one: Vote, other: Vote) -> list[int] | None:
    """The rows of a conflict that joining the parts would begin. The less contested they are, the better."""
    for row in sorted(each.row for each in differences(one.part, other.part)):
        if row not in one.losers and row not in other.losers:
            return [row] * (row >= 0)
    opposed = one.part.cluster.model.opposed
    clashes = [(KIND, a, b) for a in one.kinds for b in other.kinds if (a, b) in opposed]
    clashes += [
        (feature, a, b) for feature, a in one.values.items() if (b := other.values.get(feature, a)) != a
    ]
    found = []
    for feature, a, b in sorted(clashes):
        mine, theirs = one.winner(one.part.slots[feature][a]), other.winner(other.part.slots[feature][b])
        if mine and theirs:
            rivals = sum(map(len, (*one.part.rivals(mine), *other.part.rivals(theirs))))
            if not rivals:
                return [mine.row, theirs.row]
            found.append((rivals, [mine.row, theirs.row]))
    return min(found, key=lambda each: each[0])[1] if found else None
