"""Run CP-SAT until the deadline."""

import math
from typing import Any

from ortools.sat.python import cp_model

from fedkb_pipeline.query.ranges.deadline import Deadline

Try = tuple[float, dict[str, Any]]  # its seconds at most, and the solver's parameters
# Several strategies at once prove far more than one does, even on few cores, but take longer to start.
TRIES: tuple[Try, ...] = ((0.5, {"num_workers": 1}), (math.inf, {"num_workers": 8}))


def minimise(
    model: Any,
    objective: Any,
    at_least: int,
    at_most: int,
    deadline: Deadline,
    tries: tuple[Try, ...] = TRIES,
) -> tuple[int, Any]:
    """A proved lower bound, and a solver that holds the best solution of `at_most` or less, if any."""
    model.add_linear_constraint(objective, at_least, at_most)
    model.minimize(objective)
    best = None
    for seconds, parameters in tries:
        solver = cp_model.CpSolver()
        solver.parameters.catch_sigint_signal = False  # or Ctrl-C would pass for the deadline
        for name, value in parameters.items():
            setattr(solver.parameters, name, value)
        solver.parameters.max_time_in_seconds = min(seconds, deadline.left)
        status = solver.solve(model)
        if status == cp_model.INFEASIBLE:
            return at_most + 1, None
        if status == cp_model.OPTIMAL:
            return solver.value(objective), solver
        if status == cp_model.FEASIBLE:
            bound = solver.best_objective_bound  # a double, which may be rounded up
            at_least, best = max(at_least, math.ceil(bound - 1e-6 - abs(bound) * 1e-12)), solver
        if deadline.passed:
            break
    return at_least, best
