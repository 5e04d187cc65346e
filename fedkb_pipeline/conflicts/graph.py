"""The conflict graph as arrays, stored in batches of whole components."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fedkb_pipeline.compiled import Flags, Floats, Ints, connected, starts_of
from fedkb_pipeline.store.memory import usable_cores
from fedkb_pipeline.store.stage import Stage

Columns = Sequence[NDArray[Any]]


class Graph(NamedTuple):
    """Claims, and clashes among them. Any two members on different sides of a clash conflict."""

    # By claim.
    number: Ints  # in the `claims` table
    assertions: Ints
    alone: Flags
    component: Ints
    # By clash: +1, or -1 for one that takes back a pair which two clashes share.
    sign: Ints
    # By member, ordered by clash and side. No two clashes use the same side number.
    clash: Ints
    side: Ints
    claim: Ints
    clash_starts: Ints
    # The members again, ordered by claim.
    by_claim: Ints
    claim_starts: Ints
    # By entailment.
    premise: Ints
    conclusion: Ints


def build_graph(
    assertions: Ints,
    alone: Flags,
    sign: Ints,
    members: Columns,
    entailments: Columns,
    number: Ints | None = None,
) -> Graph:
    """`members` is (clash, side, claim), in that order of rows."""
    clash, side, claim = members
    size, clash_starts = len(assertions), starts_of(clash, len(sign))
    is_new_side = np.ones(len(clash), bool)
    is_new_side[1:] = (clash[1:] != clash[:-1]) | (side[1:] != side[:-1])
    root = connected(size, claim, claim[clash_starts[clash]])
    return Graph(
        np.arange(size) if number is None else number,
        assertions,
        alone,
        (np.cumsum(root == np.arange(size)) - 1)[root],
        sign,
        clash,
        np.cumsum(is_new_side) - 1,
        claim,
        clash_starts,
        np.argsort(claim, kind="stable"),
        starts_of(claim, size),
        *entailments,
    )


def opposing(graph: Graph, weight: NDArray[Any]) -> Floats:
    """For each claim, the total weight of its opponents, each counted once."""
    held = weight[graph.claim].astype(np.float64)
    against = np.bincount(graph.clash, held)[graph.clash] - np.bincount(graph.side, held)[graph.side]
    return np.bincount(graph.claim, against * graph.sign[graph.clash], len(weight)).astype(np.float64)


def degrees(graph: Graph, present: Flags) -> Ints:
    """For each claim, how many assertions of the present claims one of its assertions conflicts with."""
    return opposing(graph, graph.assertions * present).astype(np.int64)


def save_batches(graph: Graph, folder: Path, claims_per_batch: int) -> None:
    for number, batch in enumerate(_split(graph, claims_per_batch)):
        columns: dict[str, Any] = batch._asdict()
        np.savez(folder / f"graph-{number:05}.npz", **columns)


def _split(graph: Graph, claims_per_batch: int) -> Iterator[Graph]:
    sizes = np.bincount(graph.component)
    batch_of = ((np.cumsum(sizes) - sizes) // claims_per_batch)[graph.component]
    if not batch_of.any():
        yield graph
        return
    for batch in np.unique(batch_of):
        claims = batch_of == batch
        members, edges = claims[graph.claim], claims[graph.premise] & claims[graph.conclusion]
        clashes = members[graph.clash_starts[:-1]]
        new_claim, new_clash = np.cumsum(claims) - 1, np.cumsum(clashes) - 1
        yield build_graph(
            graph.assertions[claims],
            graph.alone[claims],
            graph.sign[clashes],
            (new_clash[graph.clash[members]], graph.side[members], new_claim[graph.claim[members]]),
            (new_claim[graph.premise[edges]], new_claim[graph.conclusion[edges]]),
            graph.number[claims],
        )


def batch_files(stage: Stage) -> list[Path]:
    return sorted(stage.inputs["conflicts"].glob("graph-*.npz"))


def load_graph(path: Path) -> Graph:
    with np.load(path) as stored:
        return Graph(*(stored[field] for field in Graph._fields))


def solver_threads() -> int:
    return min(usable_cores(), 4)  # more only wait for memory


def solve_components(stage: Stage, solve: Callable[..., Columns], *given: NDArray[Any]) -> Columns:
    """Run `solve(graph, *given)` on each batch. What is given and what comes back is by claim."""
    files = batch_files(stage)
    numbers = []
    for file in files:
        with np.load(file) as stored:
            numbers.append(stored["number"])
    batches = [(file, [column[at] for column in given]) for file, at in zip(files, numbers, strict=True)]
    solved = stage.map(partial(_solve_batch, solve), batches, solver_threads())
    order = np.argsort(np.concatenate(numbers), kind="stable")
    return [np.concatenate(parts)[order] for parts in zip(*solved, strict=True)]


def _solve_batch(solve: Callable[..., Columns], batch: tuple[Path, Columns]) -> Columns:
    return solve(load_graph(batch[0]), *batch[1])
