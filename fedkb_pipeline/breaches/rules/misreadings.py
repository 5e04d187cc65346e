"""Comparisons that end in no error, and yet cannot mean what the rule's author meant.

FILTER(?low > ?high)   on the texts "9" and "10"   blames the good rows, and passes the bad ones
FILTER(?level = 2)     on the text "2"             never matches
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fedkb_pipeline.breaches.rules.workbench import Workbench
from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.ontology.names import last_segment
from fedkb_pipeline.query.expressions.comparison import ORDERS
from fedkb_pipeline.sparql.algebra import Call, Expression, Node, Route, Term, Triple, Values, Var, walk
from fedkb_pipeline.sparql.branches import Branch
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.terms.figures import GIVE_A_DATATYPE, misordered, texts_of
from fedkb_pipeline.terms.spelling import quoted
from fedkb_pipeline.terms.triples import OBJECT_KEY
from fedkb_pipeline.terms.vocabulary import STRING
from fedkb_pipeline.wording.naming import Naming
from fedkb_pipeline.wording.text import listed

_Giving = dict[Node, tuple[str, ...]]

_EQUALITIES = ("=", "!=", "IN", "SAMETERM")
_KIND = """regexp_extract(regexp_replace({}, '^"(double|float):', '"decimal:'), '^"(langString:)?[^:]*')"""
_ORDERED = f"{texts_of('$1')} UNION ALL SELECT 0, unnest($2::VARCHAR[])"

# A value that reads like a constant and is of another kind, where the two are not both in use.
_LOOKALIKE = f"""
    WITH stated AS MATERIALIZED (
        SELECT DISTINCT signature, object, datatype, language, {OBJECT_KEY} AS key
        FROM triples WHERE shape <> 0 AND signature IN (SELECT signature FROM named)
        AND lower(if(shape = 1, regexp_extract(object, '[^/#:]*$'), object)) IN (SELECT reading FROM named)
    )
    SELECT place, signature, object, datatype, language FROM (FROM named ANTI JOIN stated USING (key)) named
    JOIN stated USING (signature)
    WHERE reading = lower(if(datatype ISNULL, regexp_extract(object, '[^/#:]*$'), object))
    AND {_KIND.format("named.key")} <> {_KIND.format("stated.key")}
    ORDER BY NOT negated, 1, 2, 3, 4, 5 LIMIT 1"""


class Misreading(NamedTuple):
    words: str  # they follow the rule's name
    blames_good_data: bool


class _Ordered(NamedTuple):
    """Both sides of a comparison by order."""

    properties: tuple[str, ...]
    constants: tuple[str, ...]


class _Named(NamedTuple):
    """A constant that the values of some properties are held against."""

    constant: Term
    properties: tuple[str, ...]
    negated: bool = False


def misreadings(bench: Workbench, branches: Sequence[Branch]) -> Iterator[Misreading]:
    ordered, named = dict[_Ordered, None](), dict[_Named, None]()
    for branch in branches:
        giving = _properties_giving(bench, branch)
        named |= dict.fromkeys(_constants(branch, giving))
        ordered |= dict.fromkeys(_orderings(branch, giving))
    naming = Naming(bench.tbox)
    for properties, constants in ordered:
        for _, example in bench.db.execute(misordered(_ORDERED), [properties, constants]).fetchall():
            yield Misreading(
                f"was not checked: it would order values of {listed(list(map(naming.name, properties)))} as "
                f"text, in which {quoted(example)} is out of place. {GIVE_A_DATATYPE}. If the order of text "
                "is meant, wrap them in `STR`.",
                True,
            )
    if named:
        yield from _lookalike(bench, naming, list(named))


def _orderings(branch: Branch, giving: _Giving) -> Iterator[_Ordered]:
    for test in walk(branch.tests):
        if isinstance(test, Call) and test.name in ORDERS:
            variables = [giving[each] for each in test.arguments if isinstance(each, Var) and each in giving]
            texts = [
                each.text for each in test.arguments if isinstance(each, Term) and each.datatype == STRING
            ]
            if len(variables) + len(texts) == len(test.arguments):
                yield _Ordered(tuple(sorted(set[str]().union(*variables))), tuple(texts))


def _properties_giving(bench: Workbench, branch: Branch) -> _Giving:
    """By each variable and constant that is an object."""
    found = defaultdict[Node, set[str]](set)
    for atom in branch.atoms:
        if isinstance(atom, Triple) and isinstance(atom.predicate, Term) and atom.cls is None:
            links = [atom.predicate]
        elif isinstance(atom, Route) and not atom.negates:
            links = atom.properties
        else:
            continue
        below = (role for link in links for role in bench.tbox.subroles(Role(link.text)))
        found[atom.object].update(role.iri for role in below if not role.inverse)
    return {node: tuple(sorted(iris)) for node, iris in found.items()}


def _constants(branch: Branch, giving: _Giving) -> Iterator[_Named]:
    yield from (_Named(node, iris) for node, iris in giving.items() if isinstance(node, Term))
    for atom in (each for each in branch.atoms if isinstance(each, Values)):
        cells = (cell for row in atom.rows for cell in zip(atom.variables, row, strict=True))
        yield from (_Named(term, giving[name]) for name, term in cells if term and name in giving)
    for test in branch.tests:
        yield from _in_test(test, giving, False)


def _in_test(test: Expression, giving: _Giving, negated: bool) -> Iterator[_Named]:
    if not isinstance(test, Call):
        return
    negated ^= test.name in ("!", "!=")
    if test.name in _EQUALITIES:
        for variable in (each for each in test.arguments if isinstance(each, Var) and each in giving):
            yield from (
                _Named(each, giving[variable], negated) for each in test.arguments if isinstance(each, Term)
            )
    for argument in test.arguments:
        yield from _in_test(argument, giving, negated)


def _lookalike(bench: Workbench, naming: Naming, named: list[_Named]) -> Iterator[Misreading]:
    rows = [
        (place, iri, term.key, (term.text if term.datatype else last_segment(term.text)).lower(), negated)
        for place, (term, properties, negated) in enumerate(named)
        for iri in properties
    ]
    columns = {"place": "int", "signature": "text", "key": "text", "reading": "text", "negated": "flag"}
    bench.db.register("named", rows_table(columns, rows))
    for place, signature, *stated in bench.db.execute(_LOOKALIKE).fetchall():
        term, _, negated = named[place]
        yield Misreading(
            f"{'was not checked' if negated else 'may have more conflicts'}: it names "
            f"{naming.object(term.text, term.datatype, term.language)}, but {naming.name(signature)} has "
            f"{naming.object(*stated)}, which is never equal to that. Write it as the data does, or set the "
            "column's `datatype`, `language` or `iri`.",
            negated,
        )
    bench.db.unregister("named")
