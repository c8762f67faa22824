"""The antennas' caps, for any method that seeks the least power within the PUs' limits.

An antenna's cap is the limit of a PU whose channel is exactly that antenna's unit vector. Only the caps that bind need
be *held* in that way. Leaving the others out relaxes the problem, so a proof of infeasibility still stands, and optimal
beams that happen to keep them are still optimal. Each held cap adds its antenna to the span of the channels.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from crbeam_plugin.solvers.algebra import inner
from crbeam_plugin.solvers.compiler import loader
from crbeam_plugin.solvers.reduced import SLACK, Complexes, Reals, complex_zeros
from simulator.precoder import Problem, Solution, Status, altered

KEPT = 1 + 2 * SLACK  # the share of a cap up to which it counts as kept
BINDING = 0.99  # and from which it counts as binding


def total_cap(problem: Problem) -> float | None:
    """The most power that `max_power` and the antennas' caps allow together."""
    if problem.max_antenna_power is None:
        return problem.max_power
    return min(float(sum(problem.max_antenna_power.tolist())), problem.max_power or np.inf)


def largest_share(weights: Complexes, caps: Reals) -> float:
    """Of an antenna's power over its cap. It is compiled, since numpy would add a fifth to the quickest solves."""
    return float(_compiled()(np.ascontiguousarray(weights, np.complex128), np.ascontiguousarray(caps, np.float64)))


def _largest_share(weights: Complexes, caps: Reals) -> float:
    largest = 0.0
    for n in range(len(caps)):
        largest = max(largest, inner(weights[n], weights[n]).real / caps[n])
    return largest


_compiled = loader(_largest_share, lambda: (complex_zeros(1, 1), np.ones(1)), "the check of the antennas' caps", False)


class HeldCaps:
    """It starts from the caps that it held for the last problem.

    A method starts cold when the held caps change, and keeps arrays for each number of them. So that number is a power
    of two, or all, and it falls only when three quarters are slack.
    """

    def __init__(self) -> None:
        self.held: tuple[int, ...] = ()

    def solve(self, problem: Problem, method: Callable[[Problem], Solution]) -> Solution:
        """`method` is given the problem with the held caps as its last PUs."""
        if (caps := problem.max_antenna_power) is None:
            return method(problem)
        if self.held and self.held[-1] >= len(caps):
            self.held = ()
        steps = 0
        while True:
            solution = method(_with_caps_as_pus(problem, caps, self.held) if self.held else problem)
            solution.iterations = steps = steps + solution.iterations
            if (weights := solution.weights) is None or (not self.held and largest_share(weights, caps) <= KEPT):
                return solution
            shares = (np.vecdot(weights, weights).real / caps).tolist()
            if max(shares) <= KEPT:
                if 4 * (binding := sum(share > BINDING for share in shares)) <= len(self.held):
                    self.held = _fullest(shares, 2 * binding, ())
                return solution
            if len(self.held) == len(caps):
                return Solution(Status.FAILED, solver=solution.solver, iterations=steps)
            wanted = {*self.held, *(n for n, share in enumerate(shares) if share > BINDING)}
            self.held = _fullest(shares, len(wanted) + 1, self.held)


def _fullest(shares: list[float], least: int, first: tuple[int, ...]) -> tuple[int, ...]:
    """`first`, and then the antennas nearest their caps, until their number is a power of two and `least` or more."""
    order = sorted(range(len(shares)), key=lambda n: (n not in first, -shares[n]))
    return tuple(sorted(order[: 1 << (least - 1).bit_length()])) if least else ()


@lru_cache(maxsize=16)
def _as_receivers(held: tuple[int, ...], antennas: int) -> tuple[Complexes, Reals, tuple[str, ...]]:
    """Their channels, a zero for each, and their names."""
    channels = np.eye(antennas, dtype=np.complex128)[list(held)]
    return channels, np.zeros(len(held)), tuple(f"antenna {n}" for n in held)


def _with_caps_as_pus(problem: Problem, caps: Reals, held: tuple[int, ...]) -> Problem:
    """It has no PU covariances, which a method that uses them is given apart."""
    channels, zeros, names = _as_receivers(held, len(caps))
    return altered(
        problem,
        pu_channels=np.concatenate([problem.pu_channels, channels]),
        interference_limit=np.concatenate([problem.interference_limit, caps.take(held)]),
        pu_radius=np.concatenate([problem.pu_radius, zeros]),
        pu_age_s=np.concatenate([problem.pu_age_s, zeros]),
        pu_names=problem.pu_names + names,
        pu_covariance=None,
        pu_noncircularity=None,
        max_power=total_cap(problem),  # which shortens a proof of infeasibility
        max_antenna_power=None,
    )
