"""Gates for the links that transitivity gives, for just the pairs that a constraint asks about.

    a → b → c → a        c reaches a by its link, b by its link if c does, and a by its link if b does

So one gate for each node says whether it reaches one target. Every cycle passes through one of a few targets.
"""

import zlib

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.keys import distinct, look_up, paired, unpaired
from fedkb_pipeline.arrays.segments import firsts
from fedkb_pipeline.breaches.inferred.findings import Findings
from fedkb_pipeline.breaches.inferred.walks import Reachability, on_cycles
from fedkb_pipeline.inference.compiler import Compiler
from fedkb_pipeline.inference.model import Facts
from fedkb_pipeline.inference.program import NONE
from fedkb_pipeline.ontology.model import Role

# A search may take this many steps for each link and question, and this many besides.
_STEPS_EACH, _STEPS_BESIDES = 300, 10**8


class Closure:
    """Of a transitive property."""

    def __init__(self, compiler: Compiler, iri: str) -> None:
        self._role, self._axiom = Role(iri), compiler.rules.transitive[iri]
        self._way = compiler.steps(self._role)
        self._is_symmetric = compiler.rules.alike(self._role, self._role.inverted())

    def _steps(self, findings: Findings) -> Facts:
        return findings.model.of(self._way)

    def check_cycles(self, axiom: str, findings: Findings) -> None:
        """Takes one node out of each tangle, with the cycles through it, until no cycle is left."""
        model, steps = findings.model, self._steps(findings)
        if self._is_symmetric:
            links = _among(steps, (steps.x <= steps.y) & ~model.is_literal[steps.y])
            findings.breach(links.number, "cycle", axiom, links.x)
            return
        steps = _among(steps, on_cycles(len(model.keys), steps.x, steps.y)[0])
        # The witness of a cycle then depends on nothing outside its tangle.
        nodes = distinct(steps.x)
        lots = np.array([zlib.crc32(name.encode()) for name in model.keys.gather(nodes)], np.int64)
        room, found, witnesses = findings.room, [], []
        while len(steps.number):
            left = distinct(np.append(steps.x, steps.y))
            x, y = np.searchsorted(left, steps.x), np.searchsorted(left, steps.y)
            is_tangled, tangle = on_cycles(len(left), x, y)
            steps, x, y = _among(steps, is_tangled), x[is_tangled], y[is_tangled]
            if (room := room - len(x)) < 0:
                findings.unfinished.add(axiom)
                break
            through = np.bincount(x, minlength=len(left)) * np.bincount(y, minlength=len(left))
            order = np.lexsort((look_up(nodes, lots, left), -through, tangle))
            pivot = left[order[firsts(tangle[order])]][tangle[x]]
            found.append((*steps, pivot))
            witnesses.append(distinct(pivot))
            steps = _among(steps, (steps.x != pivot) & (steps.y != pivot))
        if found:
            *columns, targets = map(np.concatenate, zip(*found, strict=True))
            pivots = np.concatenate(witnesses)
            gates = self._gates(findings, Facts(*columns), targets, paired(pivots, pivots), backwards=False)
            findings.breach(gates, "cycle", axiom, pivots)

    def linking(self, x: Ints, y: Ints, axiom: str, findings: Findings) -> Ints:
        """For each pair, a gate that holds if x is linked to y, or -1 if it cannot."""
        steps, size = self._steps(findings), len(findings.model.keys)
        if not len(x) or not len(steps.x):
            return np.full(len(x), NONE)
        # Up a hierarchy, there are fewer ways to go than down.
        backwards = bool(np.square(np.bincount(steps.x)).sum() > np.square(np.bincount(steps.y)).sum())
        if backwards:
            steps, x, y = Facts(steps.number, steps.y, steps.x), y, x
        most_steps = _STEPS_BESIDES + _STEPS_EACH * (len(x) + len(steps.x))
        paths = Reachability(size, steps.x, steps.y).paths(x, y, most_steps, findings.room)
        if not paths.complete:
            findings.unfinished.add(axiom)
        return self._gates(findings, _among(steps, paths.edges), paths.targets, paired(x, y), backwards)

    def _gates(self, findings: Findings, steps: Facts, targets: Ints, asked: Ints, backwards: bool) -> Ints:
        """The gates of the asked pairs, given the steps that lead towards each target."""
        pairs = distinct(paired(steps.x, targets))
        gates = findings.proofs.gates(len(pairs), Role(self._role.iri, backwards), *unpaired(pairs))
        own, onward = (look_up(pairs, gates, paired(end, targets)) for end in (steps.x, steps.y))
        arrives = steps.y == targets
        goes_on = ~arrives & (onward >= 0)
        findings.proofs.derive(own[arrives], steps.number[arrives])
        findings.proofs.derive(own[goes_on], steps.number[goes_on], onward[goes_on], self._axiom)
        return look_up(pairs, gates, asked)


def _among(facts: Facts, chosen: Ints | Flags) -> Facts:
    return Facts(*(column[chosen] for column in facts))
