"""The antennas' errors of gain and phase. Antenna n sends cₙxₙ in place of xₙ, with cₙ = exp(gₙ + jφₙ)."""

import math

import numpy as np

from simulator.core.arrays import Complexes
from simulator.core.context import CalibrationErrors


def _deviations(spec: CalibrationErrors) -> tuple[float, float]:
    """Of g in nepers, and of φ in radians."""
    return spec.gain_db * math.log(10) / 20, math.radians(spec.phase_deg)


def draw_factors(spec: CalibrationErrors, generator: np.random.Generator, shape: tuple[int, ...]) -> Complexes:
    """Each c. The same generator gives the same errors, to scale, for any `spec`."""
    return np.exp((generator.standard_normal((*shape, 2)) * _deviations(spec)).view(np.complex128)[..., 0])


def error_power(spec: CalibrationErrors) -> float:
    """The mean of |c − 1|², which for small errors is the sum of the two variances."""
    gain, phase = _deviations(spec)
    return math.expm1(2 * gain**2) - 2 * math.expm1((gain**2 - phase**2) / 2)


def noncircularity(spec: CalibrationErrors) -> float:
    """|E (c − 1)²|, which for small errors is the difference of the two variances."""
    gain, phase = _deviations(spec)
    return abs(math.expm1(2 * (gain**2 - phase**2)) - 2 * math.expm1((gain**2 - phase**2) / 2))
