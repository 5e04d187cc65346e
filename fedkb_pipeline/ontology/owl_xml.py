"""OWL/XML, with the line of each axiom."""

from dataclasses import dataclass, field
from pathlib import Path

from fedkb_pipeline.errors import InputError, did_you_mean
from fedkb_pipeline.ontology.document import MAX_NESTING, Document, Statement, Tree, Value
from fedkb_pipeline.ontology.names import resolve_iri
from fedkb_pipeline.ontology.vocabulary import RDF, STANDARD_PREFIXES, XSD
from fedkb_pipeline.syntax.compression import blocks_of
from fedkb_pipeline.syntax.xml import XmlGuard, open_xml


@dataclass
class _Element:
    name: str
    attributes: dict[str, str]
    line: int
    text: list[str] = field(default_factory=list)
    children: list[Tree] = field(default_factory=list)


def parse_owl_xml(path: Path, file: str, base: str, blank_prefix: str, document: Document) -> list[Statement]:
    """The items inside `<Ontology>`. Prefixes and the ontology's own IRIs go to the document."""
    reader = _Reader(file, base, blank_prefix, document)
    with open_xml(path, file) as stream:
        for block in blocks_of(stream):
            reader.feed(block)
    reader.feed(b"")
    return reader.items


class _Reader(XmlGuard):
    def __init__(self, file: str, base: str, blank_prefix: str, document: Document) -> None:
        super().__init__(file)
        self._file, self._base, self._blank_prefix, self._document = file, base, blank_prefix, document
        self._prefixes = dict(STANDARD_PREFIXES)
        self._stack: list[_Element] = []
        self.items: list[Statement] = []
        self.parser.CharacterDataHandler = lambda text: self._stack[-1].text.append(text)

    def _error(self, message: str) -> InputError:
        return InputError(message, self._file, self.parser.CurrentLineNumber)

    def start(self, element: str, attributes: dict[str, str]) -> None:
        if len(self._stack) > MAX_NESTING:
            raise self._error(f"an axiom is nested more than {MAX_NESTING} deep. Name its parts.")
        if not self._stack:
            self._base = attributes.get("xml:base") or attributes.get("ontologyIRI") or self._base
            own = (attributes.get("ontologyIRI"), attributes.get("versionIRI"))
            self._document.ontology_iris.update(filter(None, own))
        self._stack.append(_Element(element.rpartition(":")[2], attributes, self.parser.CurrentLineNumber))

    def end(self, element: str) -> None:
        self._close(self._stack.pop())

    def _close(self, element: _Element) -> None:
        if element.name == "Prefix":
            prefix = element.attributes.get("name", "").removesuffix(":")
            self._prefixes[prefix] = resolve_iri(self._base, element.attributes.get("IRI", ""))
            self._document.prefixes.setdefault(prefix, self._prefixes[prefix])
        elif len(self._stack) > 1:
            self._stack[-1].children.append(self._tree(element))
        elif self._stack:
            tree = self._tree(element)
            self.items.append(
                Statement(tree if isinstance(tree, tuple) else ("Unreadable", tree), self._file, element.line)
            )

    def _tree(self, element: _Element) -> Tree:
        name, attributes, text = element.name, element.attributes, "".join(element.text)
        if name == "Literal":
            if language := attributes.get("xml:lang"):
                return Value(text, RDF + "langString", language)
            datatype = attributes.get("datatypeIRI", RDF + "PlainLiteral")
            return Value(text, XSD + "string" if datatype == RDF + "PlainLiteral" else datatype)
        if name == "AnonymousIndividual":
            return self._blank_prefix + attributes.get("nodeID", "").removeprefix("_:")
        if name == "IRI":
            return resolve_iri(self._base, text.strip())
        if name == "AbbreviatedIRI":
            return self._expand(text.strip())
        if name == "Import":
            return (name, resolve_iri(self._base, text.strip()))
        if "IRI" in attributes:
            return (name, resolve_iri(self._base, attributes["IRI"]))
        if "abbreviatedIRI" in attributes:
            return (name, self._expand(attributes["abbreviatedIRI"]))
        if "facet" in attributes:
            return ("Facet", attributes["facet"], *element.children)
        if (digits := attributes.get("cardinality", "").strip()).isdecimal() and len(digits) < 19:
            return (name, int(digits), *element.children)
        return (name, *element.children)

    def _expand(self, name: str) -> str:
        prefix, _, local = name.partition(":") if ":" in name else ("", "", name)
        if prefix not in self._prefixes:
            cure = did_you_mean(prefix, self._prefixes) or " Declare it with <Prefix>."
            raise self._error(f"'{name}' has no known prefix.{cure}")
        return self._prefixes[prefix] + local
