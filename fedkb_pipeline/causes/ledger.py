"""The charged conflicts of all batches, a page for each, and the causes that have taken them so far."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.keys import anywhere
from fedkb_pipeline.causes.blame import Blame, assign_blame
from fedkb_pipeline.causes.usage import Usage
from fedkb_pipeline.graph.batches import Batch, batches_of, map_batches
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.store.work.shelf import Shelf, Shelved
from fedkb_pipeline.store.work.stage import Stage

Outcome = TypeVar("Outcome")


class Page(NamedTuple):
    batch: Batch
    blame: Blame
    # By seat.
    cause_of: NDArray[np.int32]
    open: Flags
    disputed: Flags  # as `unexplained` was when the rest was shared out

    def unexplained(self) -> Flags:
        """By seat: its clash still has conflicts without a cause."""
        seats = self.blame.seats
        return anywhere(seats.clash, self.open & (seats.conflicts > 0))


class _Marks(NamedTuple):
    cause_of: NDArray[np.int32]
    open: Flags
    disputed: Flags


class Ledger:
    """Pages are read and changed by tasks, so what is done with one must pickle."""

    def __init__(self, stage: Stage, db: Connection, broken: pa.Table, usage: Usage) -> None:
        self._stage, self._batches = stage, batches_of(stage, db)
        charge = partial(_charge, broken, usage.source, stage.shelf())
        self._blames, self._marks = zip(*map_batches(stage, charge, self._batches), strict=True)

    def each(self, read: Callable[[Page], Outcome]) -> list[Outcome]:
        return map_batches(self._stage, partial(_turn_to, read), self._batches, self._blames, self._marks)

    def change(self, changed: Callable[[Page], Page]) -> None:
        shelf = self._stage.shelf()
        self._marks = tuple(self.each(lambda page: shelf.put(_Marks(*changed(page)[2:]))))


def _turn_to(
    read: Callable[[Page], Outcome], batch: Batch, blame: Shelved[Blame], marks: Shelved[_Marks]
) -> Outcome:
    return read(Page(batch, blame.get(), *marks.get()))


def _charge(
    broken: pa.Table, source_of: Ints, shelf: Shelf, batch: Batch
) -> tuple[Shelved[Blame], Shelved[_Marks]]:
    blame = assign_blame(batch, broken, source_of)
    is_real = blame.sign[blame.seats.clash] > 0
    return shelf.put(blame), shelf.put(_Marks(np.full(len(is_real), -1, np.int32), is_real, is_real))
