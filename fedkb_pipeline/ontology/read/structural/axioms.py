"""The items of an OWL/XML or functional-syntax document to axioms and triples."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import count

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.ontology.read.document import ENTITIES, Document, Statement, Tree, Triple, Value, build
from fedkb_pipeline.ontology.read.rdf import mapping
from fedkb_pipeline.ontology.vocabulary import (
    ALL_DIFFERENT,
    DIFFERENT_FROM,
    FIRST,
    MEMBERS,
    NIL,
    REST,
    SAME_AS,
    THING,
    TYPE,
)

_KIND = re.compile(r"Object|Data(?!type)|(?<=Sub)Annotation|^Annotation(?=Property[DR])")
_RENAMED = {"DLSafeRule": "Rule"}
_ANNOTATION_AXIOMS = ("AnnotationPropertyDomain", "AnnotationPropertyRange", "SubAnnotationPropertyOf")
# The operands that a constructor takes: n(umber), t(erm), v(alue), or x for any but a number.
_AXIOMS = {
    "xx": "SubClassOf SubPropertyOf InverseProperties PropertyDomain PropertyRange",
    "tx": "DatatypeDefinition",
    "xt": "ClassAssertion",
    "x": "FunctionalProperty InverseFunctionalProperty SymmetricProperty AsymmetricProperty "
    "ReflexiveProperty IrreflexiveProperty TransitiveProperty",
    "xxx": "PropertyAssertion NegativePropertyAssertion",
    "x+": "EquivalentClasses DisjointClasses DisjointUnion EquivalentProperties DisjointProperties "
    "HasKey SameIndividual DifferentIndividuals",
    "t": "Declaration",
}
_EXPRESSIONS = {
    "xx": "SomeValuesFrom AllValuesFrom HasValue Facet",
    "x": "InverseOf ComplementOf HasSelf",
    "nxx": "MinCardinality MaxCardinality ExactCardinality",
    "x+": "DatatypeRestriction",
    "x*": "IntersectionOf UnionOf OneOf PropertyChain",
    "t[tv]": "Annotation",
    # No file can spell these: they are an entity that lacks its name, or fedkb's own.
    "(?!)": "Class Datatype NamedIndividual Property AnnotationProperty ObjectProperty DataProperty "
    "EmptyClass EmptyProperty",
}
AXIOM_NAMES = {name for names in _AXIOMS.values() for name in names.split()}
_SHAPES = {
    name: re.compile(shape.replace("x", "[tve]"))
    for shape, names in (*_AXIOMS.items(), *_EXPRESSIONS.items())
    for name in names.split()
}
_LETTERS = {int: "n", str: "t", Value: "v", tuple: "e"}
# The constructors that say by their name which kind of property they take.
_OF_PROPERTIES = re.compile(
    r"(?:Sub|Equivalent|Disjoint|Inverse)(Object|Data|Annotation)Propert(?:yOf|ies)|(Object)PropertyChain"
)
_OF_A_PROPERTY = re.compile(
    r"[A-Za-z]{0,20}?(Object|Data|Annotation)"
    r"(?:Property(?:Domain|Range|Assertion|)|\w+ValuesFrom|Has\w+|\w+Cardinality|InverseOf|Assertion)"
)


class _Malformed(Exception):
    """The argument says how."""


def _untyped(tree: Tree, use: Callable[[str, str], None], is_operand: bool = False) -> Tree:
    """Drop annotations, and the split into Object… and Data… constructors, which goes to `use`."""
    if not isinstance(tree, tuple):
        return tree
    if is_operand and tree[0] in ENTITIES and len(tree) == 2 and isinstance(tree[1], str):
        use(*tree)
        return tree[1]
    name = _RENAMED.get(tree[0]) or _KIND.sub("", tree[0])
    operands = []
    for part in tree[1:]:
        if _is_annotation(part):
            _untyped(part, lambda kind, iri: None)
        else:
            operands.append(_untyped(part, use, True))
    if name.endswith("Cardinality") and len(operands) == 2:
        operands.append(THING)
    if name == "DatatypeRestriction" and len(operands) % 2 and all(map(_is_term, operands[1:])):
        operands[1:] = [("Facet", *pair) for pair in zip(operands[1::2], operands[2::2], strict=True)]
    if name == "HasKey":
        lists = [part[1:] if isinstance(part, tuple) and not part[0] else [part] for part in operands[1:]]
        operands[1:] = [prop for props in lists for prop in props]
    if is_operand and name in AXIOM_NAMES:
        raise _Malformed(f"{tree[0]} stands inside another axiom")
    if name in _SHAPES and not _SHAPES[name].fullmatch("".join(_LETTERS[type(each)] for each in operands)):
        raise _Malformed(f"{tree[0]} has the wrong number or kind of operands")
    for kind, operand in _kinds(tree[0], operands):
        if isinstance(operand, str):
            use(kind, operand)
    return build(name, *operands)


def _kinds(constructor: str, operands: list[Tree]) -> Iterator[tuple[str, Tree]]:
    """What the constructor's name says of its operands."""
    if found := _OF_PROPERTIES.fullmatch(constructor):
        yield from ((f"{found[1] or found[2]}Property", operand) for operand in operands)
    elif found := _OF_A_PROPERTY.fullmatch(constructor):
        named = [operand for operand in operands if not isinstance(operand, int)]
        yield from ((f"{found[1]}Property", prop) for prop in named[:1])
        if found[1] != "Annotation" and constructor.endswith(("Range", "ValuesFrom", "Cardinality")):
            kind = "Datatype" if found[1] == "Data" else "Class"
            yield from ((kind, filler) for filler in named[1:] if filler != THING)
    elif constructor == "DatatypeDefinition":
        yield from (("Datatype", operand) for operand in operands)


