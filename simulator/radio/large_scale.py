"""Path loss and shadowing: the slow, common gain of a receiver's channel."""

from collections.abc import Callable

import numpy as np

from simulator.core.arrays import Complexes, Floats
from simulator.core.context import ReceiverContext
from simulator.core.propagation import PathLoss, Shadowing
from simulator.radio.rays import project, radians

_WAVES = 96


def path_loss_db(spec: PathLoss, wavelength_m: float, distance_m: Floats) -> Floats:
    """L(d₀) + 10 n log₁₀(d/d₀), where by default L(d₀) = 20 log₁₀(4π d₀/λ) and n = 2."""
    reference = spec.reference_loss_db
    if reference is None:
        reference = 20 * np.log10(4 * np.pi * spec.reference_m / wavelength_m)
    return reference + 10 * spec.exponent * np.log10(np.maximum(distance_m / spec.reference_m, 1))


def shadowing_db(spec: Shadowing, context: ReceiverContext) -> Callable[[Complexes], Floats]:
    """A Gaussian field with correlation exp(−d/d꜀), the same for every receiver of a replication.

    It is a sum of waves drawn from that correlation's plane spectrum, in which the wavenumber k has the
    distribution 1 − 1/√(1 + (k d꜀)²). Rayleigh amplitudes make each wave, and so the sum, exactly Gaussian.
    """
    generator = context.stream("shadowing", shared=True)
    level, direction, phase = generator.random((3, _WAVES))
    amplitude = generator.rayleigh(spec.sigma_db / np.sqrt(_WAVES), _WAVES)
    survival = (np.arange(_WAVES) + 1 - level) / _WAVES
    cycles_per_m = np.sqrt(survival**-2 - 1) / (2 * np.pi * spec.decorrelation_m) * np.exp(2j * np.pi * direction)

    def field(position: Complexes) -> Floats:
        return (amplitude * np.cos(radians(project(position, cycles_per_m) + phase))).sum(axis=1)

    return field
