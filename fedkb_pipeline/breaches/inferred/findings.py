"""What the checks share: the proofs that they extend, and the breaches that they find."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Generic, TypeVar

import numpy as np
import polars as pl

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.inference.model import Facts, Model
from fedkb_pipeline.inference.program import Way
from fedkb_pipeline.inference.proofs import Proofs
from fedkb_pipeline.ontology.model import Side
from fedkb_pipeline.store.notices import Notice

Holder = TypeVar("Holder")
# A derivation that a breach rests on is stored with its text, and later stages hold it too.
_DEARER_IN_A_CIRCUIT = 8


class Findings:
    def __init__(self, model: Model) -> None:
        self.model, self.proofs = model, Proofs(model)
        self.breaches: list[pl.DataFrame] = []  # some may turn out not to hold
        self.tangles: list[pl.DataFrame] = []  # the links whose cycles are not all wired
        self.room = model.most_derivations // _DEARER_IN_A_CIRCUIT
        self.notices: list[Notice] = []
        self.unfinished: set[str] = set()  # the axioms whose search was cut short

    def breach(self, gates: Ints, kind: str, axiom: str, witnesses: Ints) -> None:
        if len(gates):
            found = pl.DataFrame({"gate": gates, "witness": np.asarray(witnesses, np.int64)})
            self.breaches.append(found.with_columns(kind=pl.lit(kind), axiom_id=pl.lit(axiom)))

    def tangle(self, links: Facts, axiom: str, witnesses: Ints) -> None:
        found = pl.DataFrame({"gate": links.number, "x": links.x, "y": links.y, "witness": witnesses})
        found = found.cast(pl.Int64).with_columns(tangle=len(self.tangles), axiom_id=pl.lit(axiom))
        self.tangles.append(found)

    def clash(self, one: Ints, other: Ints, axiom: str, witnesses: Ints) -> None:
        """Each gate must not hold together with the other."""
        gates = self.proofs.gates(len(one))
        self.proofs.derive(gates, one, other, axiom)
        self.breach(gates, "inferred", axiom, witnesses)


# It is made while the program is compiled, and run on the model.
Check = Callable[[Findings], None]


def forbidden(way: Way, kind: str, axiom: str) -> Check:
    """Each fact of the predicate is a breach."""

    def check(findings: Findings) -> None:
        facts = findings.model.of(way)
        findings.breach(facts.number, kind, axiom, facts.x)

    return check


class Opposition(Generic[Holder]):
    """Who is on which side of the disjointness axioms."""

    def __init__(self, sides: Mapping[Holder, Iterable[Side]]) -> None:
        self._holders: dict[int, dict[int, list[Holder]]] = defaultdict(lambda: defaultdict(list))
        for holder, own in sides.items():
            for side in own:
                self._holders[side.constraint][side.position].append(holder)

    def against(self, sides: Iterable[Side]) -> Iterator[Holder]:
        """With repeats."""
        taken: dict[int, set[int]] = defaultdict(set)
        for side in sides:
            taken[side.constraint].add(side.position)
        for constraint, own in taken.items():
            for position, holders in self._holders[constraint].items():
                yield from holders if own != {position} else ()
