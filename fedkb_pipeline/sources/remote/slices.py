"""The part of an endpoint that a source's `slice` asks for."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.ontology.model import Concept, Role
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.project import CONFIG_FILE, Project
from fedkb_pipeline.project.sources import Slice, Source
from fedkb_pipeline.sources import state
from fedkb_pipeline.sources.remote.graphs import Scope
from fedkb_pipeline.sources.triples import Entry
from fedkb_pipeline.sources.writer import Target
from fedkb_pipeline.store import database
from fedkb_pipeline.store.work.memory import memory_budget
from fedkb_pipeline.syntax.quads import shown
from fedkb_pipeline.terms.triples import Shape
from fedkb_pipeline.terms.vocabulary import OWL, RDF

_IDENTITY = {OWL + name for name in ("sameAs", "differentFrom", "members", "distinctMembers")}
_IDENTITY |= {RDF + "first", RDF + "rest"}
# A string, an IRI or a comment, which stay as they are, or else a prefixed name.
_TOKEN = re.compile(
    r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|<[^<>\s]*>|#.*|_:\w+|((?:[A-Za-z][\w-]*)?:(?:[\w%.-]*[\w%-])?)"""
)


def subject_pattern(project: Project, source: Source, scopes: list[Scope]) -> tuple[str, str]:
    """SPARQL that goes before the triple pattern, and after it, to keep the slice's subjects."""
    before = after = ""
    if source.slice.where:
        where = _in_full(source.slice.where, project, source)
        where = " UNION ".join(f"{{ {scope.matching(where)} }}" for scope in scopes)
        before = f"{{ SELECT DISTINCT ?s WHERE {{ {where} }} }}"
    if source.slice.iri_prefix:
        (prefix,) = state.expanded(project, [source.slice.iri_prefix])
        after = f"FILTER(isIRI(?s) && STRSTARTS(STR(?s), {_quoted(prefix)}))"
    return before, after


def left_out(part: Slice) -> Iterator[str]:
    if part.where or part.iri_prefix or part.named_by_others:
        yield "Only the subjects in the source's `slice` were read. Conflicts of other triples are not seen."
    if part.constrained_only:
        yield (
            "Only classes and properties that a constraint reaches were read. Trust, coverage and queries "
            "rest on those alone. Its negative assertions, and ill-typed literals of other properties, are "
            "not seen."
        )


def is_spelled(variable: str, text: str) -> str:
    """A filter for an IRI that SPARQL cannot write."""
    return f"FILTER(STR({variable}) = {_quoted(text)})"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _in_full(where: str, project: Project, source: Source) -> str:
    """The pattern with its prefixed names spelled out, once it is known to parse."""
    from pyparsing import ParseBaseException
    from rdflib.plugins.sparql.parser import parseQuery

    def spell(token: re.Match[str]) -> str:
        return f"<{state.expanded(project, [token[1]])[0]}>" if token[1] else token[0]

    pattern = _TOKEN.sub(spell, where) + "\n"
    try:
        parseQuery(f"SELECT ?s WHERE {{ {pattern} }}")
        fault = None if re.search(r"[?$]s\b", pattern) else "it does not use the variable ?s"
    except ParseBaseException as error:
        fault = shown(str(error).partition("  (at char")[0])
    if fault:
        rule = "must be a SPARQL pattern that binds ?s, such as '?s a ex:City'"
        raise ConfigError(f"`slice.where` of source '{source.name}' {rule}: {fault}.", CONFIG_FILE)
    return pattern


def named_by_others(
    project: Project, source: Source, others: Mapping[str, Path], scratch: Path
) -> Iterator[str]:
    """The IRIs of the individuals in the other entries, sorted."""
    files: list[Path] = []
    for other in project.config.sources:
        if other.name in others and other.name != source.name:
            folder = others[other.name]
            parts = [folder / name for name in state.snapshot_summary(folder)["parts"]]
            if other.table:
                parts = _table_triples(project, other, parts, scratch / f"other-{len(files)}")
            files += parts
    if not files:
        return
    rows = database.scan(files)
    names = f"SELECT subject AS name FROM {rows} UNION SELECT object FROM {rows} WHERE shape = {Shape.LINK:d}"
    with database.connect({}, scratch, memory_budget(project.config) // 2) as db:
        db.execute(f"SELECT name FROM ({names}) WHERE NOT starts_with(name, '_:') ORDER BY name")
        while chunk := db.fetchmany(10_000):
            yield from (name for (name,) in chunk)


def _table_triples(project: Project, source: Source, cells: list[Path], folder: Path) -> list[Path]:
    from fedkb_pipeline.ontology.stage import read_tbox
    from fedkb_pipeline.sources.tables.mapping import map_table

    target = Target.create(folder, folder, Entry(source.name), project.config)
    return [part.path for part in target.write_all(map_table(source, cells, read_tbox(project), []), "table")]


class Constraints:
    """Which classes and properties can take part in a conflict, or in the identity that leads to one."""

    def __init__(self, project: Project, tbox: TBox) -> None:
        self._tbox, keys = tbox, project.config.identity.keys
        self._key_properties = {role.iri for key in tbox.keys for role in key[1]}
        self._key_properties |= {tbox.expand(name) for key in keys for name in key.properties}
        self._key_classes = {key[0] for key in tbox.keys}
        self._key_classes |= {tbox.expand(key.of_class) for key in keys if key.of_class}
        self._reaches_all = self._is_constrained(Concept("class", OWL + "Thing"))

    def reach_class(self, iri: str) -> bool:
        is_read = self._reaches_all or iri == OWL + "AllDifferent" or self._tbox.is_reached(iri)
        return is_read or self._is_constrained(Concept("class", iri))

    def reach_property(self, iri: str) -> bool:
        tbox, roles = self._tbox, (Role(iri), Role(iri, True))
        uppers = {role.iri for role in tbox.superroles(roles[0])}
        return bool(
            self._reaches_all
            or uppers & (_IDENTITY | self._key_properties)
            or tbox.is_reached(iri)
            or tbox.irreflexive(iri)
            or tbox.value_ranges(iri)
            or any(tbox.role_sides(role) or tbox.functionals(role) for role in roles)
            or any(self._is_constrained(role.exists()) for role in roles)
        )

    def _is_constrained(self, concept: Concept) -> bool:
        tbox, uppers = self._tbox, self._tbox.superconcepts(concept)
        classes = {upper.iri for upper in uppers if upper.kind == "class"} - {OWL + "Thing"}
        return bool(tbox.concept_sides(concept) or tbox.unsatisfiable(concept) or classes & self._key_classes)
