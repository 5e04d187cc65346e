"""Read a project's ontology files, in any syntax, with their local imports."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.ontology.names import ontology_key
from fedkb_pipeline.ontology.read.document import Document, Statement, Triple, Value
from fedkb_pipeline.ontology.read.locations import (
    CATALOG,
    SUFFIXES,
    Candidate,
    import_candidates,
    listed_files,
    name_of,
)
from fedkb_pipeline.ontology.read.rdf.axioms import read_triples
from fedkb_pipeline.ontology.read.rdf.mapping import SHACL
from fedkb_pipeline.ontology.read.shape_files import without_axioms, without_shapes
from fedkb_pipeline.ontology.read.structural.axioms import read_items
from fedkb_pipeline.ontology.read.structural.functional_syntax import parse_functional
from fedkb_pipeline.ontology.read.structural.owl_xml import parse_owl_xml
from fedkb_pipeline.ontology.vocabulary import STANDARD_PREFIXES
from fedkb_pipeline.project.project import Project
from fedkb_pipeline.store.notices import Notice
from fedkb_pipeline.syntax.compression import COMPRESSION_SUFFIXES, open_utf8
from fedkb_pipeline.syntax.formats import read_head, suffix_of
from fedkb_pipeline.syntax.quads import blank_prefix
from fedkb_pipeline.syntax.read import default_base, read_quads

_EXTENSION = re.compile(f"(?i)({'|'.join(map(re.escape, (*SUFFIXES, *COMPRESSION_SUFFIXES)))})+$")
_COMMENTS = rb"(?:\s|#[^\n\r]*[\n\r])*+"
_FUNCTIONAL = re.compile(_COMMENTS + rb"(?:Prefix|Ontology)\s*\(")
_MANCHESTER = re.compile(_COMMENTS + rb"(?:Prefix|Ontology|Class):\s")
# A header's tags, up to one that only OBO has, or to the first stanza.
_OBO = re.compile(
    rb"(?:\s|![^\n\r]*+|(?!format-version:)[\w-]++:[ \t][^\n\r]*+)*+"
    rb"(?:format-version:|\[(?:Term|Typedef|Instance)\])"
)
_XML_ROOT = re.compile(
    rb"(?s)(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*(?:\[.*?\]\s*)?>)*+<([\w:.-]+)\s([^>]*)>"
)


def load_documents(project: Project) -> Document:
    """A file that is both ontology and shapes is read once."""
    shapes, missing_shapes = _with_imports(project, "shapes", {})
    ontology, missing = _with_imports(project, "ontology", shapes)
    union = Document()
    for path, document in ontology.items():
        union.absorb(without_shapes(document) if path in shapes else document)
    for path, document in shapes.items():
        union.shape_triples += document.shape_triples
        if path not in ontology:
            union.absorb(without_axioms(document, name_of(project, path)))
    union.notices += (
        missing | {key: each for key, each in missing_shapes.items() if key not in missing}
    ).values()
    return union


def _with_imports(
    project: Project, key: str, known: dict[Path, Document]
) -> tuple[dict[Path, Document], dict[Statement, Notice]]:
    """The files under this key of the settings and their imports, and a notice for each import in doubt."""

    def read(path: Path) -> Document:
        return documents.get(path) or known.get(path) or read_document(path, name_of(project, path), key)

    documents: dict[Path, Document] = {}
    documents |= {path: read(path) for path in listed_files(project, (key,))}
    # Imports with no file, or with one that only has the right name.
    doubtful: list[tuple[Statement, Path | None]] = []
    pending = list(documents)
    for path in pending:
        for statement in documents[path].imports:
            # A file with several headers may only mention this one, so a file of its own is looked for.
            if _is_loaded(statement.tree, (each for each in documents.values() if each.has_one_header)):
                continue
            if (found := _find_import(project, path, statement.tree, read)) is None:
                doubtful.append((statement, None))
                continue
            (imported, certain), document = found
            if imported not in documents:
                documents[imported] = document
                pending.append(imported)
            if not certain and _is_another(document, statement.tree):
                doubtful.append((statement, imported))
    notices = {}
    named = {ontology_key(iri) for document in documents.values() for iri in document.ontology_iris}
    content = "axioms" if key == "ontology" else key
    for statement, namesake in doubtful:
        iri, file, line = statement
        if _is_loaded(iri, documents.values()):
            continue
        message = (
            f"The import <{iri}> is not fetched, so its {content} are not checked. "
            f"Download it, and add the file to `{key}` or to a {CATALOG} beside this one."
        )
        if namesake:
            message = (
                f"The import <{iri}> is read from {name_of(project, namesake)}, which declares another "
                f"ontology, <{min(_declared(documents[namesake]))}>. So the {content} that were meant may "
                f"not be checked. If the file is the right one, map the import to it in a {CATALOG} beside "
                f"this one. If not, download the right one and add it to `{key}`."
            )
        elif ontology_key(iri) in named:
            message += " Its header alone does not show that it was merged in. If it was, delete the import."
        notices[statement] = Notice("missing-import", message, None, file, line)
    return documents, notices


def _is_loaded(iri: str, documents: Iterable[Document]) -> bool:
    is_standard = ontology_key(iri) in map(ontology_key, (*STANDARD_PREFIXES.values(), SHACL))
    return is_standard or any(_holds(document, iri) for document in documents)


def _holds(document: Document, iri: str) -> bool:
    return ontology_key(iri) in map(ontology_key, document.ontology_iris - document.cited_iris)


def _declared(document: Document) -> set[str]:
    """A header such as `<>` takes its IRI from where the file lies, and so declares none."""
    return {iri for iri in document.ontology_iris - document.cited_iris if not iri.startswith("file:")}


def _is_another(document: Document, iri: str) -> bool:
    """The file declares its IRIs, and each differs from this one by more than a file extension."""
    declared = {_EXTENSION.sub("", ontology_key(each)) for each in _declared(document)}
    return bool(declared) and _EXTENSION.sub("", ontology_key(iri)) not in declared


def _find_import(
    project: Project, importer: Path, iri: str, read: Callable[[Path], Document]
) -> tuple[Candidate, Document] | None:
    for path, certain in import_candidates(project, importer, iri):
        named_in_full = iri.endswith("/" + path.name)
        try:
            document = read(path)
        except InputError:
            if certain or named_in_full:
                raise
            continue
        if certain or (path != importer and (named_in_full or _holds(document, iri))):
            return Candidate(path, certain), document
    return None


def read_document(path: Path, name: str, key: str = "ontology") -> Document:
    """One file. Its content tells the syntax."""
    document, head = Document(), read_head(path, name)
    base, blanks = default_base(name), blank_prefix(name)
    if _MANCHESTER.match(head):
        raise InputError(
            "Manchester syntax is not read. Save the ontology as Turtle, RDF/XML or OWL/XML.", name
        )
    if _OBO.match(head) or (suffix_of(name) == ".obo" and re.match(rb"\s*[\w-]+:\s", head)):
        from fedkb_pipeline.ontology.read.structural.obo import parse_obo

        read_items(parse_obo(_text(path, name), name, base, blanks, document), name, blanks, document)
    elif _FUNCTIONAL.match(head):
        read_items(parse_functional(_text(path, name), name, base, blanks, document), name, blanks, document)
    elif _is_owl_xml(head):
        read_items(parse_owl_xml(path, name, base, blanks, document), name, blanks, document)
    else:
        _read_rdf(path, name, document, is_shapes=key == "shapes")
    if document == Document(prefixes=document.prefixes):
        message = "The file states nothing. If it should hold axioms, write or export it again."
        document.notices.append(Notice("empty-ontology", message, None, name))
    return document


def _is_owl_xml(head: bytes) -> bool:
    """RDF/XML, too, can have `owl:Ontology` for its root."""
    root = _XML_ROOT.match(head)
    return bool(
        root and root[1].split(b":")[-1] == b"Ontology" and not re.search(rb":(about|ID)\s*=", root[2])
    )


def _text(path: Path, name: str) -> str:
    with open_utf8(path, name) as stream:
        content = stream.read()
    try:
        return content.decode()
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError("holds bytes that are not UTF-8. Save it as UTF-8.", name, line) from None


def _read_rdf(path: Path, name: str, document: Document, is_shapes: bool) -> None:
    def skip(line: int | None, reason: str) -> None:
        document.notices.append(Notice("skipped-line", reason, None, name, line))

    triples = (
        Triple(subject, predicate, Value(value, datatype, language) if datatype else value, name, line)
        for subject, predicate, value, datatype, language, _, line in read_quads(
            path, name, skip, prefixes=document.prefixes
        )
    )
    if is_shapes:
        document.shape_triples = list(triples)
    read_triples(document.shape_triples or triples, document)
