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
from fedkb_pipeline.ontology.vocabulary import HELPER, LITERAL, NOTHING, RDF, THING, XSD, is_standard_datatype
from fedkb_pipeline.project.project import CONFIG_FILE

# Longer lists are cut, as an axiom's text stands in every row of its conflicts.
OPERANDS_SHOWN = 12
_CHARACTERS_SHOWN, _LABEL_WIDTH = 5_000, 80

# {0}, {1}, … are operands, and {a0} has an article; {all} and {any} list them, {rest} the later ones.
_PHRASES = {
    "SubClassOf": "Every {0} is {a1}.",
    "EquivalentClasses": "{all} have the same members.",
    "DisjointClasses": "Nothing is more than one of {all}.",
    "DisjointUnion": "To be {a0} is to be exactly one of {rest}.",
    "SubPropertyOf": "Whatever is linked by {0} is also linked by {1}.",
    "EquivalentProperties": "{all} link the same things.",
    "DisjointProperties": "No two things are linked by more than one of {all}.",
    "InverseProperties": "{0} is {1} read backwards.",
    "PropertyDomain": "Anything with a value for {0} is {a1}.",
    "PropertyRange": "Every value of {0} is {a1}.",
    "FunctionalProperty": "Nothing has more than one value for {0}.",
    "OnePerLanguageProperty": "Nothing has more than one value for {0} in one language.",
    "InverseFunctionalProperty": "No two things share a value for {0}.",
    "SymmetricProperty": "A link by {0} always holds both ways.",
    "AsymmetricProperty": "A link by {0} never holds both ways.",
    "ReflexiveProperty": "Everything is linked to itself by {0}.",
    "IrreflexiveProperty": "Nothing is linked to itself by {0}.",
    "TransitiveProperty": "Whatever is linked by a chain of {0} is linked by it directly.",
    "HasKey": "Two members of {0} that agree on {rest} are the same.",
    "Dependency": "Things that agree on {rest} have the same value for {0}.",
    "DatatypeDefinition": "The datatype {0} is {1}.",
    "ClassAssertion": "{1} is {a0}.",
    "NegativePropertyAssertion": "{1} does not have {2} for {0}.",
    "NegativeAssertions": "Nothing has a value that a negative property assertion denies it.",
    "SameIndividual": "{all} are the same individual.",
    "ObjectProperty": "The values of {0} are individuals, not literals.",
    "DataProperty": "The values of {0} are literals, not individuals.",
    "EmptyClass": "The empty class has no members.",
    "EmptyProperty": "{0} links nothing.",
    "InverseOf": "the inverse of {0}",
    "PropertyChain": "the chain of {all}",
    "IntersectionOf": "thing",  # of nothing
    "UnionOf": "({any})",
    "ComplementOf": "thing that is not {a0}",
    "OneOf": "member of the list {all}",
    "SomeValuesFrom": "thing with some {1} for {0}",
    "AllValuesFrom": "thing whose every value for {0} is {a1}",
    "HasValue": "thing with the value {1} for {0}",
    "HasSelf": "thing linked to itself by {0}",
    "MinCardinality": "thing with at least {0} {2} for {1}",
    "MaxCardinality": "thing with at most {0} {2} for {1}",
    "ExactCardinality": "thing with exactly {0} {2} for {1}",
    "DatatypeRestriction": "{0}",  # and its facets
    "Facet": "{0} {1}",
}
# Restrictions that ask nothing of the value.
_UNQUALIFIED = {
    "SomeValuesFrom": "thing with a value for {0}",
    "MinCardinality": "thing with at least {0} {values} for {1}",
    "MaxCardinality": "thing with at most {0} {values} for {1}",
    "ExactCardinality": "thing with exactly {0} {values} for {1}",
}
_FACETS = {
    XSD + "minInclusive": "a value of at least {}",
    XSD + "maxInclusive": "a value of at most {}",
    XSD + "minExclusive": "a value above {}",
    XSD + "maxExclusive": "a value below {}",
    XSD + "length": "a length of {}",
    XSD + "minLength": "a length of at least {}",
    XSD + "maxLength": "a length of at most {}",
    XSD + "pattern": "the pattern {}",
    RDF + "langRange": "the language {}",
}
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


