"""Converting a problem to the form of `solvers.reduced`, and its beams back to weights."""

import math

from crbeam_plugin.solvers.algebra import inner, square, times
from crbeam_plugin.solvers.newton.storage import Scaled
from crbeam_plugin.solvers.reduced import Complexes, Reals


def normalise(channels: Complexes, radii: Reals, first: int, units: Complexes, model: Scaled) -> None:
    """Scale the SUs' (`first` = 0) or the PUs' channels, and with them their radii and right-hand sides c."""
    for i in range(len(channels)):
        m, gain = first + i, 0.0
        for a in range(channels.shape[1]):
            gain += square(channels[i, a])
        norm, radius = math.sqrt(gain), radii[i] if model.form.uses_radii else 0.0
        scale = norm + radius if first else norm
        if scale == 0:
            scale = 1.0
        for a in range(channels.shape[1]):
            units[m, a] = times(1 / scale, channels[i, a])
        model.needs[m] /= scale * scale
        radius /= scale
        model.radii[m] = radius if model.form.has_matrices else radius * (radius + 2 * norm / scale)


def set_needs(targets: Reals, noise: Reals, limits: Reals, model: Scaled) -> None:
    """D, and c before scaling."""
    users = len(targets)
    for m in range(len(model.needs)):
        model.needs[m] = targets[m] * noise[m] if m < users else -limits[m - users]
        for j in range(users):
            model.signs[m, j] = 1.0 if j == m else -targets[m] if m < users else -1.0
        model.scales[m] = max(1.0, abs(model.signs[m, (m + 1) % users]))


def rescale_power(model: Scaled) -> float:
    """Make the SUs' needs sum to 1, and return the unit of power that does so."""
    unit = 0.0
    for k in range(model.signs.shape[1]):
        unit += model.needs[k]
    for m in range(len(model.needs)):
        model.needs[m] /= unit
    return unit


def project(units: Complexes, basis: Complexes, u: Complexes) -> int:
    """Gram–Schmidt, twice over: uₘ holds channel m's coordinates in the rows of `basis`. Returns the rank."""
    rank, (n, antennas) = 0, (u.shape[1], units.shape[1])
    for m in range(len(units)):
        for a in range(antennas):
            basis[rank, a] = units[m, a]
        for i in range(n):
            u[m, i] = 0j
        length = 1.0
        for _ in range(2):
            for i in range(rank):
                part = inner(basis[i], basis[rank])
                u[m, i] += part
                for a in range(antennas):
                    basis[rank, a] -= part * basis[i, a]
            length = math.sqrt(inner(basis[rank], basis[rank]).real)
            if length > 0.5:  # little has cancelled, so once is enough
                break
        if length > 1e-15 and rank < min(n, antennas):
            u[m, rank] = length
            for a in range(antennas):
                basis[rank, a] = times(1 / length, basis[rank, a])
            rank += 1
    return rank


def expand(w: Complexes, basis: Complexes, rank: int, unit: float, weights: Complexes) -> None:
    """The weights, (N, K), in the problem's own units."""
    for a in range(len(weights)):
        for j in range(len(w)):
            total = 0j
            for i in range(rank):
                total += basis[i, a] * w[j, i]
            weights[a, j] = times(math.sqrt(unit), total)
