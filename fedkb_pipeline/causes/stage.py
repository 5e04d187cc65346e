"""The `causes` stage. Each conflict is counted under exactly one cause."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.keys import distinct, places_in
from fedkb_pipeline.causes.attribution import MOST_OF_A_KIND, attribute_causes
from fedkb_pipeline.causes.blame import number_axioms
from fedkb_pipeline.causes.findings import Cause, Words
from fedkb_pipeline.causes.ledger import Ledger, Page
from fedkb_pipeline.causes.link_causes import LinkCauses
from fedkb_pipeline.causes.matrix import source_matrix
from fedkb_pipeline.causes.trials.deletions import try_deletions
from fedkb_pipeline.causes.trials.trials import Trials
from fedkb_pipeline.causes.usage import Usage, read_usage
from fedkb_pipeline.causes.wording import Wording
from fedkb_pipeline.ontology.model import Axiom, Concept
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.ontology.vocabulary import THING
from fedkb_pipeline.schema.tables import TABLES
from fedkb_pipeline.store.notices import Notice, write_notices
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.wording.naming import Naming

_EFFECT_COLUMNS = ("conflicts_ended", "conflicts_begun", "assertions_saved", "assertions_lost")


def rank_causes(stage: Stage) -> None:
    tbox = load_tbox(stage.inputs["tbox"])
    roots, causes, ledger = tbox.unsatisfiable_roots(), [], None
    with stage.connect() as db:
        broken, links, usage = number_axioms(db), LinkCauses(db, tbox), read_usage(db)
        if len(broken):
            ledger = Ledger(stage, db, broken, usage)
            causes = attribute_causes(db, ledger, usage, _number_roots(roots, usage, ledger), links.blamed)
        # A root that no assertion touches yet is a fault all the same.
        touched = {cause.key for cause in causes if cause.kind == "unsatisfiable"}
        untouched = [Cause("unsatisfiable", at) for at in range(len(roots)) if at not in touched]
        causes += untouched[:MOST_OF_A_KIND]
        deletions = try_deletions(db, tbox, ledger, causes) if ledger else {}
        trials = Trials(stage, db, usage)
        wording = Wording(db, Naming(tbox, 80, db), stage.config, causes, roots, links, trials, deletions)
        # The largest are worded first, as only so many fixes are tried.
        largest = sorted(range(len(causes)), key=lambda at: -causes[at].conflicts)
        words = {at: wording.of(causes[at]) for at in largest}
        order = sorted(largest, key=lambda at: -_gain(causes[at], words[at]))
        rows = list(_rows([(causes[at], words[at]) for at in order], wording.axioms))
        write_notices(stage.output, _spelling_notices(rows))
        stage.write_rows("causes", rows)
        if ledger:
            ledger.each(partial(_write_charges, places_in(np.array(order)) + 1))
            stage.write_rows("source_matrix", source_matrix(db, ledger, usage))
        else:
            stage.write_empty("cause_assertions", "source_matrix")


def _gain(cause: Cause, words: Words) -> int:
    """Without a fix, what mending it by hand would gain."""
    return words.effect.ended - words.effect.begun if words.effect else cause.conflicts


def _number_roots(roots: dict[Concept, list[Concept]], usage: Usage, ledger: Ledger) -> Ints:
    """By signature. A term that the ontology does not name, such as owl:Nothing, joins `roots` as its own."""
    number = {each.iri: at for at, (root, derived) in enumerate(roots.items()) for each in (root, *derived)}
    root_of = np.zeros(len(usage.signature_names), np.int64)
    used = ledger.each(lambda page: distinct(page.blame.seats.usage[page.blame.seats.unsatisfiable]))
    for signature in distinct(usage.signature[np.concatenate(used)]):
        iri = usage.signature_names[signature]
        if iri not in number and THING not in number:
            number[iri], roots[Concept("class", iri)] = len(roots), []
        root_of[signature] = number[THING if THING in number else iri]
    return root_of


def _rows(ranked: list[tuple[Cause, Words]], axioms: list[Axiom]) -> Iterator[dict[str, Any]]:
    conflicts = sum(cause.conflicts for cause, _ in ranked)
    for rank, (cause, words) in enumerate(ranked, 1):
        axiom = words.axiom or (axioms[cause.axioms[0]] if cause.axioms else None)
        yield {
            **words._asdict(),
            **dict(zip(_EFFECT_COLUMNS, words.effect or (), strict=False)),
            **({"conflicts_begun": None} if words.effect and not words.effect.whole else {}),
            "rank": rank,
            "kind": cause.kind,
            "conflicts": cause.conflicts,
            "share": cause.conflicts / max(conflicts, 1),
            "axiom_id": axiom and axiom.id,
            "axiom": axiom and axiom.text,
            "signatures": cause.signatures,
            "sources": cause.sources,
            "would_go": words.effect.ended if words.effect and cause.kind == "axiom" else None,
        }


def _spelling_notices(causes: list[dict[str, Any]]) -> Iterator[Notice]:
    for cause in causes:
        if cause["kind"] == "spelling" and cause["fix"]:
            message = f"{cause['summary']} If they mean the same, set `{cause['fix']}`."
            yield Notice("spelling-conflict", message, unchecked=False)


def _write_charges(rank_of: Ints, page: Page) -> None:
    """Which assertion each cause's conflicts are charged to. `clash` is NULL where it fails alone."""
    seats = page.blame.seats
    rows = np.flatnonzero(seats.conflicts)
    clash = page.blame.number[seats.clash[rows]]
    columns = [seats.row_id[rows], seats.claim[rows], pa.array(clash, mask=clash < 0), seats.conflicts[rows]]
    charges = pa.table(
        [rank_of[page.cause_of[rows]], *columns], names=list(TABLES["cause_assertions"].columns)
    )
    page.batch.write("cause_assertions", charges)
