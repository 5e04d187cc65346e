"""The sources' terms as the ontology has them: spelled its way, and as types or axioms where it says so."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Set
from pathlib import Path

import pyarrow as pa

from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.comparison import Variation
from fedkb_pipeline.project.project import CONFIG_FILE
from fedkb_pipeline.sources.parts import AXIOM_TERMS, Census, Part, read_part, uses, write_part
from fedkb_pipeline.sources.triples import with_terms
from fedkb_pipeline.store.arrays import read_arrow
from fedkb_pipeline.store.database import calculate
from fedkb_pipeline.store.notices import Notice
from fedkb_pipeline.terms.variations import text_without
from fedkb_pipeline.terms.vocabulary import TYPE, UNDERSTOOD_IN_DATA


def type_predicates(tbox: TBox) -> set[str]:
    return {role.iri for role in tbox.subroles(Role(TYPE)) if not role.inverse} - {TYPE}


def respelled_terms(parts: Iterable[Part], tbox: TBox, ignored: Collection[Variation]) -> dict[str, str]:
    """For each term that differs from another only in what is ignored: the ontology's, else the least."""
    if not ignored:
        return {}
    known = {*tbox.classes, *tbox.properties, *UNDERSTOOD_IN_DATA, *AXIOM_TERMS}
    used = {iri for part in parts for iri in read_arrow(part.path, "signature")[0].unique().to_pylist()}
    terms = [*sorted(known), *sorted(used - known)]
    folded = calculate(text_without(ignored, "iri"), pa.table({"iri": terms})).to_pylist()
    first = dict(zip(reversed(folded), reversed(terms), strict=True))
    spellings = zip(terms, map(first.__getitem__, folded), strict=True)
    return {iri: spelling for iri, spelling in spellings if iri != spelling and iri not in known}


def aligned_parts(
    parts: list[Part], tbox: TBox, respelled: Mapping[str, str], census: Census, scratch: Path
) -> Iterator[Part]:
    """The parts, with such types made class assertions. Such axioms are added to `census`."""
    typing = type_predicates(tbox)
    typing |= {iri for iri, term in respelled.items() if term == TYPE or term in typing}
    stating = {role.iri for term in AXIOM_TERMS for role in tbox.subroles(Role(term))} - AXIOM_TERMS
    stating |= {role.iri for role in tbox.subroles(Role(TYPE)) if role.inverse}
    stating |= {iri for iri, term in respelled.items() if term in stating or term in AXIOM_TERMS}
    changing = typing | respelled.keys()
    for number, part in enumerate(parts):
        used = _uses(part, "signature", changing | stating)
        census.update({("axiom", *use): rows for use, rows in used.items() if use[1] in stating})
        if any(signature in changing for _, signature in used):
            path = scratch / f"aligned-{number}.parquet"
            write_part(with_terms(read_part(part.path), typing, respelled), path)
            part = part._replace(path=path)
        yield part


def unused_type_predicates(parts: list[Part], entry: str, predicates: list[str]) -> Iterator[Notice]:
    """A misspelt one hides every class of the source."""
    if predicates and parts and not any(_uses(part, "predicate", set(predicates)) for part in parts):
        named = ", ".join(f"<{iri}>" for iri in predicates)
        message = f"`type_predicates` names {named}, which the source never uses. Check the spelling."
        yield Notice("unused-setting", message, entry, CONFIG_FILE)


def _uses(part: Part, column: str, iris: Set[str]) -> dict[tuple[str, str], int]:
    return uses(read_part(part.path, "source", column), column, iris.__contains__) if iris else {}
