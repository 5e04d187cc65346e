"""Put every charged conflict under one cause. The more specific explanations choose first."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from fedkb_pipeline.compiled import Flags, Ints
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.report.cases import SPLIT_CASES
from fedkb_pipeline.report.causes.blame import Blame, starts_of, total
from fedkb_pipeline.report.causes.links import bad_links
from fedkb_pipeline.report.causes.patterns import Breach, Record, wrong_axioms, wrong_sources
from fedkb_pipeline.report.causes.usage import Usage, self_contradicting
from fedkb_pipeline.store.arrays import fetch_arrays
from fedkb_pipeline.store.database import Connection

# Of each kind. The conflicts of smaller ones go to the kinds that follow.
MOST_OF_A_KIND = 500
# What has no pattern is grouped by axiom, and by terms too where those have so many conflicts, and 1% of all.
_NOTABLE = 10


@dataclass
class Cause:
    kind: str
    key: int  # the number of its root, link, axiom, claim or usage
    conflicts: int = 0
    cases: int = 0
    through_links: int = 0
    axioms: list[int] = field(default_factory=list)  # these three have the most involved first
    sources: list[str] = field(default_factory=list)
    signatures: list[str] = field(default_factory=list)
    evidence: Breach | Record | None = None


class Grouping:
    def __init__(self, blame: Blame, usage: Usage) -> None:
        self.blame, self.usage = blame, usage
        self.causes: list[Cause] = []
        self.cause_of = np.full(len(blame.seats.clash), -1)  # by seat
        self.open = blame.sign[blame.seats.clash] > 0

    def take(
        self, kind: str, key: Ints, among: Flags, most: int | None = MOST_OF_A_KIND, least: int = 1
    ) -> list[Cause]:
        """Make a cause of each key under which the open seats have at least so many conflicts."""
        rows = np.flatnonzero(self.open & among)
        keys, group = np.unique(key[rows], return_inverse=True)
        conflicts = total(group, self.blame.seats.conflicts[rows])
        largest = np.argsort(-conflicts, kind="stable")[: np.count_nonzero(conflicts >= least)][:most]
        number = np.full(len(keys), -1)
        number[largest] = len(self.causes) + np.arange(len(largest))
        self.cause_of[rows] = number[group]
        self.open[rows] = number[group] < 0
        found = [Cause(kind, int(keys[at]), int(conflicts[at])) for at in largest]
        self.causes += found
        return found

    def unexplained(self) -> Flags:
        """By seat: its clash still has conflicts without a cause."""
        seats = self.blame.seats
        return (total(seats.clash, seats.conflicts * self.open) > 0)[seats.clash]

    def tally(self, needs_link: Flags, case_of: Ints) -> None:
        rows = np.flatnonzero(self.cause_of >= 0)
        seats, usage, cause = self.blame.seats, self.usage, self.cause_of[rows]
        clash, used = seats.clash[rows], seats.usage[rows]
        case_cause, case = np.divmod(np.unique(cause * len(needs_link) + case_of[clash]), len(needs_link))
        linked = total(cause, seats.conflicts[rows] * needs_link[clash])
        columns = zip(
            np.bincount(case_cause).tolist(),
            linked.tolist(),
            _commonest(case_cause, self.blame.axiom[case]),
            _commonest(cause, usage.source[used]),
            _commonest(cause, usage.signature[used]),
            strict=True,
        )
        for each, (cases, through_links, axioms, sources, signatures) in zip(
            self.causes, columns, strict=True
        ):
            each.cases, each.through_links, each.axioms = cases, through_links, axioms
            each.sources = [usage.source_names[number] for number in sources]
            each.signatures = [usage.signature_names[number] for number in signatures]


def group_causes(db: Connection, tbox: TBox, blame: Blame, usage: Usage, root_of: Ints) -> Grouping:
    """`root_of` numbers the unsatisfiable root of each signature."""
    seats, grouping = blame.seats, Grouping(blame, usage)
    signature, axiom = usage.signature[seats.usage], blame.axiom[seats.clash]
    grouping.take("unsatisfiable", root_of[signature], seats.unsatisfiable, None)

    link, needs_link = bad_links(db, blame)
    grouping.take("link", link[seats.clash], link[seats.clash] >= 0)

    torn = self_contradicting(blame, usage)
    ids = db.execute("SELECT axiom_id FROM broken ORDER BY axiom_no").fetchall()
    stated = np.array([axiom_id in tbox.axioms for (axiom_id,) in ids])
    breaches = wrong_axioms(blame, usage, torn, grouping.open & grouping.unexplained(), stated)
    for cause in grouping.take("axiom", axiom, np.isin(axiom, list(breaches))):
        cause.evidence = breaches[cause.key]

    grouping.take("assertion", seats.claim, seats.hub)

    records = wrong_sources(blame, usage, torn, grouping.open & grouping.unexplained())
    for cause in grouping.take("source", seats.usage, np.isin(seats.usage, list(records)) & seats.lost):
        cause.evidence = records[cause.key]

    rest, alone = grouping.unexplained(), seats.clash >= blame.real_clashes
    starts, width = starts_of(seats.clash), len(usage.signature_names)
    terms = np.minimum.reduceat(signature, starts) * width + np.maximum.reduceat(signature, starts)
    notable = max(_NOTABLE, int(seats.conflicts.sum()) // 100)
    for key, least in ((axiom * width**2 + terms[seats.clash], notable), (axiom, 1)):
        grouping.take("invalid", key, rest & alone, None, least)
        grouping.take("disagreement", key, rest & ~alone, None, least)
    case_of = np.arange(len(needs_link))
    first, part = fetch_arrays(db, SPLIT_CASES)
    case_of[part] = first
    grouping.tally(needs_link, case_of)
    return grouping


def _commonest(cause: Ints, value: Ints) -> list[list[int]]:
    """For each cause its values, the most frequent first."""
    width = int(value.max()) + 1
    pairs, counts = np.unique(cause * width + value, return_counts=True)
    owner, values = np.divmod(pairs, width)
    ordered = values[np.lexsort((-counts, owner))].tolist()
    return [ordered[start:end] for start, end in pairwise([*starts_of(owner), len(ordered)])]
