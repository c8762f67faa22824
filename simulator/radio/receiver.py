"""One receiver's true channel as a function of time: its motion, its channel model and its large-scale gain."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from simulator.core.arrays import Complexes, Floats
from simulator.core.context import Geometry, ReceiverContext, TrueChannel, rise_at
from simulator.core.models import Channel, Mobility, blaming, checked
from simulator.core.units import from_db
from simulator.radio.array import Direction, element_amplitude
from simulator.radio.calibration import draw_factors
from simulator.radio.channels.ray_channel import spatial_rays
from simulator.radio.large_scale import LargeScale


class HasModels(Protocol):
    @property
    def mobility(self) -> Mobility: ...

    @property
    def channel(self) -> Channel: ...


class Radio:
    """The receiver moves as in `context`.

    Its channel is from the transmitter, and of the seed, of `source` if given.
    """

    def __init__(self, receiver: HasModels, context: ReceiverContext, source: ReceiverContext | None = None) -> None:
        source = source or context
        self.transmitter, self.name = source.transmitter, context.name
        self.mobility, self.model = receiver.mobility, receiver.channel
        with blaming(self.mobility, self.name):
            is_placed = context.start is not None or not self.mobility.needs_start
            self._track = self.mobility.track(context) if is_placed else None
        if (start := complex(self.track(np.zeros(1))[0])) != source.start:
            source = replace(source, start=start)
        self.rise_m = source.heights_m[1] - source.heights_m[0] if source.heights_m else 0.0  # above the transmitter
        if context.elevation_deg:
            self.rise_m = rise_at(context.elevation_deg, abs(start - context.transmitter.origin))
        self.gain, self.rays = from_db(source.gain_dbi), spatial_rays(self.model, source)
        with blaming(self.model, self.name):
            if self.rays:
                self._arrivals = self.rays.spatial_response(source)
            else:
                self._response = self.model.response(source)
            self.element_power = float(self.model.element_power())
        self._miscalibration: Complexes | None = None
        if calibration := self.transmitter.calibration:
            generator = source.stream("calibration", shared=True)
            self._miscalibration = draw_factors(calibration, generator, (self.transmitter.antennas,))
        slow = (self.model.path_loss, self.model.shadowing)
        self.large_scale = LargeScale(*slow, source, self.rise_m) if any(slow) else None

    def track(self, times_s: Floats) -> Complexes:
        """The positions, which are NaN for a receiver that needs none and has none."""
        if self._track is None:
            return np.full(len(times_s), complex(np.nan, np.nan))
        with blaming(self.mobility, self.name):
            return checked(self._track(times_s), times_s.shape, "positions, as x + jy,")

    def small_scale(self, geometry: Geometry) -> Complexes:
        """The channels before the receiver's gain, calibration errors, path loss and shadowing."""
        return self._small_scale(geometry)[0]

    def _small_scale(self, geometry: Geometry) -> tuple[Complexes, Floats | float]:
        """With their mean power on one element."""
        power: Floats | float = self.element_power
        with blaming(self.model, self.name):
            if self.rays:
                channel, power = self._arrivals(geometry)
            else:
                channel = self._response(geometry)
            channel = checked(channel, (len(geometry.times_s), self.transmitter.antennas), "channels")
        if not self.rays and self.transmitter.directional_element:
            direction = Direction.towards(self.transmitter, geometry.bearing, geometry.elevation)
            power = power * element_amplitude(self.transmitter, direction) ** 2
        return channel, power

    def at(self, times_s: Floats) -> TrueChannel:
        position = self.track(times_s)
        relative = (position - self.transmitter.origin) / self.transmitter.axis
        distance_m = ground_m = np.abs(relative)
        elevation = None
        if self.rise_m:
            distance_m, elevation = np.hypot(ground_m, self.rise_m), np.arctan2(self.rise_m, ground_m)
        geometry = Geometry(times_s, position, distance_m, np.angle(relative), elevation=elevation)
        channel, power = self._small_scale(geometry)
        if self.gain != 1:
            channel, power = channel * self.gain**0.5, power * self.gain
        if self._miscalibration is not None:
            channel = channel * self._miscalibration
        if not self.large_scale:
            return TrueChannel(channel, np.full(len(times_s), power), geometry)
        amplitude = 10 ** (-self.large_scale.loss_db(position, ground_m) / 20)
        return TrueChannel(channel * amplitude[:, None], power * amplitude**2, geometry)


def depends_on_order(receiver: HasModels, context: ReceiverContext) -> str | None:
    """`mobility` or `channel`, if that model's value at a time depends on what it was asked before.

    A run asks for reports in blocks ahead of the samples, so such a model would give them different channels.
    """
    shares = np.concatenate([np.linspace(0, 0.01, 12), np.linspace(0.1, 0.97, 12)])
    times_s = min(context.duration_s, 10) * shares
    radios = Radio(receiver, context), Radio(receiver, context)
    in_order = radios[0].at(times_s)
    for radio in radios:  # the first has answered already, and the second has not
        for picks in (np.arange(13, 24, 2), np.arange(0, 12, 3), np.array([5])):
            again = radio.at(times_s[picks])
            if not np.allclose(again.geometry.position, in_order.geometry.position[picks], 1e-9, 1e-9, equal_nan=True):
                return "mobility"
            if np.abs(again.channel - in_order.channel[picks]).max() > 1e-5 * np.abs(in_order.channel).max():
                return "channel"
    return None
