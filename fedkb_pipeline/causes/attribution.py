"""Put every charged conflict under one cause. The more specific explanations choose first."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.keys import Tally, added, look_up, paired, sums, tally, unpaired
from fedkb_pipeline.arrays.segments import firsts
from fedkb_pipeline.causes.findings import Cause
from fedkb_pipeline.causes.ledger import Ledger, Page
from fedkb_pipeline.causes.link_causes import LinkCauses
from fedkb_pipeline.causes.patterns import wrong_axioms, wrong_sources
from fedkb_pipeline.causes.spellings import Respellings, find_respellings
from fedkb_pipeline.causes.usage import Usage
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.store.database import Connection

# Of each kind. The conflicts of smaller ones go to the kinds that follow.
MOST_OF_A_KIND = 500
# What has no pattern is grouped by axiom, and by terms too where those have so many conflicts, and 1% of all.
_NOTABLE = 10


# By seat of a page: a key, and whether the seat is among those meant.
Selection = Callable[[Page], tuple[Ints, Flags]]


class Attribution:
    def __init__(self, ledger: Ledger, usage: Usage) -> None:
        self._ledger, self._usage = ledger, usage
        self.causes: list[Cause] = []

    def take(
        self, kind: str, select: Selection, most: int | None = MOST_OF_A_KIND, least: int = 1
    ) -> list[Cause]:
        """Make a cause of each key under which the open seats have at least so many conflicts."""

        def chosen(page: Page) -> tuple[Ints, Ints]:
            key, among = select(page)
            rows = np.flatnonzero(page.open & among)
            return rows, key[rows]

        def count(page: Page) -> Tally:
            rows, key = chosen(page)
            return tally(key, page.blame.seats.conflicts[rows])

        def assign(page: Page) -> None:
            rows, key = chosen(page)
            page.cause_of[rows] = number[np.searchsorted(keys, key)]
            page.open[rows] = page.cause_of[rows] < 0

        keys, conflicts = added(self._ledger.each(count))
        largest = np.argsort(-conflicts, kind="stable")[: np.count_nonzero(conflicts >= least)][:most]
        number = np.full(len(keys), -1)
        number[largest] = len(self.causes) + np.arange(len(largest))
        if len(largest):
            self._ledger.each(assign)
        found = [Cause(kind, int(keys[at]), int(conflicts[at])) for at in largest]
        self.causes += found
        return found

    def sum_up(self, links: LinkCauses) -> None:
        usage = self._usage

        def count(page: Page) -> list[Tally]:
            blame, rows = page.blame, np.flatnonzero(page.cause_of >= 0)
            cause = page.cause_of[rows].astype(np.int64)
            clash, used = blame.seats.clash[rows], blame.seats.usage[rows]
            _, once_a_case = np.unique(paired(cause, blame.case[clash]), return_index=True)
            broken = paired(cause, blame.axiom[clash])[once_a_case]
            return [
                tally(cause, blame.seats.conflicts[rows] * links.of(blame)[1][clash]),
                tally(broken, np.ones(len(broken), bool)),
                tally(paired(cause, used), np.ones(len(used), bool)),
            ]

        (_, linked), (axioms, cases), (usages, seats) = map(
            added, zip(*self._ledger.each(count), strict=True)
        )
        cause, used = unpaired(usages)
        columns = zip(
            sums(unpaired(axioms)[0], cases).tolist(),
            linked.tolist(),
            _commonest(*unpaired(axioms), cases),
            _commonest(cause, usage.source[used], seats),
            _commonest(cause, usage.signature[used], seats),
            strict=True,
        )
        for each, (in_all, through_links, broken, sources, signatures) in zip(
            self.causes, columns, strict=True
        ):
            each.cases, each.through_links, each.axioms = in_all, through_links, broken
            each.sources = [usage.source_names[number] for number in sources]
            each.signatures = [usage.signature_names[number] for number in signatures]


def attribute_causes(
    db: Connection, tbox: TBox, ledger: Ledger, usage: Usage, root_of: Ints, links: LinkCauses
) -> list[Cause]:
    """`root_of` numbers the unsatisfiable root of each signature."""
    attribution = Attribution(ledger, usage)

    def by_root(page: Page) -> tuple[Ints, Flags]:
        return root_of[usage.signature][page.blame.seats.usage], page.blame.seats.unsatisfiable

    def by_link(page: Page) -> tuple[Ints, Flags]:
        link = links.of(page.blame)[0][page.blame.seats.clash]
        return link, link >= 0

    def by_axiom(page: Page) -> tuple[Ints, Flags]:
        axiom = page.blame.axiom[page.blame.seats.clash]
        return axiom, np.isin(axiom, list(breaches))

    def by_usage(page: Page) -> tuple[Ints, Flags]:
        seats = page.blame.seats
        return seats.usage, np.isin(seats.usage, list(records)) & seats.lost

    attribution.take("unsatisfiable", by_root, None)
    attribution.take("link", by_link)
    if respellings := find_respellings(db):
        for cause in attribution.take("spelling", partial(_by_respelling, respellings)):
            cause.evidence = respellings.patterns[cause.key]
    ids = db.execute("SELECT axiom_id FROM broken ORDER BY axiom_no").fetchall()
    breaches = wrong_axioms(ledger, usage, np.array([axiom_id in tbox.axioms for (axiom_id,) in ids]))
    for cause in attribution.take("axiom", by_axiom) if breaches else ():
        cause.evidence = breaches[cause.key]
    attribution.take("assertion", lambda page: (page.blame.seats.claim, page.blame.seats.hub))
    records = wrong_sources(ledger, usage)
    for cause in attribution.take("source", by_usage) if records else ():
        cause.evidence = records[cause.key]
    _take_the_rest(attribution, ledger, usage)
    attribution.sum_up(links)
    return attribution.causes


def _by_respelling(respellings: Respellings, page: Page) -> tuple[Ints, Flags]:
    pattern = look_up(respellings.clash, respellings.pattern, page.blame.number)[page.blame.seats.clash]
    return pattern, pattern >= 0


def _take_the_rest(attribution: Attribution, ledger: Ledger, usage: Usage) -> None:
    rest, width = ledger.each(Page.unexplained), len(usage.signature_names)

    def select(alone: bool, by_terms: bool, page: Page) -> tuple[Ints, Flags]:
        blame, seats = page.blame, page.blame.seats
        key = blame.axiom
        if by_terms:
            signature, starts = usage.signature[seats.usage], firsts(seats.clash)
            key = (key * width + np.minimum.reduceat(signature, starts)) * width
            key += np.maximum.reduceat(signature, starts)
        return key[seats.clash], rest[page.batch.number] & ((blame.number[seats.clash] < 0) == alone)

    notable = max(_NOTABLE, sum(ledger.each(lambda page: int(page.blame.seats.conflicts.sum()))) // 100)
    for by_terms, least in ((True, notable), (False, 1)):
        attribution.take("invalid", partial(select, True, by_terms), None, least)
        attribution.take("disagreement", partial(select, False, by_terms), None, least)


def _commonest(cause: Ints, value: Ints, counts: Ints) -> list[list[int]]:
    """For each cause its values, the most frequent first."""
    pairs, counts = tally(paired(cause, value), counts)
    owner, values = unpaired(pairs)
    ordered = values[np.lexsort((-counts, owner))].tolist()
    return [ordered[start:end] for start, end in pairwise([*firsts(owner), len(ordered)])]
