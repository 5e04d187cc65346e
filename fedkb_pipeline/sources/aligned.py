"""Predicates that the ontology puts under `rdf:type`, or under a predicate that states axioms."""

from collections import Counter
from collections.abc import Iterator, Set
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.project import CONFIG_FILE
from fedkb_pipeline.sources.parts import AXIOM_TERMS, Census, Part, read_part, write_table
from fedkb_pipeline.sources.triples import with_types
from fedkb_pipeline.store.notices import Notice
from fedkb_pipeline.terms.vocabulary import TYPE


def type_predicates(tbox: TBox) -> set[str]:
    return {role.iri for role in tbox.subroles(Role(TYPE)) if not role.inverse} - {TYPE}


def aligned_parts(parts: list[Part], tbox: TBox, census: Census, scratch: Path) -> Iterator[Part]:
    """The parts, with such types made class assertions. Such axioms are added to `census`."""
    typing = type_predicates(tbox)
    stating = {role.iri for term in AXIOM_TERMS for role in tbox.subroles(Role(term))} - AXIOM_TERMS
    stating |= {role.iri for role in tbox.subroles(Role(TYPE)) if role.inverse}
    for number, part in enumerate(parts):
        uses = _uses(part, "signature", typing | stating)
        census.update({("axiom", *use): rows for use, rows in uses.items() if use[1] in stating})
        if any(signature in typing for _, signature in uses):
            path = scratch / f"typed-{number}.parquet"
            write_table(with_types(read_part(part.path), typing), path)
            part = part._replace(path=path)
        yield part


def unused_type_predicates(parts: list[Part], entry: str, predicates: list[str]) -> Iterator[Notice]:
    """A misspelt one hides every class of the source."""
    if predicates and parts and not any(_uses(part, "predicate", set(predicates)) for part in parts):
        named = ", ".join(f"<{iri}>" for iri in predicates)
        message = f"`type_predicates` names {named}, which the source never uses. Check the spelling."
        yield Notice("unused-setting", message, entry, CONFIG_FILE)


def _uses(part: Part, column: str, iris: Set[str]) -> Counter[tuple[str, str]]:
    """How often each source has each of these in the column."""
    if not iris:
        return Counter()
    with pq.ParquetFile(part.path) as file:
        table = file.read(["source", column], use_threads=False)
    table = table.filter(pc.is_in(table[column], pa.array(iris, pa.string())))
    groups = table.group_by(["source", column]).aggregate([([], "count_all")]).to_pylist()
    return Counter({(row["source"], row[column]): row["count_all"] for row in groups})
