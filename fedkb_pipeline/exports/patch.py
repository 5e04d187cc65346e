"""A SPARQL Update that makes the repair in someone else's data, and so carries no guess."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from hashlib import md5
from itertools import groupby
from typing import IO, NamedTuple

from fedkb_pipeline.causes.doubts import DOUBTS, tabulate_doubts
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.exports.job import Job
from fedkb_pipeline.exports.rdf import define_spelling
from fedkb_pipeline.project.identity import MATCH_SOURCE
from fedkb_pipeline.store.arrays import register_list
from fedkb_pipeline.syntax.writing import is_iri
from fedkb_pipeline.wording.text import counted, listed, place, printable

# Stores limit the size of one operation.
_TRIPLES_PER_OPERATION = 100
_NAME_LENGTH = 100
_BLANK, _CONFIRMED = "blank", "confirmed"

_REMOVALS = f"""
    SELECT r.source,
           CASE WHEN starts_with(subject, '_:') OR (datatype ISNULL AND starts_with(object, '_:'))
                     OR regexp_matches(coalesce(graphs, ''), '(^| )_:') THEN '{_BLANK}'
                ELSE coalesce(doubt, '{_CONFIRMED}') END AS standing,
           assertion_id, file, line, reason,
           concat_ws(' ', node(subject), node(predicate), term(object, datatype, language), '.'),
           string_split(coalesce(graphs, '-'), ' ')
    FROM removals r SEMI JOIN patched USING (source) JOIN triples USING (row_id)
    LEFT JOIN doubts USING (row_id)
    ORDER BY r.source, standing <> '{_CONFIRMED}', standing, file, line, assertion_id"""

_DOUBTFUL_AXIOMS = "SELECT axiom FROM causes WHERE kind = 'axiom' AND list_has_any(sources, ?) ORDER BY rank"


class Removal(NamedTuple):
    source: str
    standing: str  # confirmed, blank, or a doubt
    id: str
    file: str | None
    line: int | None
    reason: str
    triple: str
    graphs: list[str]


def write_patch(job: Job) -> None:
    """One file if a source is named or the path has an ending; else a folder with a file for each source."""
    # Nobody's data holds the links that matching made.
    made_here = MATCH_SOURCE if job.project.config.identity.match else None
    sources, writer = [each for each in job.sources() if each != made_here], _Writer(job)
    by_source = groupby(_removals(job, sources), lambda removal: removal.source)
    is_folder = (
        job.path.is_dir() or job.export.path.endswith("/") or not (job.path.suffix or job.export.source)
    )
    if is_folder:
        names = _file_names(sources)
        with job.destination.folder(list(names.values())) as folder:
            for source, removals in by_source:
                with (folder / names.pop(source)).open("wb") as file:
                    writer.write(file, [source], [(source, removals)])
            for source, name in names.items():
                with (folder / name).open("wb") as file:
                    writer.write(file, [source], [])
    else:
        with job.destination.stream() as stream:
            writer.write(stream, sources, by_source)
    job.warnings += _warnings(writer.counts)
    if writer.without_graph:
        job.warnings.append(
            f"{counted(writer.without_graph, 'deletion names', 'deletions name')} no graph, as the endpoint "
            "gave none. Where the default graph is a union of others, that deletes nothing: use --graph."
        )
    for (axiom,) in job.db.execute(_DOUBTFUL_AXIOMS, [sources]).fetchall():
        job.warnings.append(f"{axiom} may itself be wrong. Read `fedkb explain` before you send the patch.")
    job.warn_of_unchecked("the patched data may still hold conflicts.")


def _removals(job: Job, sources: list[str]) -> Iterator[Removal]:
    define_spelling(job.db)
    tabulate_doubts(job.db, job.tbox, job.waived)
    if job.export.all:
        job.db.execute("DELETE FROM doubts")
    register_list(job.db, "patched", sources, "source")
    cursor = job.db.execute(_REMOVALS)
    while rows := cursor.fetchmany(10_000):
        yield from map(Removal._make, rows)


class _Writer:
    def __init__(self, job: Job) -> None:
        self._job, self.counts = job, Counter[str]()
        self._default_graph = job.export.graph and job.tbox.expand(job.export.graph)
        if self._default_graph is not None and not is_iri(self._default_graph):
            raise ConfigError(f"the graph '{job.export.graph}' is no absolute IRI.")
        entries = {source.name: source for source in job.project.config.sources}
        # For each source that is an endpoint, the graphs that its address makes the default graph of.
        self._endpoints = {
            source: list(filter(is_iri, entries[entry].in_address("default-graph-uri")))
            for source, entry in job.db.execute("SELECT source, entry FROM sources").fetchall()
            if entry in entries and entries[entry].endpoint
        }
        self.without_graph = 0

    def write(
        self, file: IO[bytes], sources: list[str], by_source: Iterable[tuple[str, Iterable[Removal]]]
    ) -> None:
        for line in self._lines(sources, by_source):
            file.write(f"{line}\n".encode())

    def _lines(self, sources: list[str], by_source: Iterable[tuple[str, Iterable[Removal]]]) -> Iterator[str]:
        yield _comment(f"The repair of {listed(sources)}, from result {self._job.result.number} of fedkb.")
        yield from map(_comment, self._job.overview.caveats)
        operations, before = 0, self.counts.total()
        for source, removals in by_source:
            for standing, alike in groupby(removals, lambda removal: removal.standing):
                yield from ("", _comment(f"{source}: {_heading(standing)}"))
                if standing != _CONFIRMED:
                    yield from (line for removal in alike for line in self._entry(removal, "# "))
                    continue
                for _, numbered in groupby(enumerate(alike), lambda each: each[0] // _TRIPLES_PER_OPERATION):
                    yield "; DELETE DATA {" if operations else "DELETE DATA {"
                    yield from (line for _, removal in numbered for line in self._entry(removal, "  "))
                    yield "}"
                    operations += 1
        if self.counts.total() == before:
            yield _comment("There is nothing to remove.")

    def _entry(self, removal: Removal, margin: str) -> Iterator[str]:
        self.counts[removal.standing] += 1
        where = " ".join(filter(None, (removal.id, place(removal.file, removal.line))))
        yield margin + _comment(f"{where}: {removal.reason}")
        graphs: list[str | None] = [each for each in removal.graphs if each != "-"]
        if "-" in removal.graphs:
            graphs = [*self._unnamed(removal), *graphs]
        for graph in graphs:
            name = graph if not graph or graph.startswith("_:") else f"<{graph}>"
            yield f"{margin}GRAPH {name} {{ {removal.triple} }}" if name else margin + removal.triple

    def _unnamed(self, removal: Removal) -> Sequence[str | None]:
        """The graphs to delete from, for a triple that was read without one."""
        if self._default_graph:
            return [self._default_graph]
        graphs = self._endpoints.get(removal.source)
        self.without_graph += graphs == [] and removal.standing == _CONFIRMED
        return graphs or [None]


def _heading(standing: str) -> str:
    if standing == _BLANK:
        return "NOT DELETED, as SPARQL cannot name a blank node. Remove these at the file and line given."
    return (
        "deletions." if standing == _CONFIRMED else f"NOT DELETED, as for each of these {DOUBTS[standing]}."
    )


def _comment(text: str) -> str:
    # SPARQL reads \u000A as a line end even here.
    return "# " + re.sub(r"\\(?=[uU])", r"\\ ", printable(text))


def _warnings(counts: Counter[str]) -> Iterator[str]:
    if doubtful := [(counts[doubt], doubt) for doubt in DOUBTS if counts[doubt]]:
        total, reasons = (
            sum(count for count, _ in doubtful),
            ", ".join(f"{n:,} {doubt}" for n, doubt in doubtful),
        )
        yield (
            f"{counted(total, 'doubtful removal is', 'doubtful removals are')} only in comments ({reasons}). "
            "Settle them with `fedkb decide`, or include them with --all."
        )
    if counts[_BLANK]:
        yield (
            f"{counted(counts[_BLANK], 'removal has', 'removals have')} a blank node, which SPARQL cannot "
            "name. The patch lists them in comments, with file and line."
        )


def _file_names(sources: list[str]) -> dict[str, str]:
    """Safe on any file system, and different even where case is ignored."""
    stems = {
        source: re.sub(r"[^\w.-]+|^[.-]", "_", source, flags=re.ASCII)[-_NAME_LENGTH:] for source in sources
    }
    uses = Counter(stem.lower() for stem in stems.values())
    return {
        source: f"{stem}.ru"
        if uses[stem.lower()] == 1
        else f"{stem}-{md5(source.encode(), usedforsecurity=False).hexdigest()[:8]}.ru"
        for source, stem in stems.items()
    }
