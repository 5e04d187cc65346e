"""The items of an OWL/XML or functional-syntax document to axioms and triples."""

import re
from collections.abc import Iterable
from itertools import count

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.ontology.document import Document, Statement, Tree, Triple, Value, build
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
_ENTITIES = ("Class", "Datatype", "NamedIndividual", "ObjectProperty", "DataProperty", "AnnotationProperty")
# The operands that a constructor takes: n for a number, and x for anything else.
_OPERANDS = {
    "xx": "SubClassOf SubPropertyOf InverseProperties PropertyDomain PropertyRange DatatypeDefinition "
    "ClassAssertion SomeValuesFrom AllValuesFrom HasValue Facet",
    "x": "FunctionalProperty InverseFunctionalProperty SymmetricProperty AsymmetricProperty "
    "ReflexiveProperty IrreflexiveProperty TransitiveProperty InverseOf ComplementOf HasSelf",
    "xxx": "PropertyAssertion NegativePropertyAssertion",
    "nxx": "MinCardinality MaxCardinality ExactCardinality",
    "x+": "EquivalentClasses DisjointClasses DisjointUnion EquivalentProperties DisjointProperties "
    "HasKey DatatypeRestriction SameIndividual DifferentIndividuals",
}
_SHAPES = {name: re.compile(shape) for shape, names in _OPERANDS.items() for name in names.split()}


class _Malformed(Exception):
    """The argument is the constructor."""


def _untyped(tree: Tree) -> Tree:
    """Drop annotations, and the split into Object… and Data… constructors."""
    if not isinstance(tree, tuple):
        return tree
    if tree[0] in _ENTITIES and len(tree) == 2:
        return tree[1]
    name = _RENAMED.get(tree[0]) or _KIND.sub("", tree[0])
    operands = [
        _untyped(part) for part in tree[1:] if not (isinstance(part, tuple) and part[0] == "Annotation")
    ]
    if name.endswith("Cardinality") and len(operands) == 2:
        operands.append(THING)
    if name == "DatatypeRestriction" and len(operands) % 2 and all(map(_is_term, operands[1:])):
        operands[1:] = [("Facet", *pair) for pair in zip(operands[1::2], operands[2::2], strict=True)]
    if name == "HasKey":
        groups = [part[1:] if isinstance(part, tuple) and not part[0] else [part] for part in operands[1:]]
        operands[1:] = [prop for group in groups for prop in group]
    shape = "".join("n" if isinstance(operand, int) else "x" for operand in operands)
    if name in _SHAPES and not _SHAPES[name].fullmatch(shape):
        raise _Malformed(tree[0])
    return build(name, *operands)


def _is_term(tree: Tree) -> bool:
    return isinstance(tree, str | Value)


def read_items(items: Iterable[Statement], file: str, blank_prefix: str, document: Document) -> None:
    """Add the children of a file's `Ontology` to the document."""
    cells = (f"{blank_prefix}list.{number}" for number in count())
    for item, _, line in items:
        if item[0] == "Declaration" and isinstance(item[-1], tuple) and item[-1][0] in _ENTITIES:
            document.declared.declare(item[-1][0], str(item[-1][-1]), file, line)
            continue
        facts: list[tuple[str, str, str | Value]] = []
        try:
            tree = _untyped(item)
        except _Malformed as fault:
            raise InputError(
                f"{fault} has the wrong number or kind of operands. Correct it.", file, line
            ) from None
        match tree:
            case ("Annotation", *_):
                pass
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
                if tree[0] == "AnnotationAssertion":
                    document.declared.annotation_properties.add(prop)
                else:
                    document.declared.individuals.add(subject)
            case ("SameIndividual", str(first), *others) if all(map(_is_term, others)):
                facts += [(first, SAME_AS, other) for other in others]
            case ("DifferentIndividuals", str(one), str(other)):
                facts.append((one, DIFFERENT_FROM, other))
            case ("DifferentIndividuals", *members) if members and all(map(_is_term, members)):
                group, *chain = (next(cells) for _ in range(len(members) + 1))
                facts += [(group, TYPE, ALL_DIFFERENT), (group, MEMBERS, chain[0])]
                for cell, member, rest in zip(chain, members, [*chain[1:], NIL], strict=True):
                    facts += [(cell, FIRST, member), (cell, REST, rest)]
            case _:
                document.statements.append(Statement(tree, file, line))
        document.triples += (Triple(*fact, file, line) for fact in facts)
