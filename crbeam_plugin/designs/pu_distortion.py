"""Distortion in a search that takes it as known, though at a PU it is as random as the channel.

The search takes a PU's level for the quantile of the beams' interference, plus r times the mean distortion. Each PU's
ratio r is then set so that this is the exact quantile of their sum, and the search is repeated until the two agree.
"""

import math
from collections.abc import Callable

import numpy as np

from crbeam_plugin.solvers.interference import distortion_gains, interference_quantiles
from crbeam_plugin.solvers.reduced import SLACK, Complexes, Reals
from simulator.precoder import Problem

EXACT_PASSES, MAX_PASSES = 3, 8  # after the first few, ratios only rise, and any beams that keep the limits will do
TOLERANCE = 0.03  # about the relative error in a PU's probability that is not worth another pass

Searched = tuple[Complexes | None, bool, int]  # the weights, whether they meet the SUs' targets, and the steps


class PuDistortion:
    """It starts from each PU's last ratio."""

    def __init__(self) -> None:
        self.ratios: dict[str, float] = {}

    def solve(
        self, problem: Problem, covariances: Complexes, chances: Reals, search: Callable[[Reals], Searched]
    ) -> Searched:
        """`search` is given what each receiver hears of a unit of each antenna's power, with the SUs first."""
        users, limits, steps = len(problem.su_names), problem.interference_limit, 0
        gains = distortion_gains(np.concatenate([problem.su_channels, problem.pu_channels]), covariances, problem.evm)
        ratios, depths = np.array([self.ratios.get(name, 1.0) for name in problem.pu_names]), -np.log(chances[users:])
        for count in range(1, MAX_PASSES + 1):
            weights, is_met, more = search(np.concatenate([gains[:users], gains[users:] * ratios[:, None]]))
            steps += more
            if weights is None or not len(limits):
                return weights, is_met, steps
            distortion = gains[users:] @ np.vecdot(weights, weights).real
            mean, undistorted, exact = _interference(problem, weights, covariances[users:], chances[users:])
            assumed = undistorted + ratios * distortion
            tolerance = TOLERANCE * np.abs(exact - mean - distortion) / depths + SLACK * limits
            is_safe = exact <= np.maximum(assumed, limits) + tolerance
            is_wasteful = (assumed > exact + tolerance) & (assumed > limits - 10 * tolerance - 1e-2 * limits)
            is_settled = is_safe.all() and (count >= EXACT_PASSES or not is_wasteful.any())
            change = (exact - assumed) / np.maximum(distortion, 1e-30 * limits)
            if count >= EXACT_PASSES and not is_settled:
                change = 2 * np.maximum(change, 0)
            ratios = np.clip(ratios + change, 0, 4 * (1 + depths))
            self.ratios.update(zip(problem.pu_names, ratios.tolist(), strict=True))
            if is_settled:
                return weights, is_met, steps
        assert weights is not None
        return weights / math.sqrt((exact / limits).max()), False, steps


def _interference(problem: Problem, weights: Complexes, covariances: Complexes, chances: Reals) -> Reals:
    """At each PU, (3, L): the beams' mean, their quantile, and the quantile with distortion."""
    heard, levels = problem.pu_channels.conj() @ weights, np.empty((3, len(chances)))
    levels[0] = np.vecdot(heard, heard).real + (weights.conj() * (covariances @ weights)).real.sum(axis=(1, 2))
    for chance in set(chances.tolist()):
        rows = chances == chance
        for row, evm in ((1, 0.0), (2, problem.evm)):
            levels[row, rows] = interference_quantiles(
                weights, problem.pu_channels[rows], covariances[rows], chance, evm
            )
    return levels
