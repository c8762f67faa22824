"""The five designs that minimise transmit power. numba and cvxpy load at the first solve that needs them."""

from typing import ClassVar

from crbeam_plugin.fast.solver import FastSolver
from crbeam_plugin.proofs import plainly_infeasible
from crbeam_plugin.reduced import Design
from simulator.precoder import Problem, Setting, Solution, Status


def _radii(first: float) -> tuple[Setting, ...]:
    return tuple(Setting(f"{kind}_uncertainty.relative_radius", 0, 1, kind, first) for kind in ("su", "pu"))


class Optimiser:
    """Least power under one design's constraints.

    With `backend="auto"` the compiled solver answers when it can certify the answer, and cvxpy otherwise.
    """

    design: ClassVar[Design]

    def __init__(self, backend: str = "auto") -> None:
        if backend not in ("auto", "cvxpy"):
            raise ValueError(f"backend must be 'auto' or 'cvxpy', not {backend!r}")
        self._fast = FastSolver(self.design) if backend == "auto" else None

    def solve(self, problem: Problem) -> Solution:
        if self._fast and (solution := self._fast.solve(problem)):
            return solution
        if plainly_infeasible(problem, self.design):
            return Solution(Status.INFEASIBLE, solver="closed-form")
        from crbeam_plugin.conic import route

        return route.solve(problem, self.design)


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
