"""The element's pattern in a manifest. A user's own is kept as a table, so figures need no user's code."""

import hashlib
from typing import Any

import numpy as np

from simulator.core.arrays import Floats
from simulator.core.models import Element
from simulator.radio.array import pattern_dbi
from simulator.radio.elements import Tr38901

_STEP_DEG = 2
_AZIMUTHS_DEG, _ELEVATIONS_DEG = (np.arange(-end, end + 1, _STEP_DEG, dtype=float) for end in (180, 90))


class Tabulated(Element):
    """Gains in dBi by elevation and azimuth, joined by straight lines."""

    table: np.ndarray

    def pattern_dbi(self, azimuth_deg: Floats, elevation_deg: Floats) -> Floats:
        from scipy.interpolate import interpn  # slow to import, and seldom needed

        angles = np.column_stack([elevation_deg, azimuth_deg])
        return np.asarray(interpn((_ELEVATIONS_DEG, _AZIMUTHS_DEG), self.table, angles, "linear", False, None))


def describe_element(element: Element, tables: dict[str, list[str]]) -> dict[str, Any]:
    """A point's `element`. A table goes into `tables`, the manifest's `element_tables`, which the points share."""
    if type(element) is Tr38901:
        return element.model_dump()
    gains_dbi = pattern_dbi(element, *np.meshgrid(_AZIMUTHS_DEG, _ELEVATIONS_DEG)).round(2)
    if (name := hashlib.sha256(gains_dbi.tobytes()).hexdigest()[:12]) not in tables:
        tables[name] = [" ".join(map(str, row)) for row in gains_dbi.tolist()]
    return {"model": element.model, "table": name}


def stored_element(manifest: dict[str, Any], point: dict[str, Any]) -> Element | None:
    if not (keys := point.get("element")):
        return None
    return (
        Tabulated(table=np.loadtxt(manifest["element_tables"][keys["table"]])) if "table" in keys else Tr38901(**keys)
    )
