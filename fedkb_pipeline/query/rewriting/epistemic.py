"""When an aggregate over blank nodes has one value in every model (Calvanese et al. 2008, section 6)."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import chain

from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.query.walks import linked_parts, reached
from fedkb_pipeline.sparql.algebra import (
    Aggregate,
    Basic,
    Exists,
    Group,
    Minus,
    Node,
    Route,
    Select,
    Term,
    Triple,
    Var,
    blanks,
    mentioned,
    walk,
)

# The label of the hidden variables that mark a row as standing for an unknown number of matches.
LOOSE = "loose"


def is_loose(variable: Var) -> bool:
    return variable.name.startswith(f"#{LOOSE}")


def undetermined(triples: Collection[Triple], unknown: Collection[Var], tbox: TBox) -> set[Var]:
    """Those of the variables that no chain of functional properties ties to one of the other nodes."""
    fixes: dict[Node, list[Node]] = defaultdict(list)
    for triple in triples:
        ends = triple.subject, triple.object
        for (start, end), back in ((ends, False), (ends[::-1], True)):
            if isinstance(link := triple.predicate, Term) and tbox.functionals(Role(link.text, back)):
                fixes[start].append(end)
    return set(unknown) - reached(fixes.keys() - unknown, fixes.__getitem__)


def unrestricted(pattern: Basic, tbox: TBox) -> set[Var]:
    return undetermined(pattern.triples, blanks(pattern), tbox)


def loose_triples(where: Group, tbox: TBox) -> Iterator[tuple[Triple | Route, Var]]:
    """The triples whose blank node may have any number of matches."""
    for part in walk(where, stop=(Exists, Minus, Select)):
        if isinstance(part, Basic):
            found = unrestricted(part, tbox)
            for triple in part.atoms:
                yield from ((triple, each) for each in triple.variables if each in found)
        elif isinstance(part, Select) and not (part.distinct or part.grouped):
            yield from loose_triples(part.where, tbox)


def decomposable(query: Select, average: Aggregate, tbox: TBox) -> bool:
    """Whether the unknown matches repeat all values of a group alike, which leaves their average as it is."""
    nested = (part.atoms if isinstance(part, Basic) else [part] for part in query.where.parts)
    parts: list[object] = [average, *chain.from_iterable(nested), *query.where.filters, *query.group_by]
    groups = {key.variable for key in query.group_by if key.variable == key.expression}
    links = [set(mentioned(each)) - groups for each in parts]
    joined = set().union(*linked_parts(links, links)[0])
    loose = {variable for _, variable in loose_triples(query.where, tbox)}
    # A blank node in one branch of a union repeats only that branch's values.
    plain = {each for part in parts if isinstance(part, Triple | Route) for each in part.variables}
    return joined.isdisjoint(loose) and loose <= plain


def place_of(atom: Triple | Route, tbox: TBox) -> str:
    if isinstance(atom, Route):
        return "the end of a path"
    return tbox.shorten(atom.predicate.text) if isinstance(atom.predicate, Term) else atom.predicate.name


def why_uncertain(query: Select, aggregate: Aggregate, tbox: TBox) -> str:
    name = place_of(next(loose_triples(query.where, tbox))[0], tbox)
    rows = {"SUM": " unless all its values are 0", "AVG": " unless all its values are equal"}
    least = ", or ask for `--count at-least`" if aggregate.name == "COUNT" else ""
    return (
        f"No {aggregate.name} is certain: the blank node at {name} may match any number of individuals, as "
        "no functional property limits it. A group that it matches gets no row"
        f"{rows.get(aggregate.name, '')}. Make it a ?variable to take the named ones, or move it into "
        f"FILTER EXISTS to take each row once{least}."
    )
