"""A parsed SPARQL query. Group patterns keep their parts in the order that they were written in."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from fedkb_pipeline.terms.values import value_key
from fedkb_pipeline.terms.vocabulary import TYPE

WIDEST = 16  # a call with more operands is computed in parts, or by a look-up
BLIND_TO_REPEATS = ("MIN", "MAX", "SAMPLE")
FRESH = ("RAND", "UUID", "STRUUID", "BNODE")  # these give a new value in each row


@dataclass(frozen=True, order=True)
class Var:
    """`name` is `?x` for a variable, `_:x` for a blank node, and `#x` for one that the user cannot see."""

    name: str

    @property
    def blank(self) -> bool:
        return self.name.startswith("_:")

    @property
    def visible(self) -> bool:
        return self.name.startswith("?")


@dataclass(frozen=True)
class Term:
    """An IRI, a blank node of the data (`_:name`), or a literal, which has a datatype."""

    text: str
    datatype: str | None = None
    language: str | None = None

    @property
    def key(self) -> str:
        """Equal exactly for one name or one value."""
        return value_key(self.text, self.datatype, self.language) if self.datatype else self.text


Node: TypeAlias = Var | Term


@dataclass(frozen=True)
class Triple:
    subject: Node
    predicate: Node
    object: Node

    @property
    def variables(self) -> list[Var]:
        return [node for node in (self.subject, self.predicate, self.object) if isinstance(node, Var)]

    @property
    def cls(self) -> Node | None:
        """The class, if the triple gives its subject one."""
        return self.object if self.predicate == Term(TYPE) else None


@dataclass(frozen=True)
class Call:
    """An operator, a function by its name in capitals, or a cast by its datatype's IRI."""

    name: str
    arguments: tuple["Expression", ...]


@dataclass(frozen=True)
class Exists:
    pattern: "Group"


@dataclass(frozen=True)
class Aggregate:
    name: str
    argument: "Expression | None"  # None in COUNT(*)
    distinct: bool = False
    separator: str = " "


Expression: TypeAlias = Var | Term | Call | Exists | Aggregate


@dataclass(frozen=True)
class Route:
    """A path not spelled out as triples. It calls ^, /, |, *, + and ? on paths, and ! on properties."""

    subject: Node
    path: Call
    object: Node

    @property
    def variables(self) -> list[Var]:
        return [node for node in (self.subject, self.object) if isinstance(node, Var)]

    @property
    def properties(self) -> list[Term]:
        return [each for each in walk(self.path) if isinstance(each, Term)]

    @property
    def is_one_step(self) -> bool:
        return self.path.name == "!"

    @property
    def negates(self) -> bool:
        return any(isinstance(each, Call) and each.name == "!" for each in walk(self.path))


@dataclass(frozen=True)
class Basic:
    atoms: tuple[Triple | Route, ...]

    @property
    def triples(self) -> tuple[Triple, ...]:
        return tuple(each for each in self.atoms if isinstance(each, Triple))

    @property
    def routes(self) -> tuple[Route, ...]:
        return tuple(each for each in self.atoms if isinstance(each, Route))


@dataclass(frozen=True)
class Group:
    parts: tuple["Pattern", ...]
    filters: tuple[Expression, ...] = ()


@dataclass(frozen=True)
class Union:
    branches: tuple[Group, ...]


@dataclass(frozen=True)
class Optional:
    pattern: Group


@dataclass(frozen=True)
class Minus:
    pattern: Group


@dataclass(frozen=True)
class Graph:
    name: Node
    pattern: Group


@dataclass(frozen=True)
class Bind:
    expression: Expression
    variable: Var


@dataclass(frozen=True)
class Values:
    variables: tuple[Var, ...]
    rows: tuple[tuple[Term | None, ...], ...]


@dataclass(frozen=True)
class Order:
    expression: Expression
    descending: bool = False


@dataclass(frozen=True)
class Dataset:
    """The graphs of FROM, and those of FROM NAMED."""

    default: frozenset[str]
    named: frozenset[str]


@dataclass(frozen=True)
class GraphForm:
    """What CONSTRUCT or DESCRIBE makes of the rows."""

    template: tuple[Triple, ...] = ()
    described: tuple[Node, ...] = ()
    prefixes: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class Select:
    variables: tuple[Var, ...]
    where: Group
    computed: tuple[Bind, ...] = ()
    distinct: bool = False
    group_by: tuple[Bind, ...] = ()  # a plain variable is bound to itself
    having: tuple[Expression, ...] = ()
    order_by: tuple[Order, ...] = ()
    limit: int | None = None
    offset: int = 0
    values: Values | None = None
    ask: bool = False
    form: GraphForm | None = None
    dataset: Dataset | None = None

    @property
    def aggregates(self) -> list[Aggregate]:
        found = walk((self.computed, self.having, self.order_by), stop=Exists)
        return list(dict.fromkeys(each for each in found if isinstance(each, Aggregate)))

    @property
    def grouped(self) -> bool:
        return bool(self.group_by or self.having or self.aggregates)


Pattern: TypeAlias = Basic | Group | Union | Optional | Minus | Graph | Bind | Values | Select


def walk(tree: Any, stop: type | tuple[type, ...] = ()) -> Iterator[Any]:
    """Every part of a tree, itself included. Parts of the types in `stop` are given but not entered."""
    waiting = [tree]
    while waiting:
        part = waiting.pop()
        if isinstance(part, tuple | list):
            waiting += reversed(part)
        elif hasattr(part, "__dataclass_fields__"):
            yield part
            if not isinstance(part, Var | Term) and not isinstance(part, stop):
                waiting += reversed(vars(part).values())


def mentioned(tree: Any, stop: type | tuple[type, ...] = ()) -> list[Var]:
    return list(dict.fromkeys(each for each in walk(tree, stop) if isinstance(each, Var)))


def substituted(tree: Any, values: Mapping[Var, Any]) -> Any:
    """The tree with these in place of their variables."""
    if isinstance(tree, Var | Term):
        return values.get(tree, tree) if isinstance(tree, Var) else tree
    if isinstance(tree, tuple):
        return tuple(substituted(part, values) for part in tree)
    if hasattr(tree, "__dataclass_fields__"):
        return replace(tree, **{name: substituted(part, values) for name, part in vars(tree).items()})
    return tree


def blanks(tree: Any) -> list[Var]:
    return [each for each in mentioned(tree) if each.blank]


def routes(tree: Any) -> list[Route]:
    return [each for each in walk(tree) if isinstance(each, Route)]


def is_fresh(tree: Any) -> bool:
    return any(isinstance(each, Call) and each.name in FRESH for each in walk(tree))


def in_scope(pattern: Pattern) -> list[Var]:
    """The variables that a pattern may bind, in the order of their first use."""
    match pattern:
        case Basic(atoms):
            found = [each for each in mentioned(atoms) if not each.blank]
        case Group(parts) | Union(parts):
            found = [each for part in parts for each in in_scope(part)]
        case Optional(inner):
            found = in_scope(inner)
        case Graph(name, inner):
            found = [*mentioned(name), *in_scope(inner)]
        case Bind(_, variable):
            found = [variable]
        case Values(variables) | Select(variables):
            found = list(variables)
        case _:
            found = []
    return list(dict.fromkeys(found))


def conjuncts(expression: Expression) -> list[Expression]:
    if isinstance(expression, Call) and expression.name == "&&":
        return [part for argument in expression.arguments for part in conjuncts(argument)]
    return [expression]
