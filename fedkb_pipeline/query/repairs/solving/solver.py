"""One part of a system for CP-SAT, with what no row can say: circuits that are not listed, and loops."""

from collections import ChainMap
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.graph.circuit import JUNCTION
from fedkb_pipeline.query.ranges.deadline import Deadline
from fedkb_pipeline.query.ranges.solving import TRIES, minimise
from fedkb_pipeline.query.repairs.lineage import Gates
from fedkb_pipeline.query.repairs.solving.arena import Arena, Index
from fedkb_pipeline.query.repairs.solving.system import System
from fedkb_pipeline.query.walks import reached

# Past this many gates in the copies of a circuit, further claims are taken to have an excuse.
_MOST_COPIED = 500_000
# Most models are large and easy, and preparing them takes ten times as long as the search.
_PLAIN = {
    "num_workers": 1,
    "cp_model_presolve": False,
    "cp_model_probing_level": 0,
    "linearization_level": 0,
    "symmetry_level": 0,
}
_MOST_PLAIN_SECONDS = 2.0
_Sum = cp_model.LinearExpr


class End(NamedTuple):
    bound: float
    exact: bool


class Solver:
    def __init__(self, system: System, meaning: Ints, arena: Arena, gates: Gates, deadline: Deadline) -> None:
        self._model: Any = cp_model.CpModel()
        self._arena, self._deadline, self._weight = arena, deadline, system.weight.astype(np.int64)
        self._variables = [self._model.new_bool_var("") for _ in meaning]
        self._meant = dict(zip(meaning.tolist(), self._variables, strict=True))
        self._is_whole, self._room = True, _MOST_COPIED
        self._add_rows(system)
        looped = [node for node in self._meant if node in gates.loop]
        self._require_reasons(
            {node: self._meant[node] for node in looped},
            gates.loop,
            lambda node: [(each >> 1, self._literal(each)) for each in gates.inputs_of(node)],
            lambda node: len(gates.inputs_of(node)) if gates.needs_all[node] else 1,
        )
        claims = [node for node in self._meant if 0 <= node < gates.claims and arena.in_circuit[node]]
        seniors = [claim for claim in claims if arena.senior[claim]]
        for present, excused in ((claims, set(claims) - set(seniors)), (seniors, set(seniors))):
            if present:
                self._add_circuit(claims, present, [each for each in excused if -2 - each in self._meant])

    def end(self, sign: int, deadline: Deadline) -> End:
        """The low end for the sign 1, and the high end for -1. Without a solution it is 1 too high."""
        weight = sign * self._weight
        objective = _Sum.weighted_sum(self._variables, weight.tolist())
        least, most = (int(each(weight, 0).sum()) for each in (np.minimum, np.maximum))
        tries = (min(deadline.left / 2, _MOST_PLAIN_SECONDS), _PLAIN), TRIES[-1]
        bound, best = minimise(self._model, objective, least, most, deadline, tries)
        is_reached = self._is_whole and best is not None and best.value(objective) == bound
        return End(sign * bound, is_reached or bound > most)

    def _literal(self, literal: int) -> Any:
        return ~self._meant[literal >> 1] if literal & 1 else self._meant[literal >> 1]

    def _add_rows(self, system: System) -> None:
        cells = Index(system.row, 0)
        variables = [self._variables[each] for each in system.variable[cells.rows].tolist()]
        factors, starts = system.factor[cells.rows].tolist(), cells.starts.tolist()
        for row, limits in enumerate(zip(system.least.tolist(), system.most.tolist(), strict=True)):
            own = slice(starts[row], starts[row + 1])
            self._model.add_linear_constraint(_Sum.weighted_sum(variables[own], factors[own]), *limits)

    def _require_reasons(
        self,
        holds: Mapping[int, Any],
        loop: Mapping[int, int],
        inputs_of: Callable[[int], Iterable[tuple[int, Any]]],
        need_of: Callable[[int], int],
    ) -> None:
        """A gate in a loop holds only by inputs that held before it did."""
        model = self._model
        turn = {node: model.new_int_var(0, len(holds), "") for node in holds}
        for node, output in holds.items():
            reasons = []
            for source, literal in inputs_of(node):
                if loop.get(source) == loop[node]:
                    earlier = model.new_bool_var("")
                    model.add_implication(earlier, literal)
                    model.add(turn[source] < turn[node]).only_enforce_if(earlier)
                    literal = earlier
                reasons.append(literal)
            model.add(_Sum.sum(reasons) >= need_of(node)).only_enforce_if(output)

    def _inputs(self, gate: int) -> list[int]:
        wired = self._arena.circuit
        return list(map(int, wired.input[wired.starts[gate] : wired.starts[gate + 1]]))

    def _users(self, node: int) -> list[int]:
        wired = self._arena.circuit
        return list(map(int, wired.gate[wired.users[wired.user_starts[node] : wired.user_starts[node + 1]]]))

    def _need(self, gate: int) -> int:
        return int(self._arena.circuit.need[gate])

    def _add_circuit(self, claims: Collection[int], present: Collection[int], excused: Iterable[int]) -> None:
        """No breach holds with the present claims, and one would with any that is excused."""
        model, size = self._model, len(self._arena.twin)
        above = reached(claims, self._users)
        gates = [node for node in reached(above, self._inputs) if node >= size]
        holds = dict.fromkeys(claims, model.new_constant(0)) | {each: self._meant[each] for each in present}
        holds |= {gate: model.new_bool_var("") for gate in gates}
        totals = {}
        for gate in gates:
            inputs = [holds[each] for each in self._inputs(gate)]
            totals[gate] = inputs[0] if len(inputs) == 1 else model.new_int_var(0, len(inputs), "")
            if len(inputs) != 1:
                model.add(totals[gate] == _Sum.sum(inputs))
            model.add(totals[gate] >= self._need(gate)).only_enforce_if(holds[gate])
            model.add(totals[gate] < self._need(gate)).only_enforce_if(~holds[gate])
            if self._arena.circuit.group[gate] >= 0:
                model.add(holds[gate] == 0)
        self._found(holds, gates)
        # Any link of a tangle may be on a cycle that is not wired.
        is_tangled = any(self._need(gate) == JUNCTION for gate in gates)
        for claim in sorted(excused):
            if is_tangled or self._room < 0 or self._deadline.passed:
                self._is_whole = False
                return
            self._excuse(claim, holds, totals)

    def _found(self, holds: Mapping[int, Any], gates: Iterable[int]) -> None:
        loops = self._arena.loops
        looped = {gate: holds[gate] for gate in gates if gate in loops}
        self._require_reasons(
            looped, loops, lambda gate: [(each, holds[each]) for each in self._inputs(gate)], self._need
        )

    def _excuse(self, claim: int, holds: dict[int, Any], totals: Mapping[int, Any]) -> None:
        """A copy of the gates above the claim, as they would be with it."""
        model, gates = self._model, reached(self._users(claim), self._users)
        copies = {gate: model.new_bool_var("") for gate in gates} | {claim: model.new_constant(1)}
        gains: dict[int, list[Any]] = {gate: [] for gate in gates}
        for node, copy in copies.items():
            for gate in self._users(node):
                gains[gate].append(copy - holds[node])
                self._room -= 1
        for gate in gates:
            model.add(totals[gate] + _Sum.sum(gains[gate]) >= self._need(gate)).only_enforce_if(copies[gate])
        self._found(ChainMap(copies, holds), gates)
        breaches = [copies[gate] for gate in gates if self._arena.circuit.group[gate] >= 0]
        model.add_bool_or(breaches).only_enforce_if(self._meant[-2 - claim])
