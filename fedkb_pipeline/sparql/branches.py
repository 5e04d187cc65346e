"""A pattern without negation as a union of plain conjunctions.

    ?x :a|:b ?v  BIND(?v * 2 AS ?w)  FILTER(?w > 9)

    ?x :a ?v, where ?v * 2 > 9
    ?x :b ?v, where ?v * 2 > 9

In a branch every variable of an atom is bound, and a path takes at least one step.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import count, islice

from fedkb_pipeline.errors import QueryError, did_you_mean
from fedkb_pipeline.sparql.algebra import (
    Basic,
    Bind,
    Call,
    Exists,
    Expression,
    Group,
    Node,
    Pattern,
    Route,
    Term,
    Triple,
    Union,
    Values,
    Var,
    conjuncts,
    mentioned,
    substituted,
    walk,
)

MOST_BRANCHES = 256
_LARGEST_TEST = 20_000  # terms and operators, once the BINDs are written out
# Stands for a variable that the branch does not bind.
UNBOUND = Var("#unbound")
_TOO_MANY = (
    f"the pattern has more than {MOST_BRANCHES} alternatives, once its UNIONs and paths are multiplied out. "
    "Make it several rules, or list the alternatives with VALUES."
)

Atom = Triple | Route | Values


@dataclass(frozen=True)
class Branch:
    atoms: tuple[Atom, ...] = ()
    tests: tuple[Expression, ...] = ()
    # What each variable in scope stands for: itself, or the expression of its BIND.
    bound: Mapping[Var, Expression] = field(default_factory=dict)
    same: tuple[tuple[Node, Node], ...] = ()  # the ends of the paths that take no step

    def joined(self, other: "Branch") -> "Branch":
        bound, tests = {**other.bound, **self.bound}, [*self.tests, *other.tests]
        for variable, value in other.bound.items():
            if value != bound[variable]:
                tests.append(Call("=", (bound[variable], value)))
                bound[variable] = variable if value == variable else bound[variable]
        return Branch(self.atoms + other.atoms, tuple(tests), bound, self.same + other.same)


def branches_of(pattern: Group) -> list[Branch]:
    expander = _Expander()
    found = expander.group(pattern, {})
    if stray := [each for each in expander.read if each not in expander.found]:
        name = stray[0]
        hint = did_you_mean(name, (each.name for each in mentioned(pattern) if each.name != name))
        raise QueryError(f"{name} has no value where it is tested, as no triple there binds it.{hint}")
    return list(map(_with_ends_joined, found))


def at_most(branches: Iterable[Branch]) -> list[Branch]:
    found = list(islice(branches, MOST_BRANCHES + 1))
    if len(found) > MOST_BRANCHES:
        raise QueryError(_TOO_MANY)
    return found


def may_be_empty(path: Expression) -> bool:
    if not isinstance(path, Call) or path.name == "!":
        return False
    return path.name in "*?" or (any if path.name == "|" else all)(map(may_be_empty, path.arguments))


class _Expander:
    def __init__(self) -> None:
        # The variables that expressions read, and those of them that some branch binds.
        self.read: dict[str, None] = {}
        self.found: set[str] = set()
        self._numbers = count(1)

    def group(self, group: Group, outer: Mapping[Var, Expression]) -> list[Branch]:
        """`outer` is what an EXISTS sees of the match around it."""
        branches = [Branch(bound=outer)]
        for part in group.parts:
            if isinstance(part, Bind):
                values = [{part.variable: self._written_out(part.expression, each)} for each in branches]
                branches = [
                    each.joined(Branch(bound=own)) for each, own in zip(branches, values, strict=True)
                ]
                continue
            for options in self._options(part, outer):
                branches = at_most(each.joined(option) for each in branches for option in options)
        for test in (part for each in group.filters for part in conjuncts(each)):
            branches = at_most(tested for each in branches for tested in self._tested(each, test))
        return branches

    def _options(self, part: Pattern, outer: Mapping[Var, Expression]) -> Iterator[list[Branch]]:
        """Lists, of each of which a match takes one."""
        match part:
            case Basic(atoms):
                for atom in atoms:
                    options = [_of(atom)]
                    if isinstance(atom, Route) and may_be_empty(atom.path):
                        options.append(replace(options[0], atoms=(), same=((atom.subject, atom.object),)))
                    yield options
            case Union(groups):
                yield at_most(branch for each in groups for branch in self.group(each, outer))
            case Values(variables, rows):
                by_columns: dict[tuple[Var, ...], list[tuple[Term, ...]]] = {}
                for row in rows:
                    given = {name: term for name, term in zip(variables, row, strict=True) if term}
                    by_columns.setdefault(tuple(given), []).append(tuple(given.values()))
                yield [_of(Values(columns, tuple(own))) for columns, own in by_columns.items()]
            case _:
                assert isinstance(part, Group)
                yield self.group(part, outer)

    def _tested(self, branch: Branch, test: Expression) -> list[Branch]:
        if not isinstance(test, Exists):
            return [replace(branch, tests=(*branch.tests, self._written_out(test, branch)))]
        number = next(self._numbers)
        own = {each: Var(f"{each.name} {number}") for each in mentioned(test) if each not in branch.bound}
        inner = self.group(substituted(test.pattern, own), branch.bound)
        return [replace(branch.joined(each), bound=branch.bound) for each in inner]

    def _written_out(self, expression: Expression, branch: Branch) -> Expression:
        if any(isinstance(each, Exists) for each in walk(expression)):
            raise QueryError(
                "EXISTS can be used in a rule only as a FILTER of its own, or beside &&. "
                "Write alternatives with UNION."
            )
        variables = mentioned(expression)
        self.read.update(dict.fromkeys(map(_as_written, variables)))
        self.found.update(map(_as_written, branch.bound.keys() & variables))
        whole = substituted(expression, {each: branch.bound.get(each, UNBOUND) for each in variables})
        if any(islice(walk(whole), _LARGEST_TEST, None)):
            raise QueryError(
                f"a test has more than {_LARGEST_TEST:,} parts, once its BINDs are written out. "
                "Make it several rules, or list values with VALUES."
            )
        return whole


def _as_written(variable: Var) -> str:
    return variable.name.partition(" ")[0]


def _of(atom: Atom) -> Branch:
    return Branch((atom,), bound={each: each for each in atom.variables})


def _with_ends_joined(branch: Branch) -> Branch:
    atoms, tests, same = branch.atoms, branch.tests, branch.same
    while same:
        # A term is never replaced, and a blank node gives way to a variable.
        old, new = sorted(same[0], key=lambda node: not node.blank if isinstance(node, Var) else 2)
        same = same[1:]
        if isinstance(old, Var) and isinstance(new, Var):
            atoms, tests, same = substituted((atoms, tests, same), {old: new})
        elif isinstance(old, Var) and isinstance(new, Term):
            atoms += (Values((old,), ((new,),)),)
        else:
            tests += (Call("=", (old, new)),)
    if not {*mentioned(atoms), UNBOUND}.issuperset(mentioned(tests)):
        raise QueryError(
            "a path with * or ? that takes no step leaves a tested variable free to be anything. "
            "Use +, or bind one of its ends with a triple."
        )
    return Branch(tuple(dict.fromkeys(atoms)), tuple(dict.fromkeys(tests)))