def listed(words: Sequence[str], conjunction: str) -> str:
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
        tree, file, line = statement
        words = self.words(tree)
        if file == CONFIG_FILE:
            words = f"{words.removesuffix('.')}, as `single_valued` says."
        return Axiom(tree_id(tree), _cut(self.text(tree)), _cut(words), file, line)

    def helper(self, tree: Tree) -> tuple[str, str]:
        """An expression's name and label."""
        return _cut(self.text(tree)), _cut(self.words(tree))

    def text(self, tree: Tree) -> str:
        return spell(tree, self._names.shorten, OPERANDS_SHOWN)

    def words(self, tree: Tree) -> str:
        """Terms that would read alike go by their names: "Every Person is a Person" says nothing."""
        nouns = {iri: self._noun(iri).casefold() for iri in iris_in(tree)}
        uses = Counter(nouns.values())
        return self._phrase(tree, {iri for iri, noun in nouns.items() if uses[noun] > 1})

    def property(self, iri: str) -> str:
        return as_property(self._noun(iri))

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
        match tree:
            case ("Facet", str(facet), Value(lexical=text)) if facet in _FACETS:
                return _FACETS[facet].format(text if text.isprintable() else json.dumps(text))
            case ("DatatypeRestriction", base, *facets):
                lower_first = sorted(facets, key=lambda facet: "#min" not in str(facet[:2]))
                limits = listed([self._phrase(facet, alike) for facet in lower_first], "and")
                return f"{self._phrase(base, alike)} with {limits.replace(' and a value of ', ' and ')}"
        if name == "IntersectionOf" and operands:
            return self._intersection(operands, alike)
        if (
            name == "EquivalentClasses"
            and len(operands) == 2
            and not all(isinstance(each, str) for each in operands)
        ):
            one, other = (
                self._one(each, alike)
                for each in sorted(operands, key=lambda each: not isinstance(each, str))
            )
            return f"To be {one} is to be {other}."
        phrase = _PHRASES[name]
        if name == "DisjointClasses" and len(operands) == 2:
            phrase = "Nothing is both {a0} and {a1}."
        elif name in _UNQUALIFIED and operands[-1] in (THING, LITERAL):
            phrase = _UNQUALIFIED[name]
        # Each operand is worded once, or the time would double with every level of nesting.
        parts = [
            self._one(operand, alike) if f"{{a{at}}}" in phrase else self._operand(operand, kind, alike)
            for at, (operand, kind) in enumerate(zip(operands, operand_kinds(name), strict=False))
        ]
        return phrase.format(
            *parts,
            **{f"a{at}": part for at, part in enumerate(parts[:2])},
            all=listed(parts, "and"),
            any=listed(parts, "or"),
            rest=listed(parts[1:], "and"),
            values="value" if parts[:1] == ["1"] else "values",
        )

    def _operand(self, tree: Tree, kind: str, alike: Set[str]) -> str:
        phrase = self._phrase(tree, alike)
        return as_property(phrase) if kind == "p" and isinstance(tree, str) else phrase

    def _one(self, tree: Tree, alike: Set[str]) -> str:
        """With its article: "a cat or an owl"."""
        match tree:
            case ("UnionOf", *members):
                nouns = [self._one(each, alike) for each in members]
                # A plain "or" would join the clause before it: "that is not a cat or a dog".
                return listed(nouns, "or" if all(isinstance(each, str) for each in members) else "or else")
            case ("OneOf", *members):
                return f"one of {listed([self._phrase(each, alike) for each in members], 'and')}"
        return with_article(self._phrase(tree, alike))

    def _intersection(self, operands: Sequence[Tree], alike: Set[str]) -> str:
        """A named class is the noun, and the rest narrows it: "pizza with some cheese for topping"."""
        first, *others = sorted(operands, key=lambda each: not isinstance(each, str))
        clauses = []
        for each in others[:OPERANDS_SHOWN]:
            is_clause = isinstance(each, tuple) and _PHRASES.get(each[0], "").startswith("thing ")
            clauses.append(
                self._phrase(each, alike).removeprefix("thing ")
                if is_clause
                else f"that is also {self._one(each, alike)}"
            )
        more = [f"{len(others) - len(clauses)} more"] * (len(clauses) < len(others))
        noun = self._phrase(first, alike)
        return (
            f"{noun} {' and '.join(clauses + more)}"
            if isinstance(first, str)
            else " and ".join([noun, *clauses, *more])
        )
