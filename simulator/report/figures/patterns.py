"""A stored run's beams, as gains towards any direction."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulator.core.arrays import Complexes, Floats, squared_norms
from simulator.core.context import Transmitter, rise_at
from simulator.radio.array import array_response
from simulator.report.figures.thinning import ThinnedReplication, ThinnedRun
from simulator.store.element import stored_element

ANGLES_DEG = np.linspace(0, 180, 721)


def is_spatial(point: dict[str, Any]) -> bool:
    """Whether a point of the manifest has a panel, a height or an elevation."""
    return bool(point.get("elevations") or point.get("element") or point["transmitter"].get("rows", 1) > 1)


def weights_at(run: ThinnedRun, time_s: float) -> Complexes:
    """The last weights (K, N) kept by `time_s`; zeros if there are none."""
    times_s, weights = run.beams
    index = np.searchsorted(times_s, time_s + 1e-12) - 1
    return weights[index] if index >= 0 else np.zeros(weights.shape[1:], dtype=np.complex128)


class Patterns:
    def __init__(self, view: ThinnedReplication) -> None:
        self.view, self.point = view, view.point

    @cached_property
    def transmitter(self) -> Transmitter:
        manifest = next(iter(self.view.runs.values())).results.manifest
        return Transmitter(**self.point["transmitter"], element=stored_element(manifest, self.point))

    def direction_deg(self, row: int, time_s: float) -> tuple[float, float]:
        """A receiver's bearing, which is negative behind the array, and its elevation. NaN if it has no position."""
        (times_s, *x), (_, *y) = (self.view.tracks.range(column, row) for column in ("x_m", "y_m"))
        if not len(times_s):
            return np.nan, np.nan
        track = (np.mean(x, axis=0) + 1j * np.mean(y, axis=0) - self.transmitter.origin) / self.transmitter.axis
        place, stated = (
            np.interp(time_s, times_s, track),
            self.point.get("elevations", {}).get(self.view.names[row], {}),
        )
        rise_m = stated["rise_m"] if "rise_m" in stated else rise_at(stated.get("elevation_deg", 0), abs(track[0]))
        return float(np.angle(place, deg=True)), float(np.degrees(np.arctan2(rise_m, abs(place))))

    def gains_db(self, beam: Complexes, bearing_deg: ArrayLike, elevation_deg: ArrayLike) -> Floats:
        """|aᴴw|² in dB, with the element's gain; NaN for no beam. In physical units it is over the beam's power."""
        response = array_response(self.transmitter, np.deg2rad(bearing_deg), np.deg2rad(elevation_deg))
        gains = np.abs(response.conj() @ beam) ** 2
        if self.point["physical"]:
            gains /= squared_norms(beam) + 1e-300
        return np.asarray(10 * np.log10(gains + (1e-300 if beam.any() else np.nan)))

    def in_azimuth_db(self, run: ThinnedRun, time_s: float) -> Floats:
        """Each SU's beam over `ANGLES_DEG` at that SU's elevation, (K, angles)."""
        beams = weights_at(run, time_s)
        elevations_deg = np.zeros(len(beams))
        if is_spatial(self.point):
            elevations_deg = np.nan_to_num([self.direction_deg(row, time_s)[1] for row in range(len(beams))])
        return np.array([self.gains_db(beam, ANGLES_DEG, up) for beam, up in zip(beams, elevations_deg, strict=True)])
