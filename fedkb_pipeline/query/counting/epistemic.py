"""When an aggregate over blank nodes has one value in every model (Calvanese et al. 2008, section 6)."""

from collections.abc import Collection, Iterator

from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.query.algebra import (
    Aggregate,
    Basic,
    Exists,
    Group,
    Minus,
    Select,
    Term,
    Triple,
    Var,
    mentioned,
    walk,
)

# The label of the hidden variables that mark a row as standing for an unknown number of matches.
LOOSE = "loose"


def is_loose(variable: Var) -> bool:
    return variable.name.startswith(f"#{LOOSE}")


def undetermined(triples: Collection[Triple], unknown: Collection[Var], tbox: TBox) -> set[Var]:
    """Those of the variables that no chain of functional properties ties to one of the other nodes."""
    left, size = set(unknown), -1
    while size != (size := len(left)):
        for triple in triples:
            if isinstance(triple.predicate, Term):
                role = Role(triple.predicate.text)
                for start, end, way in (
                    (triple.subject, triple.object, role),
                    (triple.object, triple.subject, role.inverted()),
                ):
                    if end in left and start not in left and tbox.functionals(way):
                        left.remove(end)
    return left


def unrestricted(triples: Collection[Triple], tbox: TBox) -> set[Var]:
    return undetermined(triples, [each for each in mentioned(tuple(triples)) if each.blank], tbox)


def counts_repeats(aggregate: Aggregate) -> bool:
    return aggregate.name in ("COUNT", "SUM", "AVG", "GROUP_CONCAT") and not aggregate.distinct


def loose_triples(where: Group, tbox: TBox) -> Iterator[tuple[Triple, Var]]:
    """The triples whose blank node may have any number of matches."""
    for part in walk(where, stop=(Exists, Minus, Select)):
        if isinstance(part, Basic):
            found = unrestricted(part.triples, tbox)
            yield from (
                (triple, each) for triple in part.triples for each in triple.variables if each in found
            )
        elif isinstance(part, Select) and not (part.distinct or part.grouped):
            yield from loose_triples(part.where, tbox)


def decomposable(query: Select, average: Aggregate, tbox: TBox) -> bool:
    """Whether the unknown matches repeat all values of a group alike, which leaves their average as it is."""
    links = [set(mentioned(each)) for each in _pieces(query.where)]
    groups = {key.variable for key in query.group_by if key.variable == key.expression}
    links += [set(mentioned(key)) for key in query.group_by]
    reached, size = set(mentioned(average)) - groups, -1
    while size != (size := len(reached)):
        reached.update(*(link - groups for link in links if link & reached))
    loose = {variable for _, variable in loose_triples(query.where, tbox)}
    # A blank node in one branch of a union repeats only that branch's values.
    plain = {each for piece in _pieces(query.where) if isinstance(piece, Triple) for each in piece.variables}
    return reached.isdisjoint(loose) and loose <= plain


def _pieces(group: Group) -> Iterator[object]:
    for part in group.parts:
        yield from part.triples if isinstance(part, Basic) else [part]
    yield from group.filters


def why_uncertain(query: Select, aggregate: Aggregate, tbox: TBox) -> str:
    triple, _ = next(loose_triples(query.where, tbox))
    name = (
        tbox.shorten(triple.predicate.text) if isinstance(triple.predicate, Term) else triple.predicate.name
    )
    rows = {"SUM": " unless all its values are 0", "AVG": " unless all its values are equal"}
    least = ", or ask for `--count at-least`" if aggregate.name == "COUNT" else ""
    return (
        f"No {aggregate.name} is certain: the blank node at {name} may match any number of individuals, as "
        "no functional property limits it. A group that it matches gets no row"
        f"{rows.get(aggregate.name, '')}. Make it a ?variable to take the named ones, or move it into "
        f"FILTER EXISTS to take each row once{least}."
    )
