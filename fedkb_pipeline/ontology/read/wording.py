"""An axiom as one line of functional syntax, and as a sentence."""

import json
from collections import Counter
from collections.abc import Callable, Mapping, Sequence, Set
from hashlib import md5

from fedkb_pipeline.ontology.english import as_property, with_article
from fedkb_pipeline.ontology.model import Axiom
from fedkb_pipeline.ontology.names import Names, last_segment
from fedkb_pipeline.ontology.read.document import Statement, Tree, Value, iris_in
from fedkb_pipeline.ontology.read.statements import operand_kinds
from fedkb_pipeline.ontology.vocabulary import HELPER, LITERAL, NOTHING, THING, XSD, is_standard_datatype

# Longer lists are cut, as an axiom's text stands in every row of its conflicts.
OPERANDS_SHOWN = 12
_CHARACTERS_SHOWN, _LABEL_WIDTH = 5_000, 80

# {0}, {1}, … are operands; {all} and {any} list them, and {rest} lists all but the first.
_PHRASES = {
    "SubClassOf": "Every {0} is {a1}.",
    "EquivalentClasses": "{all} have the same members.",
    "DisjointClasses": "Nothing is more than one of {all}.",
    "DisjointUnion": "Every {0} is exactly one of {rest}, and each of those is {a0}.",
    "SubPropertyOf": "Whatever is linked by {0} is also linked by {1}.",
    "EquivalentProperties": "{all} link the same things.",
    "DisjointProperties": "No two things are linked by more than one of {all}.",
    "InverseProperties": "{0} is {1} read backwards.",
    "PropertyDomain": "Anything with a value for {0} is {a1}.",
    "PropertyRange": "Every value of {0} is {a1}.",
    "FunctionalProperty": "Nothing has more than one value for {0}.",
    "InverseFunctionalProperty": "No two things share a value for {0}.",
    "SymmetricProperty": "A link by {0} always holds both ways.",
    "AsymmetricProperty": "A link by {0} never holds both ways.",
    "ReflexiveProperty": "Everything is linked to itself by {0}.",
    "IrreflexiveProperty": "Nothing is linked to itself by {0}.",
    "TransitiveProperty": "Whatever is linked by a chain of {0} is linked by it directly.",
    "HasKey": "Two members of {0} that agree on {rest} are the same.",
    "DatatypeDefinition": "The datatype {0} is {1}.",
    "ClassAssertion": "{1} is {a0}.",
    "NegativePropertyAssertion": "{1} does not have {2} for {0}.",
    "SameIndividual": "{all} are the same individual.",
    "ObjectProperty": "The values of {0} are individuals, not literals.",
    "DataProperty": "The values of {0} are literals, not individuals.",
    "EmptyClass": "The empty class has no members.",
    "EmptyProperty": "{0} links nothing.",
    "InverseOf": "the inverse of {0}",
    "PropertyChain": "the chain of {all}",
    "IntersectionOf": "({all})",
    "UnionOf": "({any})",
    "ComplementOf": "thing that is not {a0}",
    "OneOf": "member of the list {all}",
    "SomeValuesFrom": "thing with some {1} for {0}",
    "AllValuesFrom": "thing with only {1} for {0}",
    "HasValue": "thing with the value {1} for {0}",
    "HasSelf": "thing linked to itself by {0}",
    "MinCardinality": "thing with at least {0} {2} for {1}",
    "MaxCardinality": "thing with at most {0} {2} for {1}",
    "ExactCardinality": "thing with exactly {0} {2} for {1}",
    "DatatypeRestriction": "{0} with {rest}",
    "Facet": "{0} {1}",
}
# Restrictions that ask nothing of the value.
_UNQUALIFIED = {
    "SomeValuesFrom": "thing with a value for {0}",
    "MinCardinality": "thing with at least {0} {values} for {1}",
    "MaxCardinality": "thing with at most {0} {values} for {1}",
    "ExactCardinality": "thing with exactly {0} {values} for {1}",
}
_JOINED = {"UnionOf": "or", "IntersectionOf": "and"}
_PLAIN_WORDS = {THING: "thing", NOTHING: "member of the empty class", LITERAL: "literal"}


