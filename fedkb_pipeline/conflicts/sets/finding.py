"""The minimal sets of one batch: all of them, or where those are too many, a sample and the circuit."""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.components import connected
from fedkb_pipeline.arrays.keys import dense, paired, unpaired
from fedkb_pipeline.arrays.segments import begins
from fedkb_pipeline.conflicts.sets.listing import Found, list_sets
from fedkb_pipeline.conflicts.sets.sampling import sample_sets
from fedkb_pipeline.graph.circuit import NO_CIRCUIT, Circuit
from fedkb_pipeline.graph.graph import Graph
from fedkb_pipeline.graph.sets import Sets

# A component may take steps in proportion to its wires, and its share of some seconds' more.
STEPS_PER_COMPONENT, STEPS_PER_WIRE, SPARE_STEPS = 50_000, 256, 32_000_000


class Minimal(NamedTuple):
    sets: Sets  # of any size, each with its group in place of a clash
    unlisted: Circuit
    # By claim: a group of `unlisted` in which it may have a conflict that is not listed, or -1.
    suspected_in: Ints


def find_sets(circuit: Circuit, graph: Graph, all_wires: int) -> Minimal:
    """`graph` has the pairs that stand. `all_wires` counts those of all batches."""
    size, circuit = len(graph.alone), _flattened(circuit)
    wired = circuit.wired(size)
    component = dense(connected(len(wired.need), wired.gate, wired.input))
    wires = np.bincount(component[wired.gate], minlength=component.max() + 1)
    allowance = STEPS_PER_COMPONENT + wires * STEPS_PER_WIRE + wires * SPARE_STEPS // all_wires
    found, cut = list_sets(wired, graph, component[:size], allowance)
    cut[component[size:][circuit.junctions()]] = True
    if not cut.any():
        return Minimal(_as_sets(found), NO_CIRCUIT, np.full(size, -1))
    graph = graph._replace(unlisted=circuit.only(cut[component[size:]], np.ones(size, bool)))
    covered = np.bincount(found.code >> 1, minlength=size) > 0
    sampled, suspected_in = sample_sets(graph, covered, component[:size], allowance)
    return Minimal(_as_sets(found.then(sampled)).once_each(), graph.unlisted, suspected_in)


def _as_sets(found: Found) -> Sets:
    number, code = unpaired(np.sort(paired(np.repeat(np.arange(len(found.size)), found.size), found.code)))
    sets = Sets(found.group, number, code >> 1, code & 1 > 0)
    return sets._replace(given=sets.given & (sets.having(~sets.given) > 0)[number])


def _flattened(circuit: Circuit) -> Circuit:
    """A gate that needs all its inputs takes over those of any such gate that only it uses.

    A chain of n steps is then one gate, and not n gates whose sets grow by one.
    """
    gates, inner = len(circuit.need), np.flatnonzero(circuit.input >= 0)
    needs_all: Flags = circuit.need == np.bincount(circuit.gate, minlength=gates)
    absorbed = needs_all & (circuit.group < 0) & (np.bincount(circuit.input[inner], minlength=gates) == 1)
    inner = inner[absorbed[circuit.input[inner]] & needs_all[circuit.gate[inner]]]
    into, given = np.arange(gates), np.zeros(gates, bool)
    into[circuit.input[inner]], given[circuit.input[inner]] = circuit.gate[inner], circuit.given[inner]
    for _ in range(gates.bit_length()):
        into, given = into[into], given | given[into]
    kept = np.delete(np.arange(len(circuit.gate)), inner)
    gate, source = into[circuit.gate[kept]], circuit.input[kept]
    given = given[circuit.gate[kept]] | circuit.given[kept]
    order = np.lexsort((given, source, gate))
    order = order[begins(gate[order], source[order])]
    need = np.where(needs_all, np.maximum(np.bincount(gate[order], minlength=gates), 1), circuit.need)
    return Circuit(need, circuit.group, gate[order], source[order], given[order])
