"""What deleting assertions does, which the graph can tell without a new detection."""

from functools import partial
from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.keys import look_up, sums
from fedkb_pipeline.causes.doubts import tabulate_doubts
from fedkb_pipeline.causes.findings import Cause
from fedkb_pipeline.causes.ledger import Ledger, Page
from fedkb_pipeline.graph.graph import Graph
from fedkb_pipeline.graph.greedy import admit
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.store.arrays import fetch_arrays
from fedkb_pipeline.store.database import Connection

# What `export patch` deletes of these usages. SPARQL cannot name a blank node.
_CANDIDATES = """
    CREATE TEMP TABLE patchable AS SELECT row_id FROM conflict_assertions SEMI JOIN removals USING (row_id)
    WHERE usage_no IN (SELECT unnest(?::BIGINT[])) AND NOT starts_with(subject, '_:')
      AND NOT (shape <> 2 AND starts_with(object, '_:'))"""
_BAD = """
    CREATE TEMP TABLE bad_rows AS
    SELECT claim, row_id FROM conflict_assertions WHERE claim IN (SELECT unnest(?::BIGINT[]))"""
_DOUBTED = "SELECT claim, min(doubt) FROM bad_rows JOIN doubts USING (row_id) GROUP BY 1"
_SURE = "FROM patchable ANTI JOIN doubts USING (row_id) ORDER BY 1"


class Deletion(NamedTuple):
    assertions: int
    ended: int
    doubt: str | None = None  # of a bad assertion's removal


def try_deletions(
    db: Connection, tbox: TBox, ledger: Ledger, causes: list[Cause]
) -> dict[tuple[str, int], Deletion]:
    """By kind and key: for a bad assertion, with all that entail it, and for a source's patch of a term."""
    keys = {
        kind: sorted(each.key for each in causes if each.kind == kind) for kind in ("assertion", "source")
    }
    if not any(keys.values()):
        return {}
    db.execute(_CANDIDATES, [keys["source"]])
    db.execute(_BAD, [keys["assertion"]])
    tabulate_doubts(db, tbox, [], "(FROM patchable UNION ALL SELECT row_id FROM bad_rows)")
    (sure,) = fetch_arrays(db, _SURE)
    doubts = {("assertion", claim): doubt for claim, doubt in db.execute(_DOUBTED).fetchall()}

    def count(kind: str, page: Page) -> Ints:
        batch, graph, size = page.batch, page.batch.graph(), len(keys[kind])
        row_id, claim, usage = batch.read("conflict_assertions", "row_id", "claim", "usage_no")
        find = partial(look_up, np.array(keys[kind]), np.arange(size))
        if kind == "source":
            deletion = np.where(np.isin(row_id, sure), find(usage), -1)
        else:
            own = find(batch.first_claim + np.arange(batch.claims))
            entailing = (own[graph.premise] < 0) & (own[graph.conclusion] >= 0)
            own[graph.premise[entailing]] = own[graph.conclusion[entailing]]
            deletion = own[claim - batch.first_claim]
        return np.array(
            [np.bincount(deletion[deletion >= 0], minlength=size), ended_by_each(graph, deletion, size)]
        )

    return {
        (kind, key): Deletion(figures[0], figures[1], doubts.get((kind, key)))
        for kind in filter(keys.get, keys)
        for key, figures in zip(
            keys[kind], np.sum(ledger.each(partial(count, kind)), 0).T.tolist(), strict=True
        )
    }


def conflicts_among(graph: Graph, assertions: Ints) -> int:
    """If each claim had so many assertions."""
    sets = graph.sets.only(graph.sets.having(assertions[graph.sets.claim] == 0) == 0)
    graph = graph._replace(assertions=assertions, sets=sets)
    return int(graph.own_pairs().sum() + graph.set_conflicts().sum() + assertions[graph.alone].sum())


def ended_by_each(graph: Graph, deletion: Ints, deletions: int) -> Ints:
    """By deletion, each taken alone. `deletion` is by assertion, in the order of the claims, or -1."""
    chosen, claim = deletion >= 0, np.repeat(np.arange(len(graph.alone)), graph.assertions)
    degree = graph.only_pairs().degrees(np.ones_like(graph.alone)) + graph.alone
    in_sets = graph.sets.by_label(graph.assertions, deletion + 1, deletions + 1)[0][1:]
    assertion, member = graph.seats()
    member, label = member[chosen[assertion]], deletion[assertion[chosen[assertion]]]
    within = sums(label, graph.sign[graph.clash[member]] * graph.opponents_alike(member, label), deletions)
    return sums(deletion[chosen], degree[claim[chosen]], deletions) - within // 2 + in_sets


def returning(graph: Graph, kept: Flags, waiting: Flags) -> Flags:
    """By claim: those of the waiting that can be added to the kept, the best attested first."""
    order = np.flatnonzero(waiting & ~kept & ~graph.alone)
    return admit(graph, kept, order[np.argsort(-graph.assertions[order], kind="stable")]) & ~kept