def spell(tree: Tree, name: Callable[[str], str], limit: int | None = None) -> str:
    if isinstance(tree, str):
        return name(tree)
    if isinstance(tree, tuple):
        shown = [spell(operand, name, limit) for operand in tree[1:][:limit]]
        more = [f"+{len(tree) - 1 - len(shown)} more"] if len(shown) < len(tree) - 1 else []
        return f"{tree[0]}({' '.join(shown + more)})"
    if isinstance(tree, Value):
        quoted = json.dumps(tree.lexical, ensure_ascii=False)
        if tree.language:
            return f"{quoted}@{tree.language.lower()}"
        return quoted if tree.datatype == XSD + "string" else f"{quoted}^^{name(tree.datatype)}"
    return str(tree)


def tree_id(tree: Tree) -> str:
    """Users keep these in `disabled_axioms`, so the recipe can never change."""
    return md5(spell(tree, str).encode(errors="replace"), usedforsecurity=False).hexdigest()[:16]


def helper_iri(kind: str, tree: Tree) -> str:
    return f"{HELPER}{kind}:{tree_id(tree)}"


def _listed(words: Sequence[str], conjunction: str) -> str:
    if len(words) > OPERANDS_SHOWN:
        words = [*words[:OPERANDS_SHOWN], f"{len(words) - OPERANDS_SHOWN} more"]
    return f"{', '.join(words[:-1])} {conjunction} {words[-1]}" if len(words) > 1 else "".join(words)


def _cut(text: str) -> str:
    return text if len(text) <= _CHARACTERS_SHOWN else text[:_CHARACTERS_SHOWN] + "…"


class Wording:
    def __init__(self, names: Names, labels: Mapping[str, str]) -> None:
        self._names, self._labels = names, labels
        self._nouns = dict(_PLAIN_WORDS)

    def axiom(self, statement: Statement) -> Axiom:
        tree = statement.tree
        return Axiom(
            tree_id(tree), _cut(self.text(tree)), _cut(self.words(tree)), statement.file, statement.line
        )

    def text(self, tree: Tree) -> str:
        return spell(tree, self._names.shorten, OPERANDS_SHOWN)

    def words(self, tree: Tree) -> str:
        """Terms that would read alike go by their names: "Every Person is a Person" says nothing."""
        nouns = {iri: self._noun(iri).casefold() for iri in iris_in(tree)}
        uses = Counter(nouns.values())
        return self._phrase(tree, {iri for iri, noun in nouns.items() if uses[noun] > 1})

    def _noun(self, iri: str) -> str:
        if iri not in self._nouns:
            label = self._labels.get(iri) or last_segment(iri)
            short = label if len(label) <= _LABEL_WIDTH else f"{label[: _LABEL_WIDTH - 1]}…"
            self._nouns[iri] = self._names.shorten(iri) if is_standard_datatype(iri) else short
        return self._nouns[iri]

    def _phrase(self, tree: Tree, alike: Set[str]) -> str:
        if isinstance(tree, str):
            return self._names.shorten(tree) if tree in alike else self._noun(tree)
        if not isinstance(tree, tuple) or tree[0] not in _PHRASES:
            return self.text(tree)
        name, *operands = tree
        parts = [
            as_property(self._phrase(operand, alike))
            if kind == "p" and isinstance(operand, str)
            else self._phrase(operand, alike)
            for operand, kind in zip(operands, operand_kinds(name), strict=False)
        ]
        if name == "DisjointClasses" and len(parts) == 2:
            return f"Nothing is both {with_article(parts[0])} and {with_article(parts[1])}."
        if name in _UNQUALIFIED and operands[-1] in (THING, LITERAL):
            return _UNQUALIFIED[name].format(*parts, values="value" if parts[0] == "1" else "values")
        articles = {f"a{at}": self._one(operands[at], part, alike) for at, part in enumerate(parts[:2])}
        lists = {"all": _listed(parts, "and"), "any": _listed(parts, "or"), "rest": _listed(parts[1:], "and")}
        return _PHRASES[name].format(*parts, **articles, **lists)

    def _one(self, tree: Tree, phrase: str, alike: Set[str]) -> str:
        """With its article: "a cat or an owl"."""
        if isinstance(tree, tuple) and tree[0] in _JOINED and all(isinstance(each, str) for each in tree[1:]):
            members = [with_article(self._phrase(each, alike)) for each in tree[1:]]
            return _listed(members, _JOINED[tree[0]])
        return with_article(phrase)
