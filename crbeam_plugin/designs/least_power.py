"""What the five designs share that minimise Σ‖wₖ‖² against a worst case."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from crbeam_plugin.solvers.antenna_caps import HeldCaps
from crbeam_plugin.solvers.formulation import Formulation
from crbeam_plugin.solvers.route import LeastPowerSolver
from crbeam_plugin.solvers.sizes import program_bytes
from simulator.precoder import Problem, Setting, Solution


def radius_settings(first: float) -> tuple[Setting, ...]:
    return tuple(Setting(f"{kind}_uncertainty.relative_radius", 0, 1, kind, first) for kind in ("su", "pu"))


class LeastPower(ABC):
    """With `backend="auto"`, our own solvers answer when they can certify the answer, and cvxpy otherwise."""

    formulation: ClassVar[Formulation]

    def __init__(self, backend: str = "auto") -> None:
        if backend not in ("auto", "cvxpy"):
            raise ValueError(f"backend must be 'auto' or 'cvxpy', not {backend!r}")
        self.backend, self.solver = backend, LeastPowerSolver(self.formulation)
        self._caps = HeldCaps()

    @staticmethod
    @abstractmethod
    def literal_program(problem: Problem) -> Any:
        """The semidefinite relaxation as it is published, as a `cvxpy.Problem`. It shares no code with the solvers."""

    def solve(self, problem: Problem) -> Solution:
        return self._caps.solve(problem, self._solve)

    def _solve(self, problem: Problem) -> Solution:
        return self.solver.fall_back(problem, self.solver.certified(problem) if self.backend == "auto" else None)

    def memory_bytes(self, users: int, pus: int, antennas: int) -> float:
        form, n = self.formulation.newton, min(antennas, users + pus)
        is_semidefinite = form.has_norms or form.has_matrices
        if self.backend == "auto":
            return (users + pus) * n * (12 * n if is_semidefinite else 4 * pus) * 16
        return program_bytes(users, users + pus, n) if is_semidefinite else 4000 * (users + pus) * users * n
