"""Batches of whole webs, which bound the memory of every stage from `conflicts` on.

A batched table has a file for each batch, in a folder if there are several. The numbers of claims and clashes
run on from batch to batch, and do not depend on where the batches are cut.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from fedkb_pipeline.graph.circuit import Circuit, side_by_side
from fedkb_pipeline.graph.graph import Graph
from fedkb_pipeline.graph.sets import Sets
from fedkb_pipeline.schema.stages import GRAPH
from fedkb_pipeline.schema.tables import TABLES
from fedkb_pipeline.store.arrays import read_arrays, write_arrow
from fedkb_pipeline.store.database import Connection, TaskDatabases, parquet_files
from fedkb_pipeline.store.layout import replacing
from fedkb_pipeline.store.work.memory import BASELINE, memory_limit, usable_cores
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.store.work.tasks import LEAST_TASKS_ON_A_CLUSTER

Outcome = TypeVar("Outcome")

_BATCHED = {name for name, table in TABLES.items() if table.batched}
_BYTES_PER_ROW = 4500  # at the peak, while a batch's tables are made
_BYTES_PER_GIANT_ROW = 1000  # the same, of one large web, beside which the fixed costs are small
_FEWEST_ROWS, _MOST_ROWS = 60_000, 125_000
_STANDING = ".standing.npz"
_PLAIN = Graph._fields.index("sets")
_FEW_VALUES = (
    *("source", "predicate", "datatype", "language", "graphs", "file", "shape", "signature", "usage_no"),
    *("kind", "axiom_id", "axiom", "alone_kind", "alone_axiom_id", "alone_axiom", "step", "basis"),
)


def batch_threads() -> int:
    return min(usable_cores(), 4)  # more only wait for memory


def most_rows_per_task(stage: Stage) -> int:
    """Of assertions in conflict."""
    return min(_MOST_ROWS, stage.memory // batch_threads() // _BYTES_PER_ROW + 1)


def rows_per_batch(stage: Stage, rows: int) -> int:
    """How many assertions to aim at. A batch has more if its last web is large."""
    threads = LEAST_TASKS_ON_A_CLUSTER if stage.config.scheduler else batch_threads()
    most = most_rows_per_task(stage)
    even = rows // (threads * max(math.ceil(rows / most / threads), 1)) + 1
    return even if stage.config.scheduler else max(even, min(_FEWEST_ROWS, most))


def warn_unless_it_fits(stage: Stage, largest_web: int) -> None:
    """In good time, so that whoever finds the process killed knows why."""
    needed, limit = BASELINE + largest_web * _BYTES_PER_GIANT_ROW, memory_limit(stage.config)
    if needed > limit:
        stage.warn(
            f"{largest_web:,} assertions are in one web of conflicts, which is solved whole. That takes "
            f"about {needed / 1e9:.1f} GB, so this run goes over its `memory_limit` of {limit / 1e9:.1f} GB. "
            "If it fails, raise the limit, or look for a wrong link or axiom that ties so many together."
        )


def part_name(batch: int, batches: int) -> str:
    """The way from a table's path to the batch's file."""
    return f"{batch:05}.parquet" if batches > 1 else ""


def graph_file(conflicts: Path, batch: int) -> Path:
    return conflicts / f"graph-{batch:05}.npz"


def save_graph(conflicts: Path, batch: int, whole: Graph, standing: Graph) -> None:
    path = graph_file(conflicts, batch)
    for graph, suffix in [(whole, path.suffix)] + [(standing, _STANDING)] * (standing is not whole):
        with replacing(path.with_suffix(suffix)) as draft, draft.open("wb") as file:
            arrays: list[Any] = [*graph[:_PLAIN], *graph.sets, *graph.unlisted, graph.leaning]
            np.savez(file, *arrays)


def _load_graph(path: Path) -> Graph:
    with np.load(path) as stored:
        arrays = iter(stored.values())
        plain: list[Any] = list(islice(arrays, _PLAIN))
        plain += [kind._make(islice(arrays, len(kind._fields))) for kind in (Sets, Circuit)]
        return Graph._make([*plain, *arrays])


def unlisted_circuit(conflicts: Path) -> Circuit:
    """That of all batches, with the claims numbered as in the tables."""
    circuits, first_claim = [], 0
    for number in range(len(parquet_files(conflicts / "claims.parquet"))):
        graph = _load_graph(graph_file(conflicts, number))
        circuit = graph.unlisted
        circuits.append(circuit._replace(input=circuit.input - first_claim * (circuit.input < 0)))
        first_claim += len(graph.alone)
    return side_by_side(circuits)


def write_part(output: Path, table: str, part: str, rows: pa.Table) -> None:
    rows = rows.select(list(TABLES[table].columns))
    write_arrow(rows, output / f"{table}.parquet" / part, _FEW_VALUES, summarised=("claim", "clash"))


@dataclass(frozen=True)
class Batch:
    """What a task is given of one batch. Its graph counts claims and clashes from 0."""

    number: int
    part: str
    first_claim: int
    claims: int
    tables: dict[str, Path]  # of a batched table, its part
    output: Path
    _graph: Path
    _databases: TaskDatabases

    def graph(self) -> Graph:
        """All conflicts, as `misas` lists them."""
        return _load_graph(self._graph)

    def standing_graph(self) -> Graph:
        """The conflicts that are left once links are cut, among the same claims."""
        standing = self._graph.with_suffix(_STANDING)
        return _load_graph(standing if standing.exists() else self._graph)

    def read(self, table: str, *columns: str) -> list[NDArray[Any]]:
        return read_arrays(self.tables[table], *columns)

    def connect(self, *tables: str) -> AbstractContextManager[Connection]:
        return self._databases.connect({name: self.tables[name] for name in tables})

    def write(self, table: str, rows: pa.Table) -> None:
        write_part(self.output, table, self.part, rows)

    def write_by_claim(self, table: str, **columns: Any) -> None:
        self.write(table, pa.table({"claim": self.first_claim + np.arange(self.claims)} | columns))


def split_tables(tables: Mapping[str, Path]) -> list[dict[str, Path]]:
    """For each batch its parts of the batched tables, and the other tables whole."""
    count = len(parquet_files(tables["claims"]))
    return [
        {name: path / part_name(number, count) if name in _BATCHED else path for name, path in tables.items()}
        for number in range(count)
    ]


def batches_of(stage: Stage, db: Connection) -> list[Batch]:
    tables, databases = split_tables(stage.inputs), stage.task_databases(db)
    batches: list[Batch] = []
    first_claim = 0
    for number, own in enumerate(tables):
        claims = pq.read_metadata(own["claims"]).num_rows
        part, graph = part_name(number, len(tables)), graph_file(stage.inputs[GRAPH], number)
        batches.append(Batch(number, part, first_claim, claims, own, stage.output, graph, databases))
        first_claim += claims
    return batches


def map_batches(stage: Stage, task: Callable[..., Outcome], *arguments: Iterable[Any]) -> list[Outcome]:
    """As `map`, with an argument from each iterable, in threads or on the cluster."""
    return stage.map(task, *arguments, threads=batch_threads())
