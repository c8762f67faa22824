import cmath
from functools import cache
from typing import ClassVar, Literal

import numpy as np

from simulator.core.arrays import Complexes
from simulator.core.context import Geometry, ReceiverContext, known_start
from simulator.core.models import Channel, Response
from simulator.radio.clarke import ClarkeFields
from simulator.radio.rays import Doppler, resting_drift


class Iid(Channel):
    """Independent CN(0, 1) elements, for each receiver its own; they fade as it moves, or with `doppler_hz`."""

    needs_position: ClassVar[bool] = False
    fades: ClassVar[bool] = True
    changes_by_itself: ClassVar[bool] = False

    model: Literal["iid"]
    doppler_hz: Doppler = 0.0

    def response(self, context: ReceiverContext) -> Response:
        """Each element is a fading field of its own. A receiver that stays at its start needs only one value of it."""
        generator, transmitter = context.stream("iid"), context.transmitter
        at_start = generator.normal(scale=np.sqrt(0.5), size=2 * transmitter.antennas).view(np.complex128)
        if context.is_stratified:
            powers, turns = context.uniforms("iid at the start", 2 * transmitter.antennas).reshape(2, -1)
            at_start = np.sqrt(-np.log(powers)) * np.exp(2j * np.pi * turns)
        fields = cache(lambda: ClarkeFields(generator, transmitter.antennas).start_from(at_start))
        drift, start = resting_drift(self.doppler_hz, context), known_start(context)
        start = transmitter.origin if cmath.isnan(start) else start  # a receiver with no position

        def response(geometry: Geometry) -> Complexes:
            moved = np.nan_to_num(geometry.position - start) / transmitter.wavelength_m + drift * geometry.times_s
            channel = at_start[None].repeat(len(moved), axis=0)
            if (away := moved != 0).any():
                channel[away] = fields()(moved[away])
            return channel

        return response
