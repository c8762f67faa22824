"""Which method takes a least-power problem.

The compiled Newton method on the beams is the quickest for a few users and the surest, but a step costs the cube of the
number of unknowns. The method on the multipliers takes larger problems first. cvxpy takes what neither can certify.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from crbeam_plugin.solvers.closed_forms import plainly_infeasible
from crbeam_plugin.solvers.dual.solver import DualSolver
from crbeam_plugin.solvers.formulation import NOMINAL, Formulation
from crbeam_plugin.solvers.newton.solver import NewtonSolver
from crbeam_plugin.solvers.sizes import FEW, MAX_FOR_CVXPY, MAX_FOR_NEWTON, unknowns
from simulator.precoder import Problem, Solution, Status

Result = TypeVar("Result")

_PROVED = (Status.OPTIMAL, Status.INFEASIBLE)


def interruptibly(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call in another thread. Native code does not notice Ctrl-C, but this thread does while it waits."""
    future: Future[Result] = Future()

    def work() -> None:
        try:
            future.set_result(function(*arguments))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    while not wait([future], timeout=0.2).done:
        continue
    return future.result()


class LeastPowerSolver:
    def __init__(self, formulation: Formulation) -> None:
        self.formulation, self.dual = formulation, DualSolver()
        self.newton, self.nominal = NewtonSolver(formulation.newton), NewtonSolver(NOMINAL.newton)

    def _in_effect(self, problem: Problem) -> Formulation:
        return self.formulation if problem.su_radius.any() or problem.pu_radius.any() else NOMINAL

    def certified(self, problem: Problem) -> Solution | None:
        """By our own two methods. Only a large problem gets an answer without a certificate, in place of None."""
        if problem.su_channels.size <= FEW or (size := unknowns(problem)) <= FEW:
            if (answer := self.newton.solve(problem)) or self._in_effect(problem).newton == self.newton.form:
                return answer
            return self.nominal.solve(problem)
        formulation = self._in_effect(problem)
        answer = self.dual.solve(formulation.dual(formulation.reduce(problem)))
        if answer.status in _PROVED or size > MAX_FOR_NEWTON:
            return answer
        newton = NewtonSolver(formulation.newton)  # a new one, since its arrays are large
        return interruptibly(newton.solve, problem) or answer

    def fall_back(self, problem: Problem, answer: Solution | None) -> Solution:
        """`answer` if it is proved; otherwise by a closed form or cvxpy, unless `answer` has to do."""
        if answer and answer.status in _PROVED:
            return answer
        formulation, size = self._in_effect(problem), unknowns(problem)
        if plainly_infeasible(problem, formulation.widest_radius, formulation.newton.uses_radii):
            return Solution(Status.INFEASIBLE, solver="closed-form")
        if answer and (answer.weights is not None or size > MAX_FOR_CVXPY):
            return answer
        from crbeam_plugin.solvers.conic.solver import solve

        return solve(problem, formulation) if size <= FEW else interruptibly(solve, problem, formulation)
