"""The OBO format, by its mapping to OWL (OBO 1.4), with the line of each axiom.

Not fastobo, whose conversion is experimental, needs headers that files often lack, and knows no lines.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from difflib import get_close_matches

from fedkb_pipeline.errors import InputError, did_you_mean
from fedkb_pipeline.ontology.read.document import Document, Statement, Tree, Value
from fedkb_pipeline.ontology.read.structural.functional_syntax import parse_functional
from fedkb_pipeline.ontology.read.structural.obo_stanzas import Clause, Stanza, stanzas_of, unescaped
from fedkb_pipeline.ontology.vocabulary import LABEL
from fedkb_pipeline.store.notices import Notice
from fedkb_pipeline.terms.vocabulary import STANDARD_PREFIXES, STRING, XSD

_OBO = "http://purl.obolibrary.org/obo/"
_BETWEEN_CLASSES = {
    "is_a": "SubClassOf",
    "equivalent_to": "EquivalentClasses",
    "disjoint_from": "DisjointClasses",
}
_DEFINITIONS = {"intersection_of": "ObjectIntersectionOf", "union_of": "ObjectUnionOf"}
# {} is Object or Data.
_OF_RELATIONS = {
    "is_a": "Sub{}PropertyOf",
    "equivalent_to": "Equivalent{}Properties",
    "disjoint_from": "Disjoint{}Properties",
    "inverse_of": "InverseObjectProperties",
    "domain": "{}PropertyDomain",
    "range": "{}PropertyRange",
}
_TRAITS = {
    f"is_{trait}": trait.title().replace("_", "") + "{}Property"
    for trait in (
        "functional",
        "inverse_functional",
        "symmetric",
        "asymmetric",
        "reflexive",
        "irreflexive",
        "transitive",
    )
}
_CHAINS = ("transitive_over", "holds_over_chain", "equivalent_to_chain")
_BEYOND_OWL = ("is_anti_symmetric", "disjoint_over", "equivalent_to_chain", *_DEFINITIONS)
_LOGICAL = {
    *_BETWEEN_CLASSES,
    *_OF_RELATIONS,
    *_TRAITS,
    *_CHAINS,
    *_BEYOND_OWL,
    "relationship",
    "instance_of",
}
_BOUNDS = {"cardinality": "Exact", "minCardinality": "Min", "maxCardinality": "Max"}
_MACRO = "treat-xrefs-as-"


def parse_obo(text: str, file: str, base: str, blank_prefix: str, document: Document) -> Iterator[Statement]:
    header, *stanzas = stanzas_of(text, file)
    ontology = _Ontology(header, stanzas, file, document)
    for clause in header.clauses:
        if clause.tag == "import":
            [name] = ontology.words(clause, 1)
            yield Statement(
                ("Import", name if "/" in name or "." in name else f"{_OBO}{name}.owl"), file, clause.line
            )
        elif clause.tag == "owl-axioms":
            try:
                axioms = list(parse_functional(unescaped(clause.text), file, base, blank_prefix, document))
            except InputError as error:
                raise InputError(f"in `owl-axioms`, {error.message}", file, clause.line) from None
            yield from (each._replace(line=clause.line) for each in axioms)
    for stanza in stanzas:
        yield from (Statement(tree, file, clause.line) for clause, tree in ontology.axioms(stanza))


class _Ontology:
    def __init__(self, header: Stanza, stanzas: list[Stanza], file: str, document: Document) -> None:
        self._file, self._document = file, document
        self._spaces = STANDARD_PREFIXES | dict(self.words(each, 2, 99)[:2] for each in header.all("idspace"))
        name = next((self.words(each, 1, 99)[0] for each in header.all("ontology")), None)
        if name:
            stem = name if "://" in name else _OBO + name.removesuffix(".obo").removesuffix(".owl")
            document.ontology_iris |= {name} if "://" in name else {f"{stem}.owl", f"{stem}.obo"}
        self._own = f"{stem if name else _OBO + 'TEMP'}#"
        self._macros = defaultdict(list)
        for clause in header.clauses:
            if clause.tag.startswith(_MACRO):
                self._macros[self.words(clause, 1, 3)[0]].append(clause)
        # A relation with a short name is the one that its cross-reference names.
        self._aliases: dict[str, str] = {}
        relations = [stanza for stanza in stanzas if stanza.kind == "Typedef"]
        for stanza in relations:
            others = [word for each in stanza.all("xref") for word in each.words()[:1] if ":" in word]
            if others and ":" not in stanza.id:
                best = min(others, key=lambda other: not other.startswith(("BFO:", "RO:")))
                self._aliases[stanza.id] = self.iri(best)
        self._metadata = {self.iri(each.id) for each in relations if each.says("is_metadata_tag")}
        self._class_level = {self.iri(each.id) for each in relations if each.says("is_class_level")}
        self._of_values = {
            self.iri(stanza.id)
            for stanza in relations
            if any(self.iri(self.words(each, 1)[0]).startswith(XSD) for each in stanza.all("range"))
        }
        self._doubted: set[str] = set()

    def iri(self, name: str) -> str:
        prefix, colon, local = name.partition(":")
        if not colon:
            return self._aliases.get(name) or self._own + _encoded(name)
        if prefix not in self._spaces and (local.startswith("//") or prefix == "urn"):
            return name
        namespace = self._spaces.get(prefix) or f"{_OBO}{_encoded(prefix)}_"
        if prefix not in self._document.prefixes and re.fullmatch(r"[A-Za-z]\w*", prefix):
            self._document.prefixes[prefix] = namespace
        return namespace + _encoded(local)

    def words(self, clause: Clause, least: int, most: int | None = None) -> list[str]:
        if not least <= len(words := clause.words()) <= (most or least):
            wanted = "one name" if least == 1 else f"{least} names"
            raise InputError(
                f"`{clause.tag}` takes {wanted}, and has {len(words)}. Correct it; a comment starts with !.",
                self._file,
                clause.line,
            )
        return words

    def _names(self, clause: Clause, least: int, most: int | None = None) -> list[str]:
        return [self.iri(word) for word in self.words(clause, least, most)]

    def axioms(self, stanza: Stanza) -> Iterator[tuple[Clause, Tree]]:
        iri, first = self.iri(stanza.id), stanza.all("id")[0]
        if stanza.kind == "Typedef":
            kind = "Annotation" if iri in self._metadata else "Data" if iri in self._of_values else "Object"
            entity, axioms = f"{kind}Property", self._of_relation(iri, stanza, kind)
        elif stanza.kind == "Term":
            entity, axioms = "Class", self._of_term(iri, stanza)
        else:
            entity, axioms = "NamedIndividual", self._of_instance(iri, stanza)
        yield first, ("Declaration", (entity, iri))
        yield from axioms
        for clause in stanza.clauses:
            if clause.tag == "name":
                yield clause, ("AnnotationAssertion", LABEL, iri, Value(clause.phrase(), STRING))
            elif clause.tag not in _LOGICAL and clause.tag not in self._doubted:
                self._doubted.add(clause.tag)
                if get_close_matches(clause.tag.lower(), _LOGICAL, cutoff=0.8):
                    hint = did_you_mean(clause.tag.lower(), _LOGICAL)
                    self._notice(
                        "skipped-line", f"The tag '{clause.tag}' is not read, here or below.{hint}", clause
                    )

    def _of_term(self, iri: str, stanza: Stanza) -> Iterator[tuple[Clause, Tree]]:
        for clause in stanza.clauses:
            if clause.tag in _BETWEEN_CLASSES:
                yield (
                    clause,
                    (_BETWEEN_CLASSES[clause.tag], self._narrowed(iri, clause), *self._names(clause, 1)),
                )
            elif clause.tag == "relationship" and self._names(clause, 2)[0] not in self._metadata:
                yield clause, ("SubClassOf", self._narrowed(iri, clause), self._expression(clause))
            elif clause.tag == "xref" and self._macros:
                yield from ((clause, tree) for tree in self._of_reference(iri, clause))
        for tag, constructor in _DEFINITIONS.items():
            if len(parts := stanza.all(tag)) > 1:
                yield parts[0], ("EquivalentClasses", iri, (constructor, *map(self._expression, parts)))
            elif parts:
                self._notice("skipped-line", f"`{tag}` needs two lines or more in a term.", parts[0])

    def _narrowed(self, iri: str, clause: Clause) -> Tree:
        """The class, or that part of it to which the clause is limited."""
        given = clause.qualifiers()
        if "gci_relation" not in given or "gci_filler" not in given:
            return iri
        limit = ("ObjectSomeValuesFrom", self.iri(given["gci_relation"]), self.iri(given["gci_filler"]))
        return ("ObjectIntersectionOf", iri, limit)

    def _expression(self, clause: Clause) -> Tree:
        *relation, filler = self._names(clause, 1, 2)
        if not relation:
            return filler
        given, operands = clause.qualifiers(), (relation[0], filler)
        if any(not re.fullmatch("[0-9]{1,18}", given.get(key, "0")) for key in _BOUNDS):
            raise InputError("a cardinality must be a whole number. Correct it.", self._file, clause.line)
        if "0" in (given.get("cardinality"), given.get("maxCardinality")):
            return ("ObjectAllValuesFrom", relation[0], ("ObjectComplementOf", filler))
        parts: list[Tree] = [
            (f"Object{bound}Cardinality", int(given[key]), *operands)
            for key, bound in _BOUNDS.items()
            if key in given
        ]
        if given.get("all_only") == "true":
            parts.append(("ObjectAllValuesFrom", *operands))
        if not parts or given.get("all_some") == "true":
            parts.append(
                ("ObjectHasValue" if relation[0] in self._class_level else "ObjectSomeValuesFrom", *operands)
            )
        return parts[0] if len(parts) == 1 else ("ObjectIntersectionOf", *parts)

    def _of_reference(self, iri: str, clause: Clause) -> Iterator[Tree]:
        """What the header says that a cross-reference into this space means."""
        for name in clause.words()[:1]:
            for macro in self._macros.get(name.partition(":")[0], ()):
                other, given = self.iri(name), [self.iri(word) for word in macro.words()[1:]]
                match macro.tag.removeprefix(_MACRO), len(given):
                    case "equivalent", 0:
                        yield "EquivalentClasses", iri, other
                    case "is_a", 0:
                        yield "SubClassOf", iri, other
                    case "has-subclass", 0:
                        yield "SubClassOf", other, iri
                    case "relationship", 1:
                        yield "SubClassOf", iri, ("ObjectSomeValuesFrom", *given, other)
                    case ("genus-differentia" | "reverse-genus-differentia") as how, 2:
                        narrow, wide = (other, iri) if how.startswith("reverse") else (iri, other)
                        yield (
                            "EquivalentClasses",
                            narrow,
                            ("ObjectIntersectionOf", wide, ("ObjectSomeValuesFrom", *given)),
                        )
                    case _:
                        raise InputError(
                            f"`{macro.tag}` is not understood. Correct it.", self._file, macro.line
                        )

    def _of_relation(self, iri: str, stanza: Stanza, kind: str) -> Iterator[tuple[Clause, Tree]]:
        for clause in stanza.clauses if kind != "Annotation" else ():
            if clause.tag in _OF_RELATIONS:
                yield clause, (_OF_RELATIONS[clause.tag].format(kind), iri, *self._names(clause, 1))
            elif clause.tag in _TRAITS and stanza.says(clause.tag):
                yield clause, (_TRAITS[clause.tag].format(kind), iri)
            elif clause.tag in _CHAINS:
                is_own = clause.tag == "transitive_over"
                chain = [iri, *self._names(clause, 1)] if is_own else self._names(clause, 2, 99)
                yield clause, ("SubObjectPropertyOf", ("ObjectPropertyChain", *chain), iri)
            if clause.tag in _BEYOND_OWL and clause.words() != ["false"]:
                use = "used only as `holds_over_chain`" if clause.tag in _CHAINS else "not used"
                self._notice(
                    "unsupported-axiom",
                    f"`{clause.tag}` of {stanza.id} is {use}, as OWL cannot say it.",
                    clause,
                )

    def _of_instance(self, iri: str, stanza: Stanza) -> Iterator[tuple[Clause, Tree]]:
        for clause in stanza.clauses:
            if clause.tag == "instance_of":
                yield clause, ("ClassAssertion", *self._names(clause, 1), iri)
            elif clause.tag in ("relationship", "property_value"):
                name, value, *datatype = self.words(clause, 2, 3)
                is_literal, relation = (
                    datatype or '"' in clause.text.partition("{")[0].partition("!")[0],
                    self.iri(name),
                )
                target = (
                    Value(value, self.iri([*datatype, "xsd:string"][0])) if is_literal else self.iri(value)
                )
                yield clause, ("AnnotationAssertion", relation, iri, target)

    def _notice(self, kind: str, message: str, clause: Clause) -> None:
        self._document.notices.append(Notice(kind, message, None, self._file, clause.line))


def _encoded(name: str) -> str:
    return re.sub(r'[\x00-\x20<>"{}|\\^`]', lambda found: f"%{ord(found[0]):02X}", name)
