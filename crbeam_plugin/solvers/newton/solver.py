"""The Python side of the Newton method: one instance's arrays, and the call into compiled code."""

import math
from copy import deepcopy
from typing import Any

import numpy as np

from crbeam_plugin.solvers.compiler import loader
from crbeam_plugin.solvers.newton.search import search
from crbeam_plugin.solvers.newton.storage import INFEASIBLE, OPTIMAL, ConeForm, Memory, new_memory, new_workspace
from simulator.precoder import Problem, Solution, Status

_REAL, _COMPLEX = np.dtype(np.float64), np.dtype(np.complex128)

Shape = tuple[int, int, int]  # K, K + L, N


def _example() -> tuple[Any, ...]:
    problem, weights = Problem([[1]], sinr_target=1, noise_power=1), np.empty((1, 1), np.complex128)
    state = (*new_workspace(ConeForm(), 1, 1, 1), new_memory(ConeForm(), 1, 1, 1))
    return *[problem.su_channels] * 2, *[problem.noise_power] * 5, 1.0, weights, state


_search = loader(search, _example, "the least-power solver", checks_types=False)


class NewtonSolver:
    """Solves constraints of one form, starting from what it remembers of earlier problems of the same shape."""

    def __init__(self, form: ConeForm, memories: dict[Shape, Memory] | None = None) -> None:
        self.form = form
        self.memories = dict(memories or {})
        self._states: dict[Shape, tuple[Any, ...]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy keeps the memories and makes its own workspaces, whose views would not survive copying."""
        return NewtonSolver, (self.form, self.memories)

    def _new_state(self, shape: Shape) -> tuple[Any, ...]:
        old = self.memories.get(shape)
        # An unpickled array may be read-only, or shared with another copy.
        self.memories[shape] = deepcopy(old) if old else new_memory(self.form, *shape)
        self._states[shape] = state = (*new_workspace(self.form, *shape), self.memories[shape])
        return state

    def solve(self, problem: Problem) -> Solution | None:
        """A certified answer, or None."""
        su, pu, cap = problem.su_channels, problem.pu_channels, problem.max_power
        users, antennas = su.shape
        shape = (users, users + len(pu), antennas)
        state = self._states.get(shape) or self._new_state(shape)
        weights = np.empty((antennas, users), np.complex128)
        verdict, steps = _search()(
            np.ascontiguousarray(su, _COMPLEX),
            np.ascontiguousarray(pu, _COMPLEX),
            np.ascontiguousarray(problem.sinr_target, _REAL),
            np.ascontiguousarray(problem.noise_power, _REAL),
            np.ascontiguousarray(problem.interference_limit, _REAL),
            np.ascontiguousarray(problem.su_radius, _REAL),
            np.ascontiguousarray(problem.pu_radius, _REAL),
            math.inf if cap is None else cap,
            weights,
            state,
        )
        if verdict == OPTIMAL:
            return Solution(Status.OPTIMAL, weights, solver="newton", iterations=steps)
        return Solution(Status.INFEASIBLE, solver="newton", iterations=steps) if verdict == INFEASIBLE else None
