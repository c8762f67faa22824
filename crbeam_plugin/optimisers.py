"""The five designs that minimise transmit power. numba and cvxpy load at the first solve that needs them."""

from typing import ClassVar

from crbeam_plugin.certified import FEW, Certified, in_effect, interruptibly, program_bytes, unknowns
from crbeam_plugin.proofs import plainly_infeasible
from crbeam_plugin.reduced import Design
from simulator.precoder import Problem, Setting, Solution, Status

MAX_FOR_CVXPY = 320  # unknowns, beyond which `auto` does not fall back on it


def _radii(first: float) -> tuple[Setting, ...]:
    return tuple(Setting(f"{kind}_uncertainty.relative_radius", 0, 1, kind, first) for kind in ("su", "pu"))


class Optimiser:
    """Least power under one design's constraints.

    With `backend="auto"`, our own solvers answer when they can certify the answer, and cvxpy otherwise.
    """

    design: ClassVar[Design]

    def __init__(self, backend: str = "auto") -> None:
        if backend not in ("auto", "cvxpy"):
            raise ValueError(f"backend must be 'auto' or 'cvxpy', not {backend!r}")
        self._certified = Certified(self.design) if backend == "auto" else None

    def solve(self, problem: Problem) -> Solution:
        answer = self._certified.solve(problem) if self._certified else None
        if answer and answer.status in (Status.OPTIMAL, Status.INFEASIBLE):
            return answer
        design, size = in_effect(self.design, problem), unknowns(problem)
        if plainly_infeasible(problem, design):
            return Solution(Status.INFEASIBLE, solver="closed-form")
        if answer and (answer.weights is not None or size > MAX_FOR_CVXPY):
            return answer
        from crbeam_plugin.conic import route

        return route.solve(problem, design) if size <= FEW else interruptibly(route.solve, problem, design)

    def memory_bytes(self, users: int, pus: int, antennas: int) -> float:
        n, is_matrix = min(antennas, users + pus), self.design in (Design.EXACT, Design.BALL)
        if self._certified:
            return (users + pus) * n * (12 * n if is_matrix else 4 * pus) * 16
        return program_bytes(users, users + pus, n) if is_matrix else 4000 * (users + pus) * users * n


class NonRobust(Optimiser):
    """Least power, taking the channel estimates as exact."""

    design = Design.NOMINAL


class Lbcs(Optimiser):
    """The paper's loosely bounded robust design: signal and interference each at their own worst case."""

    design = Design.LOOSE
    settings_to_tune = _radii(0.002)


class Sbcs(Optimiser):
    """The paper's strictly bounded robust design, whose optimum is that of LBCS.

    It has ‖Wₖ‖ where LBCS has tr Wₖ. Both have an optimum of rank one, where the two are equal.
    """

    design = Design.LOOSE
    settings_to_tune = _radii(0.002)


class Excs(Optimiser):
    """The paper's exact robust design: the worst case over a ball of channel matrices."""

    design = Design.EXACT
    settings_to_tune = _radii(0.002)


class Sproc(Optimiser):
    """The exact worst case over the ball of channel vectors; stays feasible for far wider radii."""

    design = Design.BALL
    settings_to_tune = _radii(0.03)
