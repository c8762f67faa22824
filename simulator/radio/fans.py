"""Fans of rays about the direction to a receiver, which stand for a Gaussian spread of angles."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from simulator.core.arrays import Floats
from simulator.core.context import Transmitter

MOST_NODES = 24  # of a Gauss-Hermite rule
_REACH = 4.5  # the rays leave within this many standard deviations of the middle
_TOLERANCE = 1e-3  # of a Gauss-Hermite rule, on the correlation of the farthest elements in the worst direction
_NEGLIGIBLE = 1e-5  # the share of the power in the weakest rays of a grid, which are left out


class Fan(NamedTuple):
    """M rays. Their angles are in radians from the receiver's bearing and elevation."""

    power: Floats
    azimuth: Floats
    elevation: Floats


def apertures(transmitter: Transmitter) -> tuple[float, float]:
    """In wavelengths, the array with its element as a change of azimuth sees it at most; and one of elevation."""
    (width, height), element = transmitter.size_wavelengths, transmitter.directional_element
    own, lean = element.aperture_wavelengths() if element else 0.0, math.sin(math.radians(transmitter.downtilt_deg))
    return math.hypot(width, lean * height, own), math.hypot(width, height, own)


def nodes_needed(deviation: float, tolerance: float) -> float:
    """Of a Gauss-Hermite rule for the mean of exp(jφ), where φ has this deviation; infinite if over `MOST_NODES`.

    With n nodes the error is at most deviation²ⁿ n! / (2n)!.
    """
    error = 1.0
    for count in range(1, MOST_NODES + 1):
        error *= deviation**2 / (4 * count - 2)
        if error <= tolerance:
            return count
    return math.inf


@lru_cache(maxsize=MOST_NODES)
def gauss_hermite(count: int) -> tuple[Floats, Floats]:
    """The nodes and weights for a mean over the standard normal distribution."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


class AngularSpread(NamedTuple):
    """A Gaussian spread of one angle, wrapped round the circle."""

    deviation: float  # in radians

    @property
    def _half_width(self) -> float:
        return min(_REACH * self.deviation, math.pi)

    @property
    def _bunching(self) -> float:
        """A fan that does not close the circle has little power at its edges, so its rays bunch in the middle."""
        return 0.6 if self._half_width < math.pi else 0.0

    def rays_needed(self, aperture: float) -> int:
        """The fewest regular rays that give the covariance: two to each cycle of its finest ripple, and a margin.

        Round a closed circle the ripple's harmonics are Bessel functions, which die away over a cube root more.
        """
        ripple = 2 * self._half_width * aperture * (1 + self._bunching)
        return math.ceil(ripple + (0 if self._bunching else 4 * math.cbrt(ripple))) + 10

    def regular(self, count: int, shift: float) -> tuple[Floats, Floats]:
        """The trapezoidal rule: offsets, moved by a share `shift` of a step, and their unscaled powers."""
        even = np.pi * (2 * (np.arange(count) + shift) / count - 1)
        offsets = self._half_width / np.pi * (even - self._bunching * np.sin(even))
        deviates = (offsets + 2 * np.pi * np.arange(-5, 6)[:, None]) / max(self.deviation, 1e-12)
        return offsets, np.exp(-(deviates**2) / 2).sum(axis=0) * (1 - self._bunching * np.cos(even))

    def fewest(self, aperture: float) -> tuple[Floats, Floats]:
        """Offsets and unscaled powers, by the Gauss-Hermite rule where that needs fewer rays than the regular one."""
        regular, count = self.rays_needed(aperture), nodes_needed(2 * np.pi * aperture * self.deviation, _TOLERANCE)
        if count >= regular:
            return self.regular(regular, 0.5)
        nodes, weights = gauss_hermite(int(count) + bool(self.deviation and count == 1))
        return self.deviation * nodes, weights


def crossed(azimuths: tuple[Floats, Floats], elevations: tuple[Floats, Floats], power: float) -> Fan:
    """Each azimuth at each elevation, but for the grid's faint corners. Both are given as offsets and powers."""
    powers = np.outer(azimuths[1], elevations[1]).ravel()
    weakest_first = np.argsort(powers, kind="stable")
    kept = np.sort(weakest_first[np.cumsum(powers[weakest_first]) > _NEGLIGIBLE * powers.sum()])
    across, up = np.divmod(kept, len(elevations[0]))
    return Fan(power * powers[kept] / powers[kept].sum(), azimuths[0][across], elevations[0][up])
