"""Which SUs to serve together: add one at a time, while that raises Σ worth × rate.

The cap P and the PUs' limits κ are merged into tr(WᴴAW) ≤ 1, with A = I/P + Σ (ĝĝᴴ + C)/κ. Whitening by A and by the
noise leaves a power and a noise of 1, and weakens an SU as far as it lies towards a PU.

The rates are those of zero-forcing beams of equal power. Of n such beams, SU k gets the SINR 1 / (aₖ (n + (n − 1) eₖ)).
Here eₖ is the variance of an element's error, and aₖ is entry k on the diagonal of (HHᴴ)⁻¹. Let rⱼ be the power of SU
j's channel outside the group's span, and cₖⱼ its coefficient on channel k. If j joins, aⱼ = 1/rⱼ, and aₖ grows by
|cₖⱼ|²/rⱼ.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from crbeam_plugin.solvers.algebra import definite, inner, invert, square, times
from crbeam_plugin.solvers.antenna_caps import total_cap
from crbeam_plugin.solvers.compiler import loader
from crbeam_plugin.solvers.reduced import Complexes, Reals, complex_zeros
from simulator.precoder import Problem

_INSEPARABLE = 1e-10  # the share of a channel's power, outside the group's span, that is only rounding
_NO_COVARIANCES = complex_zeros(0, 0, 0)


class Receivers(NamedTuple):
    channels: Complexes
    covariances: Complexes  # with no rows if they are not known
    levels: Reals  # the SUs' noise powers, or the PUs' limits


class Group(NamedTuple):
    """For K candidates on N antennas, and at most M members."""

    members: Any  # (M,) whole numbers
    rates: Reals  # (M,)
    inverse_gains: Reals  # (M,) aₖ
    coefficients: Complexes  # (K, M)
    residuals: Complexes  # (K, N) each whitened channel's part outside the span
    floors: Reals  # (K,) the residual power at which a candidate cannot join
    errors: Reals  # (K,) eₖ
    load: Complexes  # (N, N) PA, and then its inverse
    factor: Complexes  # (N, N)


def new_group(users: int, antennas: int, most: int) -> Group:
    shapes = (users, most), (users, antennas)
    members, squares = np.zeros(most, np.int64), complex_zeros(2, antennas, antennas)
    arrays: list[Any] = [*np.zeros((2, most)), *(complex_zeros(*each) for each in shapes), *np.zeros((2, users))]
    return Group(members, *arrays, *squares)


def _factor_load(group: Group, pus: Receivers, power: float) -> None:
    """Leave the Cholesky factor of PA in `factor`, and (PA)⁻¹ in `load`."""
    channels, covariances, trace = pus.channels, pus.covariances, 0.0
    for a in range(len(group.load)):
        for b in range(a + 1):
            total = 0j
            for pu in range(len(channels)):
                spread = covariances[pu, a, b] if len(covariances) else 0j
                total += times(power / pus.levels[pu], channels[pu, a] * channels[pu, b].conjugate() + spread)
            group.load[a, b] = total
        trace += group.load[a, a].real
    definite(group.load, 1 + 1e-13 * trace, group.factor)  # the 1 must not be lost in the rounding
    invert(group.factor, group.load)


def _whiten(group: Group, k: int, channel: Complexes, covariances: Complexes, snr: float) -> None:
    white, factor = group.residuals[k], group.factor
    for a in range(len(white)):
        total = times(math.sqrt(snr), channel[a])
        for b in range(a):
            total -= factor[a, b] * white[b]
        white[a] = times(factor[a, a].real, total)
    group.floors[k], group.errors[k] = _INSEPARABLE * inner(white, white).real, 0.0
    for a in range(len(white) if len(covariances) else 0):
        group.errors[k] += inner(group.load[a], covariances[k, a]).real * snr / len(white)


def _rate(group: Group, k: int, inverse_gain: float, size: int, top_rate: float) -> float:
    return min(math.log1p(1 / (inverse_gain * (size + (size - 1) * group.errors[k]))) / math.log(2), top_rate)


def _total_with(group: Group, size: int, j: int, worth: Reals, top_rate: float) -> float:
    """Σ worth × rate if j joined; −1 if it cannot."""
    outside = inner(group.residuals[j], group.residuals[j]).real
    if outside <= group.floors[j]:
        return -1.0
    total = worth[j] * _rate(group, j, 1 / outside, size + 1, top_rate)
    for place in range(size):
        k, grown = group.members[place], group.inverse_gains[place] + square(group.coefficients[j, place]) / outside
        total += worth[k] * _rate(group, k, grown, size + 1, top_rate)
    return float(total)


def _join(group: Group, size: int, new: int) -> None:
    direction, own = group.residuals[new], group.coefficients[new]
    outside = inner(direction, direction).real
    for j in range(len(group.residuals)):
        if j != new:
            along = group.coefficients[j, size] = times(1 / outside, inner(direction, group.residuals[j]))
            for place in range(size):
                group.coefficients[j, place] -= own[place] * along
            for a in range(len(direction)):
                group.residuals[j, a] -= along * direction[a]
    for place in range(size):
        group.inverse_gains[place] += square(own[place]) / outside
    group.members[size], group.inverse_gains[size], group.floors[new] = new, 1 / outside, math.inf


def grow(group: Group, sus: Receivers, pus: Receivers, worth: Reals, power: float, top_rate: float) -> int:
    """Returns the group's size."""
    _factor_load(group, pus, power)
    for k in range(len(worth)):
        _whiten(group, k, sus.channels[k], sus.covariances, power / sus.levels[k])
    size, best = 0, 0.0
    while size < len(group.members):
        new = -1
        for j in range(len(worth)):
            total = _total_with(group, size, j, worth, top_rate)
            if total > best:
                best, new = total, j
        if new < 0:
            break
        _join(group, size, new)
        size += 1
    for place in range(size):
        group.rates[place] = _rate(group, group.members[place], group.inverse_gains[place], size, top_rate)
    return size


