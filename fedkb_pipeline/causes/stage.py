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
from fedkb_pipeline.causes.findings import Cause
from fedkb_pipeline.causes.ledger import Ledger, Page
from fedkb_pipeline.causes.link_causes import LinkCauses
from fedkb_pipeline.causes.matrix import source_matrix
from fedkb_pipeline.causes.usage import Usage, read_usage
from fedkb_pipeline.causes.wording import Wording
from fedkb_pipeline.ontology.model import Concept
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.ontology.vocabulary import THING
from fedkb_pipeline.schema.tables import TABLES
from fedkb_pipeline.store.notices import Notice, write_notices
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.wording.naming import Naming

_KINDS = ("unsatisfiable", "spelling", "axiom", "link", "assertion", "source", "invalid", "disagreement")


def rank_causes(stage: Stage) -> None:
    tbox = load_tbox(stage.inputs["tbox"])
    roots, causes, ledger = tbox.unsatisfiable_roots(), [], None
    with stage.connect() as db:
        broken, links = number_axioms(db), LinkCauses(db, tbox)
        if len(broken):
            usage = read_usage(db)
            ledger = Ledger(stage, db, broken, usage)
            causes = attribute_causes(db, tbox, ledger, usage, _number_roots(roots, usage, ledger), links)
        # A root that no assertion touches yet is a fault all the same.
        touched = {cause.key for cause in causes if cause.kind == "unsatisfiable"}
        causes += [Cause("unsatisfiable", at) for at in range(len(roots)) if at not in touched][
            :MOST_OF_A_KIND
        ]
        order = sorted(
            range(len(causes)), key=lambda at: (-causes[at].conflicts, _KINDS.index(causes[at].kind))
        )
        ranked = [causes[at] for at in order]
        wording = Wording(db, Naming(tbox, 80), stage.config, ranked, roots, links)
        rows = list(_rows(ranked, wording))
        write_notices(stage.output, _spelling_notices(rows))
        stage.write_rows("causes", rows)
        if ledger:
            ledger.each(partial(_write_charges, places_in(np.array(order)) + 1))
            stage.write_rows("source_matrix", source_matrix(ledger, usage))
        else:
            stage.write_empty("cause_assertions", "source_matrix")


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


def _rows(ranked: list[Cause], wording: Wording) -> Iterator[dict[str, Any]]:
    conflicts = sum(cause.conflicts for cause in ranked)
    for rank, cause in enumerate(ranked, 1):
        words = wording.of(cause)
        axiom = words.axiom or (wording.axioms[cause.axioms[0]] if cause.axioms else None)
        yield words._asdict() | {
            "rank": rank,
            "kind": cause.kind,
            "conflicts": cause.conflicts,
            "share": cause.conflicts / max(conflicts, 1),
            "axiom_id": axiom and axiom.id,
            "axiom": axiom and axiom.text,
            "signatures": cause.signatures,
            "sources": cause.sources,
        }


def _spelling_notices(causes: list[dict[str, Any]]) -> Iterator[Notice]:
    for cause in causes:
        if cause["kind"] == "spelling":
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
