"""Make a circuit of unlisted conflicts smaller. Gates keep their numbers, and those that go have no wires."""

import numpy as np

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.graph.circuit import Circuit


def without_relays(circuit: Circuit) -> Circuit:
    """any(any(a, b), c) -> any(a, b, c), if nothing else uses the inner gate."""
    gates, source = len(circuit.need), np.maximum(circuit.input, 0)
    users = np.bincount(circuit.input[circuit.input >= 0], minlength=gates)
    is_relay = (circuit.need == 1) & (circuit.group < 0) & (users == 1)
    relayed = (circuit.input >= 0) & is_relay[source] & (circuit.need[circuit.gate] <= 1)
    into = _followed(gates, source[relayed], circuit.gate[relayed])
    return circuit._replace(gate=into[circuit.gate]).with_wires(~relayed)


def without_echoes(circuit: Circuit, claims: int) -> Circuit:
    """A gate with one input gives way to it."""
    gates = len(circuit.need)
    is_echo = (circuit.need == 1) & (circuit.group < 0) & (np.bincount(circuit.gate, minlength=gates) == 1)
    echoed = is_echo[circuit.gate]
    # Shifted, so that the claims count from 0 too.
    source = _followed(claims + gates, claims + circuit.gate[echoed], claims + circuit.input[echoed])
    return circuit._replace(input=source[claims + circuit.input] - claims).with_wires(~echoed)


def effects(circuit: Circuit) -> tuple[Ints, Ints]:
    """Claims, each with the gates that it switches on. Any other wire of a claim is an effect of its own."""
    wire = np.flatnonzero(circuit.input < 0)
    gate = circuit.gate[wire]
    return -1 - circuit.input[wire], np.where(circuit.need[gate] <= 1, gate, len(circuit.need) + wire)


def _followed(size: int, start: Ints, end: Ints) -> Ints:
    """By node: where these steps lead from it."""
    last = np.arange(size)
    last[start] = end
    for _ in range(size.bit_length() if len(start) else 0):
        last = last[last]
    return last