def _example() -> tuple[Any, ...]:
    receivers = Receivers(complex_zeros(1, 1), _NO_COVARIANCES, np.ones(1))
    return new_group(1, 1, 1), receivers, receivers, np.ones(1), 1.0, 1.0


_grow = loader(grow, _example, "the choice of SUs", checks_types=False)


class Grouping:
    def __init__(self, max_users: int, top_rate: float) -> None:
        self.max_users, self.top_rate = max_users, float(top_rate)
        self.group = new_group(0, 0, 0)
        _grow()

    def best(self, problem: Problem, worth: Reals) -> tuple[list[int], list[float]]:
        """The chosen SUs, in the order that they joined, and their rates. `worth` is (K,)."""
        shape = users, antennas = problem.su_channels.shape
        if self.group.residuals.shape != shape:
            self.group = new_group(users, antennas, min(self.max_users, users, antennas))
        sus, pus = (
            Receivers(channels, _NO_COVARIANCES if covariances is None else covariances, levels)
            for channels, covariances, levels in (
                (problem.su_channels, problem.su_covariance, problem.noise_power),
                (problem.pu_channels, problem.pu_covariance, problem.interference_limit),
            )
        )
        power = total_cap(problem) or self._typical_power(problem)
        size = _grow()(self.group, sus, pus, np.array(worth, np.float64).reshape(users), power, self.top_rate)
        return self.group.members[:size].tolist(), self.group.rates[:size].tolist()

    def _typical_power(self, problem: Problem) -> float:
        """In place of a cap: what `max_users` SUs of the median strength would need alone."""
        gains = np.vecdot(problem.su_channels, problem.su_channels).real / problem.noise_power / problem.sinr_target
        return self.max_users / (float(np.median(gains)) or float(gains.max()) or 1.0)
