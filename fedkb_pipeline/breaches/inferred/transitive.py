"""Gates for the links that transitivity gives, for just the pairs that a constraint asks about.

    a → b → c        b reaches c by its link, and a by its link if b does

So one gate for each node says whether it reaches one target, along any of the paths.
"""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.keys import distinct, look_up, paired, unpaired
from fedkb_pipeline.breaches.inferred.findings import Findings
from fedkb_pipeline.breaches.inferred.walks import Reachability
from fedkb_pipeline.inference.compiler import Compiler
from fedkb_pipeline.inference.model import Facts
from fedkb_pipeline.inference.program import NONE
from fedkb_pipeline.ontology.model import Role

# A search may take this many steps for each link and question, and this many besides.
_STEPS_EACH, _STEPS_BESIDES = 300, 10**8


class _Index(NamedTuple):
    steps: Facts
    backwards: bool
    reachability: Reachability


class Closure:
    """Of a transitive property."""

    def __init__(self, compiler: Compiler, iri: str) -> None:
        self.iri, self.way = iri, compiler.steps(Role(iri))
        self.is_symmetric = compiler.rules.alike(Role(iri), Role(iri, True))
        self._axiom = compiler.rules.transitive[iri]
        self._index: _Index | None = None

    def linking(self, x: Ints, y: Ints, axiom: str, findings: Findings) -> Ints:
        """For each pair, a gate that holds if x is linked to y, or -1 if it cannot."""
        if not len(x):
            return np.full(0, NONE)
        self._index = self._index or self._indexed(findings)
        steps, backwards, reachability = self._index
        x, y = (y, x) if backwards else (x, y)
        paths = reachability.paths(x, y, most_steps(len(x) + len(steps.x)), findings.room)
        if not paths.complete:
            findings.unfinished.add(axiom)
        return self.gates(findings, steps.only(paths.edges), paths.targets, paired(x, y), backwards)

    def _indexed(self, findings: Findings) -> _Index:
        steps = findings.model.of(self.way)
        # Up a hierarchy, there are fewer ways to go than down.
        backwards = bool(np.square(np.bincount(steps.x)).sum() > np.square(np.bincount(steps.y)).sum())
        steps = findings.model.of(self.way + backwards)
        return _Index(steps, backwards, Reachability(len(findings.model.keys), steps.x, steps.y))

    def gates(
        self, findings: Findings, steps: Facts, targets: Ints, asked: Ints, backwards: bool = False
    ) -> Ints:
        """The gates of the asked pairs, given the steps that lead towards each target."""
        pairs = distinct(paired(steps.x, targets))
        gates = findings.proofs.gates(len(pairs), Role(self.iri, backwards), *unpaired(pairs))
        own, onward = (look_up(pairs, gates, paired(end, targets)) for end in (steps.x, steps.y))
        arrives = steps.y == targets
        goes_on = ~arrives & (onward >= 0)
        findings.proofs.derive(own[arrives], steps.number[arrives])
        findings.proofs.derive(own[goes_on], steps.number[goes_on], onward[goes_on], self._axiom)
        return look_up(pairs, gates, asked)


def most_steps(size: int) -> int:
    return _STEPS_BESIDES + _STEPS_EACH * size
