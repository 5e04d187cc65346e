"""Put every charged conflict under one cause. The more specific explanations choose first."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.keys import Tally, added, anywhere, look_up, paired, sums, tally, unpaired
from fedkb_pipeline.arrays.segments import firsts
from fedkb_pipeline.causes.findings import Cause
from fedkb_pipeline.causes.ledger import Ledger, Page
from fedkb_pipeline.causes.link_causes import BlamedLinks
from fedkb_pipeline.causes.patterns import wrong_sources
from fedkb_pipeline.causes.usage import Usage
from fedkb_pipeline.store.arrays import fetch_arrays
from fedkb_pipeline.store.database import Connection

# Of each kind. The conflicts of smaller ones go to the kinds that follow.
MOST_OF_A_KIND, _MOST_CULPRITS = 500, 50
# What has no pattern is grouped by axiom, and by terms too where those have so many conflicts, and 1% of all.
_NOTABLE = 10
_EXCUSED = (
    "SELECT number * (1::BIGINT << 32) + coalesce(claim + 1, 0), excuse FROM excused_clashes ORDER BY 1"
)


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

        def assign(page: Page) -> Page:
            (rows, key), cause_of = chosen(page), page.cause_of.copy()
            cause_of[rows] = number[np.searchsorted(keys, key)]
            return page._replace(cause_of=cause_of, open=page.open & (cause_of < 0))

        keys, conflicts = added(self._ledger.each(count))
        largest = np.argsort(-conflicts, kind="stable")[: np.count_nonzero(conflicts >= least)][:most]
        number = np.full(len(keys), -1)
        number[largest] = len(self.causes) + np.arange(len(largest))
        if len(largest):
            self._ledger.change(assign)
        found = [Cause(kind, int(keys[at]), int(conflicts[at])) for at in largest]
        self.causes += found
        return found

    def sum_up(self, links: BlamedLinks) -> None:
        usage = self._usage
        is_disagreement = np.array([*(cause.kind == "disagreement" for cause in self.causes), False])

        def count(page: Page) -> list[Tally]:
            blame, rows = page.blame, np.flatnonzero(page.cause_of >= 0)
            cause = page.cause_of[rows].astype(np.int64)
            clash, used = blame.seats.clash[rows], blame.seats.usage[rows]
            _, once_a_case = np.unique(paired(cause, blame.case[clash]), return_index=True)
            broken = paired(cause, blame.axiom[clash])[once_a_case]
            # A disagreement is among all of a clash. It is taken last, so it has the highest number.
            last = np.maximum.reduceat(page.cause_of, firsts(blame.seats.clash))[blame.seats.clash]
            others = np.flatnonzero((page.cause_of != last) & is_disagreement[last])
            involved = np.append(paired(cause, used), paired(last[others], blame.seats.usage[others]))
            return [
                tally(cause, blame.seats.conflicts[rows] * links.of(blame)[1][clash]),
                tally(broken, np.ones(len(broken), bool)),
                tally(involved, np.ones(len(involved), bool)),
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
    db: Connection, ledger: Ledger, usage: Usage, root_of: Ints, links: BlamedLinks
) -> list[Cause]:
    """`root_of` numbers the unsatisfiable root of each signature."""
    attribution = Attribution(ledger, usage)

    def by_root(page: Page) -> tuple[Ints, Flags]:
        return root_of[usage.signature][page.blame.seats.usage], page.blame.seats.unsatisfiable

    def by_link(page: Page) -> tuple[Ints, Flags]:
        link = links.of(page.blame)[0][page.blame.seats.clash]
        return link, link >= 0

    def by_excuse(page: Page) -> tuple[Ints, Flags]:
        number, claim = page.blame.number[page.blame.seats.clash], page.blame.seats.claim
        own, of_all = (look_up(excused, excuses, paired(number, each)) for each in (claim + 1, 0 * claim))
        excuse = np.where(own >= 0, own, of_all)
        # Values that follow each other in time are no reason to doubt that there is one at a time.
        in_time = np.isin(excuse, [at for at in kinds if kinds[at] == "axiom"]) & by_newer_value(page)[1]
        return excuse, (excuse >= 0) & ~in_time

    def by_newer_value(page: Page) -> tuple[Ints, Flags]:
        return usage.signature[page.blame.seats.usage], np.isin(page.blame.seats.claim, superseded)

    def by_usage(page: Page) -> tuple[Ints, Flags]:
        seats = page.blame.seats
        return seats.usage, np.isin(seats.usage, list(records)) & seats.lost

    attribution.take("unsatisfiable", by_root, None)
    attribution.take("link", by_link)
    (superseded,) = fetch_arrays(db, "FROM superseded_claims")
    excused, excuses = fetch_arrays(db, _EXCUSED)
    kinds = dict(db.execute("SELECT excuse, kind FROM excuses").fetchall())
    for cause in attribution.take("excuse", by_excuse, None) if kinds else ():
        cause.kind = kinds[cause.key]
    if len(superseded):
        attribution.take("superseded", by_newer_value, None)
    attribution.take("assertion", lambda page: (page.blame.seats.claim, page.blame.seats.hub))
    records = wrong_sources(ledger, usage)
    for cause in attribution.take("source", by_usage) if records else ():
        cause.evidence = records[cause.key]
    attribution.take("assertion", _by_culprit, _MOST_CULPRITS)
    _take_the_rest(attribution, ledger, usage)
    attribution.sum_up(links)
    return attribution.causes


def _by_culprit(page: Page) -> tuple[Ints, Flags]:
    """Not if some of its conflicts have another cause."""
    seats = page.blame.seats
    return seats.claim, seats.culprit & ~anywhere(seats.claim - page.batch.first_claim, page.cause_of >= 0)


def _take_the_rest(attribution: Attribution, ledger: Ledger, usage: Usage) -> None:
    ledger.change(lambda page: page._replace(disputed=page.unexplained()))
    width = len(usage.signature_names)

    def select(alone: bool, by_terms: bool, page: Page) -> tuple[Ints, Flags]:
        blame, seats = page.blame, page.blame.seats
        key = blame.axiom
        if by_terms:
            signature, starts = usage.signature[seats.usage], firsts(seats.clash)
            key = (key * width + np.minimum.reduceat(signature, starts)) * width
            key += np.maximum.reduceat(signature, starts)
        return key[seats.clash], page.disputed & ((blame.number[seats.clash] < 0) == alone)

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
