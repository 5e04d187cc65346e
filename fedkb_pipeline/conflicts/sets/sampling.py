"""Where the minimal sets are too many to list, find one through each claim.

From the claim, a shortest way leads up to a breach. What else the gates on that way need is chosen by lot, so
a claim that is in many conflicts turns up in many of the samples. Each is then made minimal.
"""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.arrays.segments import starts_for
from fedkb_pipeline.conflicts.sets.listing import STEPS_PER_PLACE, Found
from fedkb_pipeline.graph.circuit import Wired, shrink
from fedkb_pipeline.graph.graph import Graph


class _Survey(NamedTuple):
    """By node."""

    rank: Ints  # when it comes to hold with all claims, from 1, or else 0
    up: Ints  # the wire that leads towards a breach
    group: Ints  # of that breach, or -1
    seen: Ints


def sample_sets(graph: Graph, covered: Flags, component: Ints, allowance: Ints) -> tuple[Found, Ints]:
    """For the claims that are not `covered`. Also gives each claim of `graph.unlisted` a group, or -1."""
    size = len(covered)
    wired = graph.unlisted.wired(size)
    survey = _Survey._make(np.full(len(wired.need), start) for start in (0, -1, -1, -1))
    # What fails by itself is never left to chance.
    alone, asked = graph.alone.copy(), np.flatnonzero(~graph.alone & graph.unlisted.has_claims(size))
    fails_in, _ = shrink(wired, np.arange(len(asked) + 1), asked, np.array([1 << 62]), np.zeros_like(asked))
    failing = asked[fails_in >= 0]
    alone[failing] = True
    _survey.sized(len(wired.gate))(wired, alone, survey)
    draw = _draw_all.sized(STEPS_PER_PLACE * len(wired.gate))
    sizes, code = draw(wired, survey, graph.identity, covered.copy(), component, allowance.copy())
    starts, number = starts_for(sizes), np.repeat(np.arange(len(sizes)), sizes)
    payer = component[code[starts[:-1]] >> 1]
    group, kept = shrink(graph.as_circuit().wired(size), starts, code >> 1, allowance, payer)
    code, number = code[kept], number[kept]
    sizes, new = np.bincount(number, minlength=len(group)), group >= 0
    one, other = (code[sizes[number] == 2] >> 1).reshape(-1, 2).T
    new[sizes == 2] &= ~graph.are_opponents(one, other)
    singles = Found(fails_in[fails_in >= 0], np.ones_like(failing), 2 * failing)
    junctions = size + np.flatnonzero(graph.unlisted.junctions())
    _pass_down.sized(len(wired.gate))(wired, survey, junctions)
    return singles.then(Found(group[new], sizes[new], code[new[number]])), survey.group[:size]


@Kernel
def _survey(wired: Wired, alone: Flags, survey: _Survey) -> None:
    count = np.zeros(len(wired.need), np.int64)
    holding = [claim for claim in range(len(alone)) if not alone[claim]]
    at = 0
    while at < len(holding):
        node, at = holding[at], at + 1
        survey.rank[node] = at
        for user in range(wired.user_starts[node], wired.user_starts[node + 1]):
            gate = wired.gate[wired.users[user]]
            count[gate] += 1
            if count[gate] == wired.need[gate]:
                holding.append(gate)
    _pass_down(wired, survey, np.array([node for node in holding if wired.group[node] >= 0], np.int64))


@Kernel
def _pass_down(wired: Wired, survey: _Survey, breaches: Ints) -> None:
    """Each node that holds under one of these gets its group, unless it has one."""
    below = list(breaches)
    for node in below:
        survey.group[node] = wired.group[node]
    at = 0
    while at < len(below):
        node, at = below[at], at + 1
        for wire in range(wired.starts[node], wired.starts[node + 1]):
            source = wired.input[wire]
            if survey.rank[source] and survey.group[source] < 0:
                survey.group[source], survey.up[source] = survey.group[node], wire
                below.append(source)


@Kernel
def _draw_all(
    wired: Wired, survey: _Survey, identity: Ints, covered: Flags, component: Ints, allowance: Ints
) -> tuple[Ints, Ints]:
    sizes, codes = [0][:0], [0][:0]
    for claim in range(len(covered)):
        if not covered[claim] and survey.group[claim] >= 0 and allowance[component[claim]] > 0:
            before = len(codes)
            allowance[component[claim]] -= _draw(wired, survey, claim, len(covered), identity[claim], codes)
            sizes.append(len(codes) - before)
            for code in codes[before:]:
                covered[code >> 1] = True
    return np.array(sizes, np.int64), np.array(codes, np.int64)


@Kernel
def _draw(wired: Wired, survey: _Survey, claim: int, claims: int, lot: int, codes: list[int]) -> int:
    """Adds the codes of a conflict, with the claim's own last. Returns the steps that this took."""
    way = [survey.up[claim]]
    while survey.up[wired.gate[way[-1]]] >= 0:
        way.append(survey.up[wired.gate[way[-1]]])
    # A node, whether it is given, and its wire that is on the way or else -1.
    pending, given, steps = [(0, 0, 0)][:0], 0, 0
    for wire in way[::-1]:
        pending.append((wired.gate[wire], given, wire))
        given |= int(wired.given[wire])
    survey.seen[claim], own = claim, 2 * claim + given
    while pending:
        node, given, taken = pending.pop()
        steps += STEPS_PER_PLACE
        if node < claims:
            codes.append(2 * node + given)
            continue
        first, count = wired.starts[node], wired.starts[node + 1] - wired.starts[node]
        lot = (lot % 2147483647 * 48271 + 1) % 2147483647
        lacking, tried = wired.need[node] - (taken >= 0), 0
        while lacking and tried < count:
            wire, tried = first + (lot + tried) % count, tried + 1
            source, rank = wired.input[wire], survey.rank[wired.input[wire]]
            # Off the way, only what held before the gate did can be its reason.
            if rank and wire != taken and (taken >= 0 or rank < survey.rank[node]):
                lacking -= 1
                if survey.seen[source] != claim:
                    survey.seen[source] = claim
                    pending.append((source, given | int(wired.given[wire]), -1))
        steps += tried
    codes.append(own)
    return steps
