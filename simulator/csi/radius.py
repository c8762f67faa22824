"""The radius of the ball around an estimate: stated, or learnt to hold the error for a share of its time on air.

To learn it, the squared norm of the error is taken for a gamma variable, whose cube root is nearly normal (Wilson and
Hilferty). Over the time on air, that root's mean is taken to move steadily between two values.

It aims at three quarters of the misses that the coverage allows, since real errors are not quite gamma. Scalar
quantisation of a still channel repeats one error, which reports cannot reveal, so the quantiser's cells set a floor.
"""

from collections.abc import Sequence
from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from simulator.core.arrays import Complexes, Floats, squared_norms
from simulator.core.uncertainty import Ball

ALLOWED_SHARE = 0.75  # of the misses that the coverage allows; the rest is kept for what the moments do not capture
_SCALE_DOUBT = 0.05  # the relative variance of a tracker's own idea of its error's size
_MIXES = np.linspace(0.02, 1, 50)


@cache
def _mixed_quantiles(share: float) -> Floats:
    """Of (1 − w) U + w Z for each w of _MIXES, where U is uniform from −1 to 1 and Z is standard normal."""
    normal = NormalDist()

    def integral(z: float) -> float:
        return z * normal.cdf(z) + normal.pdf(z)

    found = []
    for mix in _MIXES.tolist():
        low, high, half = -1.0, 6.0, max(1 - mix, 1e-4)
        for _ in range(24):
            x = (low + high) / 2
            below = (integral((x + half) / mix) - integral((x - half) / mix)) * mix / (2 * half)
            low, high = (x, high) if below < share else (low, x)
        found.append(high)
    return np.array(found)


class ErrorSize(NamedTuple):
    """The cube root of an error's squared norm is taken for centre + width × ((1 − mix) U + mix Z)."""

    centre: Floats
    width: Floats
    mix: Floats


def size_from_moments(low: Floats, high: Floats, variance: Floats) -> ErrorSize:
    """The squared norm's mean goes from `low` to `high`, where its variance is `variance`."""
    spread = variance / (high * high + 1e-290) / 9
    first, last = np.cbrt(low), np.cbrt(high)
    half, deviation = (last - first) / 2 * (1 - spread), last * np.sqrt(spread)
    width = half + deviation
    return ErrorSize((first + last) / 2 * (1 - spread), width, deviation / (width + 1e-290))


def size_from_covariances(estimates: Complexes, covariances: Complexes) -> ErrorSize:
    """The distance ignores the common phase, so half of the variance along the estimate is left out."""
    along = np.vecdot(estimates, np.matmul(covariances, estimates[..., None])[..., 0]).real
    along /= squared_norms(estimates) + 1e-290
    mean = np.einsum("raa->r", covariances).real - along / 2
    variance = squared_norms(covariances.reshape(len(estimates), -1)) - along * along / 2
    return size_from_moments(mean, mean, np.maximum(variance, 0) + _SCALE_DOUBT * mean * mean)


class LearntRadii:
    """For receivers with the given coverages. One with None has a stated radius, and gets 0 here."""

    def __init__(self, coverage: Sequence[float | None]) -> None:
        self.groups = [
            (_mixed_quantiles(1 - ALLOWED_SHARE * (1 - share)), np.array([each == share for each in coverage], float))
            for share in dict.fromkeys(filter(None, coverage))
        ]

    def radii(self, size: ErrorSize) -> Floats:
        each = [
            (size.centre + size.width * np.interp(size.mix, _MIXES, table)) ** 1.5 * own for table, own in self.groups
        ]
        return np.asarray(sum(each[1:], each[0]))


class StatedRadii:
    """`ball_radius` for Q sets of balls, each with one for every receiver, without the terms that no ball has."""

    def __init__(self, balls: Sequence[Sequence[Ball]]) -> None:
        sizes = np.array([[ball.sizes for ball in own] for own in balls])
        self.epsilon, self.radius, self.relative = (sizes[..., kind].copy() for kind in range(3))
        self.has_epsilon, self.has_radius, self.has_relative = (
            bool(each.any()) for each in (self.epsilon, self.radius, self.relative)
        )
        self.never_zero = self.epsilon + 1e-300

    def radii(self, estimates: Complexes) -> Floats:
        """A new array, (Q, receivers)."""
        if not (self.has_epsilon or self.has_relative):
            return self.radius.copy()
        squares = squared_norms(estimates)[None]
        norms = np.sqrt(squares)
        radii: Floats = self.epsilon / (np.sqrt(squares + self.never_zero) + norms)
        if self.has_radius:
            radii += self.radius
        if self.has_relative:
            radii += self.relative * norms
        return radii
