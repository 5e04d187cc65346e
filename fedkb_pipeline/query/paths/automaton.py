"""A path as a finite automaton, so that one search follows it however its operators nest."""

from dataclasses import dataclass
from typing import NamedTuple

from fedkb_pipeline.sparql.algebra import Call, Expression, Term

START = 0


class Step(NamedTuple):
    link: Term | Call  # a property, or `!` of those that it may not be
    backwards: bool


class Move(NamedTuple):
    before: int
    after: int
    final: bool  # whether the path may end with it


@dataclass(frozen=True)
class Automaton:
    moves: dict[Step, set[Move]]
    may_be_empty: bool

    @property
    def goes_on(self) -> bool:
        """Whether any step can follow another."""
        moves = set().union(*self.moves.values())
        return not {each.before for each in moves}.isdisjoint(each.after for each in moves)


class _Part(NamedTuple):
    first: frozenset[int]
    last: frozenset[int]
    may_be_empty: bool


def automaton_of(path: Expression, backwards: bool = False) -> Automaton:
    """Glushkov's: a state for each step as written. States that allow the same steps are made one."""
    steps: dict[int, Step] = {}
    follows: dict[int, set[int]] = {START: set()}

    def connect(ends: frozenset[int], starts: frozenset[int]) -> None:
        for each in ends:
            follows[each] |= starts

    def read(path: Expression, backwards: bool) -> _Part:
        match path:
            case Call("^", (inner,)):
                return read(inner, not backwards)
            case Call("|", options):
                firsts, lasts, empty = zip(*(read(each, backwards) for each in options), strict=True)
                return _Part(frozenset().union(*firsts), frozenset().union(*lasts), any(empty))
            case Call("/", sequence):
                whole = _Part(frozenset(), frozenset(), True)
                for each in reversed(sequence) if backwards else sequence:
                    part = read(each, backwards)
                    connect(whole.last, part.first)
                    whole = _Part(
                        whole.first | part.first if whole.may_be_empty else whole.first,
                        whole.last | part.last if part.may_be_empty else part.last,
                        whole.may_be_empty and part.may_be_empty,
                    )
                return whole
            case Call("*" | "+" | "?" as operator, (inner,)):
                part = read(inner, backwards)
                if operator != "?":
                    connect(part.last, part.first)
                return part._replace(may_be_empty=part.may_be_empty or operator != "+")
        assert isinstance(path, Term | Call)
        place = len(follows)
        steps[place], follows[place] = Step(path, backwards), set()
        return _Part(frozenset({place}), frozenset({place}), False)

    whole = read(path, backwards)
    follows[START] |= whole.first
    states: dict[frozenset[int], int] = {}
    state = {place: states.setdefault(frozenset(after), place) for place, after in follows.items()}
    moves: dict[Step, set[Move]] = {}
    for before in states.values():
        for place in sorted(follows[before]):
            moves.setdefault(steps[place], set()).add(Move(before, state[place], place in whole.last))
    return Automaton(moves, whole.may_be_empty)
