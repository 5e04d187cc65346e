"""The `assertions` stage: all snapshots, the typed tables and the ontology's facts as one `triples` table."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from fedkb_pipeline.ontology.tbox import TBox, load_tbox
from fedkb_pipeline.ontology.vocabulary import DENIAL, DENIAL_PARTS
from fedkb_pipeline.project.identity import MATCH_SOURCE
from fedkb_pipeline.project.project import CONFIG_FILE
from fedkb_pipeline.project.sources import ONTOLOGY_SOURCE
from fedkb_pipeline.schema.tables import TABLES
from fedkb_pipeline.sources import state
from fedkb_pipeline.sources.aligned import aligned_parts, respelled_terms, unused_type_predicates
from fedkb_pipeline.sources.mapped import mapped_table
from fedkb_pipeline.sources.parts import (
    Census,
    Part,
    gathered_tables,
    prints_beside,
    prints_in,
    read_part,
    total_census,
    write_part,
)
from fedkb_pipeline.sources.records import join_records
from fedkb_pipeline.sources.triples import TRIPLES, Entry
from fedkb_pipeline.sources.writer import write_entry
from fedkb_pipeline.store.arrays import read_arrow
from fedkb_pipeline.store.notices import Notice, write_notices
from fedkb_pipeline.store.publish import link_or_copy
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.syntax.quads import Quad
from fedkb_pipeline.syntax.statements import joined, tables_of

# Parts with fewer rows are copied into shared files, since each file costs every later stage some time.
_SMALL_PART = 20_000


def collect_assertions(stage: Stage) -> None:
    parts: list[Part] = []
    sources: list[dict[str, object]] = []
    entries = {source.name: source for source in stage.config.sources}
    tbox = load_tbox(stage.inputs["tbox"])
    tables = {name: mapped_table(stage, each, tbox) for name, each in sorted(entries.items()) if each.table}
    join_records((each.records for each in tables.values()), stage.output)
    notices = [notice for each in tables.values() for notice in each.notices]
    made = {name: each.parts for name, each in tables.items()} | {ONTOLOGY_SOURCE: _ontology_facts(stage)}
    read = {name: (own, total_census(own)) for name, own in made.items()}
    read |= {name: _as_read(stage.snapshots[name]) for name in entries.keys() - tables.keys()}
    all_parts = (part for own, _ in read.values() for part in own)
    respelled = respelled_terms(all_parts, tbox, stage.config.names.ignore)
    checked_denials, denying = (DENIAL, DENIAL_PARTS[0]) if tbox.denial_axiom else (), set[str]()
    for name in sorted(read):
        source, (own, census) = entries.get(name), read[name]
        own = list(aligned_parts(own, tbox, respelled, census, stage.new_scratch()))
        counts = {part: rows for (what, part, _), rows in sorted(census.items()) if what == "rows"}
        if source and not counts:
            counts = {name: 0}
        sources += [{"source": part, "entry": name, "assertions": rows} for part, rows in counts.items()]
        denying |= {part for what, part, term in census if what == "axiom" and term in checked_denials}
        used = [*checked_denials, *_expanded(tbox, source.subclass_predicates if source else ())]
        notices += _census_notices(census, used)
        if source:
            notices += unused_type_predicates(own, name, _expanded(tbox, source.type_predicates))
        parts += own
    if stage.config.identity.match:
        from fedkb_pipeline.matching.proposing import propose_matches

        links = propose_matches(stage, tbox, [part.path for part in parts], sources, notices)
        if own := write_entry(stage, Entry(MATCH_SOURCE), links):
            rows = sum(part.rows for part in own)
            sources.append({"source": MATCH_SOURCE, "entry": MATCH_SOURCE, "assertions": rows})
            parts += own
    else:
        stage.write_empty("matches")
    if not sources:
        message = "`sources` lists none, and the ontology states no facts, so no data was checked."
        notices.append(Notice("empty-source", message, file=CONFIG_FILE))
    _link_parts(parts, stage.output, stage.new_scratch())
    stage.write_rows("sources", sources)
    stage.write_rows("denying", ({"source": source} for source in sorted(denying)))
    write_notices(stage.output, notices)


def _as_read(snapshot: Path) -> tuple[list[Part], Census]:
    summary = state.snapshot_summary(snapshot)
    parts = [Part(snapshot / name, rows, Census()) for name, rows in summary["parts"].items()]
    return parts, Census({(what, part, term): rows for what, part, term, rows in summary["census"]})


def _ontology_facts(stage: Stage) -> list[Part]:
    by_file: dict[str | None, list[Quad]] = {}
    for fact in read_arrow(stage.inputs["ontology_facts"], *TABLES["ontology_facts"].columns).to_pylist():
        by_file.setdefault(fact.pop("file"), []).append(Quad(graph=None, **fact))
    statements = (table for name, quads in by_file.items() for table in tables_of(quads, name))
    return write_entry(stage, Entry(ONTOLOGY_SOURCE), statements)


def _expanded(tbox: TBox, names: Iterable[str]) -> list[str]:
    return sorted(set(map(tbox.expand, names)))


def _census_notices(census: Census, used: list[str]) -> Iterator[Notice]:
    for (what, source, term), rows in sorted(census.items()):
        if what == "datatype":
            literals = "1 literal has" if rows == 1 else f"{rows:,} literals have"
            fault = f"{literals} the datatype <{term}>, which cannot be checked"
            yield Notice("unchecked-datatype", f"{fault}; only their spelling is compared.", source)
        elif what == "axiom" and term not in used:
            triples = "1 triple states an axiom" if rows == 1 else f"{rows:,} triples state axioms"
            message = f"{triples} with <{term}>. A source's axioms are not used; list them under `ontology`."
            yield Notice("axiom-in-source", message, source)


def _link_parts(parts: list[Part], output: Path, scratch: Path) -> None:
    # A preview may be given the snapshots of an earlier release, which have no prints.
    is_ready = {part.path: part.rows >= _SMALL_PART and prints_beside(part.path).exists() for part in parts}
    paths = [path for path, ready in is_ready.items() if ready]
    small = (read_part(path) for path, ready in is_ready.items() if not ready)
    for tables in gathered_tables(small) if parts else [[TRIPLES.empty_table()]]:
        paths.append(write_part(joined(tables), scratch / f"{len(paths)}.parquet").path)
    for number, path in enumerate(paths):
        file = output / "triples" / f"{number:06}.parquet"
        for source, target in ((path, file), (prints_beside(path), prints_in(output, file))):
            target.parent.mkdir(exist_ok=True)
            link_or_copy(source, target)
