"""Make a circuit of unlisted conflicts smaller. Gates keep their numbers, and those that go have no wires."""

import numpy as np

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.keys import dense, paired
from fedkb_pipeline.arrays.segments import begins
from fedkb_pipeline.graph.circuit import Circuit


def simplified(circuit: Circuit, claims: int) -> Circuit:
    if not len(circuit.gate):
        return circuit
    return _without_relays(_factored(without_echoes(_without_relays(circuit), claims), claims))


def _factored(circuit: Circuit, claims: int) -> Circuit:
    """any(all(a, x), all(b, x)) -> any(all(any(a, b), x)), in the first two of those gates."""
    need, _, gate, source, _ = circuit
    users = np.bincount(claims + source, minlength=claims + len(need))[claims + source]
    is_both = (need == 2) & (np.bincount(gate, minlength=len(need)) == 2) & (circuit.group < 0)
    out = np.flatnonzero((source >= 0) & is_both[np.maximum(source, 0)] & (users == 1) & (need[gate] == 1))
    # A gate's two wires are neighbours in this order, and the one with the more popular input comes last.
    order = np.lexsort((users, gate))
    first = np.searchsorted(gate[order], source[out])
    own, shared = order[first], order[first + 1]
    keys = paired(gate[out], claims + source[shared])
    order = np.argsort(keys)
    order = order[(np.bincount(dense(keys))[dense(keys)] > 1)[order]]
    out, own, shared, is_first = out[order], own[order], shared[order], begins(keys[order])
    both, either = source[out[is_first]], source[out[np.flatnonzero(is_first) + 1]]

    need, gate, kept = need.copy(), gate.copy(), np.ones(len(gate) + len(both), bool)
    need[either], gate[own] = 1, either[np.cumsum(is_first) - 1]
    kept[out[~is_first]] = kept[shared[~is_first]] = False
    wires = np.append(gate, both), np.append(source, either), np.zeros(len(kept), bool)
    return Circuit(need, circuit.group, *wires).with_wires(kept)


def _without_relays(circuit: Circuit) -> Circuit:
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
