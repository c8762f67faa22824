"""A silent PU's moments, from its channel at the places where it may be.

Under a channel of rays the scattering's covariance is by formula. That is exact on an array of any size, and far
cheaper than sampling the fading.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from simulator.core.arrays import Complexes, Floats, complex_normal, squared_norms
from simulator.core.context import CalibrationErrors, Transmitter
from simulator.csi.belief import PriorReport
from simulator.radio.array import Direction, element_amplitude, middle_cycles, panel_steering
from simulator.radio.calibration import draw_factors, error_power
from simulator.radio.fans import Fan, apertures, gauss_hermite, nodes_needed
from simulator.radio.panel_rays import fan_covariance

_TOLERANCE = 1e-4  # of the scattering's mean over the places
_MOST_NODES = 12  # along each side of the grid of places
_WIDEST_DOUBT = 0.2  # radians, beyond which the gain is too far from a polynomial of the place


class Places(NamedTuple):
    """Where the PU may be."""

    bearing: Floats
    elevation: Floats
    distance_m: Floats  # along the slant
    amplitude: Floats  # of the path, over that at the place where the PU seems to be


def scattering_over(
    transmitter: Transmitter, fan: Fan, doubt: float, places_at: Callable[[Complexes], Places]
) -> Complexes | None:
    """The fan's covariance, averaged over a Gaussian place; None if that is too uncertain for a small grid.

    `doubt` is the deviation of the PU's direction in radians, and `places_at` maps standard normal points to places.
    """
    count = nodes_needed(2 * np.pi * max(apertures(transmitter)[1], 1) * doubt, _TOLERANCE)
    if count > _MOST_NODES or doubt > _WIDEST_DOUBT:
        return None
    nodes, weights = gauss_hermite(max(int(count), 2))
    places = places_at((nodes[:, None] + 1j * nodes).ravel())
    powers = np.outer(weights, weights).ravel() * places.amplitude**2
    each = zip(powers, places.bearing, places.elevation, strict=True)
    return np.asarray(sum(power * fan_covariance(transmitter, fan, *angles) for power, *angles in each))


def ray_moments(
    transmitter: Transmitter,
    places: Places,
    direct_power: float,
    scattering: Complexes | None,
    coverage: float,
    generator: np.random.Generator,
) -> PriorReport:
    """Over equally likely places, with the direct ray's phase held still at the middle of the array.

    Only the radius needs samples of the fading. It takes the scattering to be Gaussian.
    """
    direction = Direction.towards(transmitter, places.bearing, places.elevation)
    first = direct_power**0.5 * places.amplitude * element_amplitude(transmitter, direction)
    phase = np.exp(-2j * np.pi * middle_cycles(transmitter, places.bearing, places.elevation))
    channels = panel_steering(transmitter, direction, first * phase)
    mean, covariance = sample_moments(channels)
    if scattering is not None:
        covariance += scattering
        values, vectors = np.linalg.eigh(scattering)
        root = generator.permutation((vectors * np.sqrt(np.maximum(values, 0))).T)  # so the samples serve anew
        scale = places.amplitude / np.sqrt(np.mean(places.amplitude**2))
        channels += scale[:, None] * (_fading_samples(channels.shape) @ root)
    return prior_report(transmitter, channels, mean, covariance, coverage)


def sample_moments(channels: Complexes) -> tuple[Complexes, Complexes]:
    """The mean and the covariance of the rows."""
    errors = channels - (mean := channels.mean(axis=0))
    return mean, errors.T @ errors.conj() / len(errors)


def prior_report(
    transmitter: Transmitter, channels: Complexes, mean: Complexes, covariance: Complexes, coverage: float
) -> PriorReport:
    """Add any calibration errors to samples of a channel and to its moments. The radius covers that share of samples.

    Their part of the covariance is by formula, since a design would exploit a sampled one's noise.
    """
    if calibration := transmitter.calibration:
        covariance = covariance + np.diag(error_power(calibration) * (covariance.diagonal().real + np.abs(mean) ** 2))
        channels = channels * _calibration_samples(calibration, channels.shape)
    return PriorReport(mean, covariance, float(np.sqrt(np.quantile(squared_norms(channels - mean), coverage))))


@lru_cache(maxsize=1)
def _fading_samples(shape: tuple[int, ...]) -> Complexes:
    samples = complex_normal(np.random.default_rng(0), shape)
    return np.asarray(samples / np.sqrt(np.mean(np.abs(samples) ** 2, axis=0)))


@lru_cache(maxsize=1)
def _calibration_samples(calibration: CalibrationErrors, shape: tuple[int, ...]) -> Complexes:
    return draw_factors(calibration, np.random.default_rng(1), shape)
