"""The cvxpy route: solve, rescale the beams' powers and check them; failing that, look for a proof of infeasibility."""

from dataclasses import replace
from functools import lru_cache
from pkgutil import resolve_name
from typing import Any, Protocol

import cvxpy as cp
import numpy as np

from crbeam_plugin.solvers.conic.program import LOCK, MATRIX_SOLVERS, Solver
from crbeam_plugin.solvers.formulation import Formulation
from crbeam_plugin.solvers.power_control import least_powers
from crbeam_plugin.solvers.reduced import CAP_SLACK, SLACK, Complexes, Reduced
from simulator.precoder import Problem, Solution, Status

GAP = 4e-6  # beams within this of the program's power are optimal


class ConicProgram(Protocol):
    """Made once for each shape (M, K, n), and given each problem through its parameters."""

    program: cp.Problem

    @property
    def refutation(self) -> Any:
        """The class of `Refutation` for its errors."""

    def solvers(self) -> tuple[Solver, ...]:
        """In the order to try them."""

    def solve(self, problem: Reduced, solver: Solver) -> tuple[Complexes, float] | None:
        """The beams and the program's power, or None."""


@lru_cache(maxsize=128)
def _built(kind: Any, *shape: int) -> Any:
    return kind(*shape)


def solve(problem: Problem, formulation: Formulation) -> Solution:
    """Solve a problem that is not `plainly_infeasible`."""
    with LOCK, np.errstate(all="ignore"):
        reduced = formulation.reduce(problem)
        shape = (*reduced.signs.shape, reduced.channels.shape[1])
        program: ConicProgram = _built(resolve_name(formulation.conic), *shape)
        best, provers = Solution(Status.FAILED, solver="cvxpy-clarabel"), iter(MATRIX_SOLVERS)
        for solver in program.solvers():
            solution = _serve(formulation, program, reduced, solver)
            if solution and solution.status is Status.OPTIMAL:
                return solution
            if solution and (solution.power or 0) < (best.power or np.inf):
                best = solution
            prover = next(provers, None)
            if best.weights is None and prover and _built(program.refutation, *shape).proves(reduced, prover):
                return Solution(Status.INFEASIBLE, solver="cvxpy-clarabel")
        return best


def _serve(formulation: Formulation, program: ConicProgram, problem: Reduced, solver: Solver) -> Solution | None:
    """Beams that pass `_holds`, or None. Power control cannot mend a PU's limit, so retries use lower limits."""
    least = None
    for backoff in (0.0, 3e-7, 3e-6, 1e-4, 1e-2) if len(problem.needs) > problem.users else (0.0,):
        needs = np.where(problem.needs < 0, problem.needs * (1 - backoff), problem.needs)
        answer = program.solve(replace(problem, needs=needs), solver)
        if answer is None or answer[1] > problem.cap * (1 + GAP):
            return None
        least = least or answer[1]
        for beams in (_polish(formulation, problem, answer[0]), answer[0]):
            if _holds(formulation, problem, beams):
                tight = abs(np.vdot(beams, beams).real - least) <= GAP * least
                return Solution(
                    Status.OPTIMAL if tight else Status.SUBOPTIMAL,
                    problem.weights(beams),
                    solver=f"cvxpy-{solver.name.lower()}",
                    iterations=program.program.solver_stats.num_iters or 0,
                )
    return None


def _holds(formulation: Formulation, problem: Reduced, beams: Complexes) -> bool:
    """Whether the beams meet every constraint and the cap."""
    slack = formulation.worst_terms(problem, beams).sum(axis=1) - problem.needs
    within_cap = np.vdot(beams, beams).real <= problem.cap * (1 + CAP_SLACK)
    return bool(within_cap and (slack >= -SLACK * np.abs(problem.needs)).all())


def _polish(formulation: Formulation, problem: Reduced, beams: Complexes) -> Complexes:
    """Rescale each beam so that every SU's constraint _holds with equality, as far as those directions allow."""
    users = problem.users
    for _ in range(12):  # Newton's method: the worst errors move with the powers
        powers = least_powers(formulation.worst_terms(problem, beams)[:users], problem.needs[:users])
        if powers is None:
            break
        beams = beams * np.sqrt(powers)[:, None]
        if np.abs(powers - 1).max() < 1e-9:
            break
    return beams