def _is_annotation(tree: Tree) -> bool:
    return isinstance(tree, tuple) and tree[0] == "Annotation"


def _is_term(tree: Tree) -> bool:
    return isinstance(tree, str | Value)


def read_items(items: Iterable[Statement], file: str, blank_prefix: str, document: Document) -> None:
    """Add the children of a file's `Ontology` to the document."""
    cells = (f"{blank_prefix}list.{number}" for number in count())
    for item, _, line in items:
        facts: list[tuple[str, str, str | Value]] = []
        use = partial(document.declared.use, file=file, line=line)
        try:
            tree = _untyped(item, (lambda kind, iri: None) if _is_annotation(item) else use)
        except _Malformed as fault:
            raise InputError(f"{fault}. Correct it.", file, line) from None
        match tree:
            case ("Annotation", *_):
                pass
            case ("Declaration", iri) if isinstance(entity := _declared(item), tuple):
                document.declared.declare(entity[0], iri, file, line)
            case _ if item[0] in _ANNOTATION_AXIOMS and all(isinstance(part, str) for part in tree):
                document.annotation_axioms.append(Statement(tree, file, line))
            case ("Import", str(iri)):
                document.imports.append(Statement(iri, file, line))
            case ("ClassAssertion", str(cls), str(member)):
                facts.append((member, TYPE, cls))
            case ("PropertyAssertion", ("InverseOf", str(prop)), str(value), str(subject)):
                facts.append((subject, prop, value))
            case (
                "PropertyAssertion" | "AnnotationAssertion",
                str(prop),
                str(subject),
                str() | Value() as value,
            ):
                facts.append((subject, prop, value))
                if tree[0] == "PropertyAssertion":
                    document.declared.named["NamedIndividual"].add(subject)
            case ("SameIndividual", str(first), *others) if all(map(_is_term, others)):
                facts += [(first, SAME_AS, other) for other in others]
            case ("DifferentIndividuals", str(one), str(other)):
                facts.append((one, DIFFERENT_FROM, other))
            case ("DifferentIndividuals", *members) if members and all(map(_is_term, members)):
                node, *chain = (next(cells) for _ in range(len(members) + 1))
                facts += [(node, TYPE, ALL_DIFFERENT), (node, MEMBERS, chain[0])]
                for cell, member, rest in zip(chain, members, [*chain[1:], NIL], strict=True):
                    facts += [(cell, FIRST, member), (cell, REST, rest)]
            case _:
                document.statements.append(Statement(tree, file, line))
        triples = [Triple(*fact, file, line) for fact in facts]
        if len(triples) == 1 and _spells_an_axiom(triples[0]):
            document.statements.append(Statement(("Stray", tree), file, line))
        document.triples += triples
        if tree[0] == "PropertyAssertion":
            document.asserted.update(triples)


def _declared(declaration: Tree) -> Tree:
    return next(part for part in declaration[1:] if not _is_annotation(part))


def _spells_an_axiom(triple: Triple) -> bool:
    """Converters write the RDF that they could not read as assertions."""
    _, predicate, value, _, _ = triple
    if predicate == TYPE and isinstance(value, str):
        return value in mapping.AXIOM_CLASSES or mapping.is_misspelt(value)
    return mapping.is_unfit_for_facts(predicate, isinstance(value, Value))
