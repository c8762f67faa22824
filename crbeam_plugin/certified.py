"""Our two solvers for the least-power designs, and which of them takes a problem.

The compiled Newton method on the beams is the quickest for a few users and the surest, but a step costs the cube of the
number of unknowns. The method on the multipliers takes larger problems first.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from crbeam_plugin.dual.solver import DualSolver
from crbeam_plugin.fast.solver import FastSolver
from crbeam_plugin.reduced import Design
from simulator.precoder import Problem, Solution, Status

FEW = 100  # complex unknowns in the beams, up to which the compiled method goes first
MAX_FOR_NEWTON = 600  # and up to which it is tried at all

Result = TypeVar("Result")


def unknowns(problem: Problem) -> int:
    users, antennas = problem.su_channels.shape
    return int(users * min(antennas, users + len(problem.pu_channels)))


def in_effect(design: Design, problem: Problem) -> Design:
    """With no radius, every design is the nominal one, which is the easiest to solve."""
    return design if problem.su_radius.any() or problem.pu_radius.any() else Design.NOMINAL


def program_bytes(users: int, receivers: int, n: int) -> float:
    """Roughly what a semidefinite program takes: each of its cones, and each pair of beams, is dense in n² entries."""
    return 8.0 * n**4 * (12 * (users + receivers) + 4 * users * receivers)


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


class Certified:
    def __init__(self, design: Design) -> None:
        self.design, self.dual = design, DualSolver()
        self.newton, self.nominal = FastSolver(design), FastSolver(Design.NOMINAL)

    def solve(self, problem: Problem) -> Solution | None:
        """`optimal` and `infeasible` have certificates. Only a large problem gets any other answer than None."""
        if problem.su_channels.size <= FEW or (size := unknowns(problem)) <= FEW:
            if (answer := self.newton.solve(problem)) or in_effect(self.design, problem) is self.design:
                return answer
            return self.nominal.solve(problem)
        design = in_effect(self.design, problem)
        answer = self.dual.solve(problem, design)
        if answer.status in (Status.OPTIMAL, Status.INFEASIBLE) or size > MAX_FOR_NEWTON:
            return answer
        return interruptibly(FastSolver(design).solve, problem) or answer  # a new one, since its arrays are large
