"""The files of a project's ontology, and the local files behind its imports."""

import os
import re
from collections.abc import Iterator
from glob import glob
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree import ElementTree

from fedkb_pipeline.errors import ConfigError, InputError, did_you_mean
from fedkb_pipeline.ontology.names import last_segment, ontology_key
from fedkb_pipeline.project.project import CONFIG_FILE, Project
from fedkb_pipeline.syntax.compression import COMPRESSION_SUFFIXES
from fedkb_pipeline.syntax.formats import RDF_SUFFIXES, suffix_of
from fedkb_pipeline.syntax.xml import check_xml, open_xml

CATALOG = "catalog-v001.xml"
SUFFIXES = (*RDF_SUFFIXES, ".owx", ".ofn", ".obo")
_XML_BASE = "{http://www.w3.org/XML/1998/namespace}base"


class Candidate(NamedTuple):
    path: Path
    # False if only the file's name suggests it: it must then declare the imported IRI as its own.
    certain: bool


def listed_files(project: Project, keys: tuple[str, ...] = ("ontology", "shapes")) -> list[Path]:
    entries = ((key, entry) for key in keys for entry in getattr(project.config, key))
    listed = (path for key, entry in entries for path in _matching(project, key, entry))
    return list(dict.fromkeys(listed))


def name_of(project: Project, path: Path) -> str:
    return Path(os.path.relpath(path, project.root)).as_posix()


def _normal(path: Path) -> Path:
    return Path(os.path.normpath(path))


def _is_ontology(path: Path) -> bool:
    is_hidden = any(part.startswith(".") for part in path.parts)
    return suffix_of(path.name) in SUFFIXES and path.name != CATALOG and not is_hidden


def _matching(project: Project, key: str, entry: str) -> list[Path]:
    named = f"the ontology '{entry}'" if key == "ontology" else f"{key}: '{entry}'"
    if "://" in entry:
        raise ConfigError(f"{named} is not fetched. Download it, and name the file.", CONFIG_FILE)
    pattern = os.path.expanduser(entry)
    path = _normal(project.root / pattern)
    if os.path.isfile(path):
        return [path]
    if os.path.isdir(path):
        found = [each for each in path.rglob("*") if _is_ontology(each.relative_to(path))]
    else:
        matches = glob(pattern, root_dir=project.root, recursive=True)
        found = [_normal(project.root / each) for each in matches]
    if files := sorted(each for each in found if each.is_file()):
        return files
    folder = next(parent for parent in path.parents if os.path.isdir(parent))
    near = (
        name_of(project, each) for pattern in ("*", "*/*") for each in folder.glob(pattern) if each != path
    )
    cure = did_you_mean(name_of(project, path), near) or " Paths are relative to fedkb.yaml."
    raise ConfigError(f"{named} names no file.{cure}", CONFIG_FILE)


def catalogs(project: Project, importer: Path) -> list[Path]:
    folders = [importer.parent, *(path.parent for path in listed_files(project)), project.root]
    return [folder / CATALOG for folder in dict.fromkeys(folders) if (folder / CATALOG).is_file()]


def import_candidates(project: Project, importer: Path, iri: str) -> list[Candidate]:
    """The existing files that an import may mean, the likeliest first."""
    certain = [path for catalog in catalogs(project, importer) for path in _mapped(project, catalog, iri)]
    if iri.startswith("file:"):
        # A relative import was resolved against the importer's name within the project.
        location = _location(iri.partition("#")[0])
        certain += [base / location.lstrip("/") for base in (project.root, project.root.parent)]
        certain.append(Path(location))
    stem = unquote(last_segment(iri))
    if suffix_of(stem) in SUFFIXES and iri.startswith("file:"):
        certain.append(importer.parent / stem)
    names = (stem + suffix + packed for suffix in ("", *SUFFIXES) for packed in ("", *COMPRESSION_SUFFIXES))
    candidates = [Candidate(_normal(path), True) for path in certain]
    candidates += [Candidate(_normal(importer.parent / name), False) for name in names if "/" not in name]
    return [each for each in candidates if os.path.isfile(each.path)]


def _location(reference: str) -> str:
    return unquote(re.sub(r"^file:(//(localhost)?(?=/))?", "", reference))


def _mapped(project: Project, catalog: Path, iri: str) -> Iterator[Path]:
    check_xml(catalog, name := name_of(project, catalog))
    with open_xml(catalog, name) as stream:
        try:
            root = ElementTree.parse(stream, ElementTree.XMLParser(encoding="utf-8")).getroot()
        except ElementTree.ParseError as error:
            raise InputError(f"not a valid XML catalog: {error}. Correct it.", name) from None
    pending = [(root, catalog.parent)]
    while pending:
        element, folder = pending.pop()
        folder /= _location(element.get(_XML_BASE, ""))
        start = element.get("uriStartString")
        if element.get("uri") and ontology_key(element.get("name", "")) == ontology_key(iri):
            yield folder / _location(element.attrib["uri"])
        elif start and iri.startswith(start):
            yield folder / _location(element.get("rewritePrefix", "") + iri.removeprefix(start))
        pending += ((child, folder) for child in reversed(element))
