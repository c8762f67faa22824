"""The built-in patterns of one antenna element."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from simulator.core.arrays import Floats
from simulator.core.fields import Gain, Number
from simulator.core.models import Element

_BEAMWIDTH_OF_ONE_WAVELENGTH_DEG = 51  # of an evenly lit aperture


class Isotropic(Element):
    """0 dBi in every direction."""

    model: Literal["isotropic"]

    def pattern_dbi(self, azimuth_deg: Floats, elevation_deg: Floats) -> Floats:
        return np.zeros_like(azimuth_deg)


class Tr38901(Element):
    """The sector element of 3GPP TR 38.901, Table 7.3-1, and of ITU-R M.2101.

    Its gain is gain_dbi − min(12 (azimuth² + elevation²) / beamwidth_deg², front_to_back_db). The table's limits on
    each of the two terms equal that on their sum, so they never bind.
    """

    model: Literal["tr38901"]
    gain_dbi: Gain = 8.0
    """At boresight."""
    beamwidth_deg: Annotated[Number, Field(ge=1, le=360)] = 65.0
    """Between the points 3 dB down, in azimuth and in elevation."""
    front_to_back_db: Annotated[Number, Field(ge=0, le=100)] = 30.0

    def pattern_dbi(self, azimuth_deg: Floats, elevation_deg: Floats) -> Floats:
        loss_db = 12 / self.beamwidth_deg**2 * (azimuth_deg * azimuth_deg + elevation_deg * elevation_deg)
        return self.gain_dbi - np.minimum(loss_db, self.front_to_back_db)

    def aperture_wavelengths(self) -> float:
        return _BEAMWIDTH_OF_ONE_WAVELENGTH_DEG / self.beamwidth_deg
