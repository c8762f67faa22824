"""Quadratic limits on the weights W, (N, K), described once for the designs and for the audit of their answers.

Each is tr(WᴴQW) ≤ 1, where Q = (ggᴴ + sI) / b for a channel g, a spread s and a bound b:

    the power cap     no g               s = 1                             b = max_power
    a PU's limit      g = its estimate   s = 0, or a robust design's ξ     b = interference_limit
    an antenna's cap  g = a unit vector  s = 0                             b = max_antenna_power
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from simulator.core.arrays import Complexes, Floats, read_only


class QuadraticLimits(NamedTuple):
    """Limits of one kind. With `channels`, (L, N), there is one for each row; without, one on the power alone."""

    quantity: str  # what is limited, and by which key, in the words of an error message; {} is a row
    name: str
    bounds: Any  # b: (L,), or a number
    channels: Complexes | None = None
    spreads: Any = 0.0  # s: (L,), or a number

    def values(self, weights: Complexes, power: float) -> Any:
        """b tr(WᴴQW), in the units of the bounds, for weights whose ‖W‖² is `power`."""
        if self.channels is None:
            return self.spreads * power
        heard = self.channels.conj() @ weights
        return np.vecdot(heard, heard).real + self.spreads * power

    def are_kept(self, weights: Complexes, power: float, tolerance: float) -> bool:
        """Whether no limit is exceeded by more than `tolerance`, relatively."""
        kept = self.values(weights, power) <= self.bounds * (1 + tolerance)
        return bool(kept) if self.channels is None else all(kept.tolist())

    def matrices(self, antennas: int) -> Complexes:
        """Each Q, (L, N, N)."""
        g = np.zeros((1, antennas), np.complex128) if self.channels is None else self.channels
        spreads, bounds = (np.reshape(each, (-1, 1, 1)) for each in (self.spreads, self.bounds))
        return np.asarray((g[:, :, None] * g[:, None].conj() + spreads * np.eye(antennas)) / bounds)


class _AntennaLimits(QuadraticLimits):
    """The channels are the unit vectors, so each hears one row of W."""

    def values(self, weights: Complexes, power: float) -> Any:
        return np.vecdot(weights, weights).real


def transmitter_limits(max_power: float | None, max_antenna_power: Floats | None = None) -> tuple[QuadraticLimits, ...]:
    """The hardware's limits, which every precoder must keep whatever it believes of the channels."""
    if max_antenna_power is None:
        return _total_limit(max_power)
    units = _unit_vectors(len(max_antenna_power))
    antennas = _AntennaLimits("a power", "antenna {}'s cap max_antenna_power", max_antenna_power, units)
    return *_total_limit(max_power), antennas


@lru_cache(maxsize=4)
def _unit_vectors(antennas: int) -> Complexes:
    return read_only(np.eye(antennas, dtype=np.complex128))


@lru_cache(maxsize=64)
def _total_limit(max_power: float | None) -> tuple[QuadraticLimits, ...]:
    return () if max_power is None else (QuadraticLimits("a power", "the power cap max_power", max_power, None, 1.0),)


def pu_limits(channels: Complexes, limits: Floats, spreads: Floats | float = 0.0) -> QuadraticLimits:
    """The PUs' limits on their estimated channels."""
    return QuadraticLimits("an interference", "a PU's interference_limit", limits, channels, spreads)


def audit(weights: Complexes, limits: tuple[QuadraticLimits, ...], tolerance: float) -> float:
    """The power ‖W‖². Raises ValueError, saying what was returned, if the weights are not finite or break a limit."""
    power: float = np.vdot(weights, weights).item().real
    if not math.isfinite(power):
        raise ValueError("weights that hold NaN or infinity")
    for kind in limits:
        if not kind.are_kept(weights, power, tolerance):
            values, bounds = np.broadcast_arrays(np.atleast_1d(kind.values(weights, power)), kind.bounds)
            worst = np.argmax(values / bounds)
            limit = f"{kind.name.format(worst)} = {bounds[worst]:.7g}"
            raise ValueError(f"{kind.quantity} of {values[worst]:.7g}, above {limit}")
    return power
