"""One receiver's true channel as a function of time: its motion, its channel model and its large-scale gain."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from simulator.core.arrays import Complexes, Floats
from simulator.core.context import Geometry, ReceiverContext, TrueChannel
from simulator.core.models import Channel, Mobility, blaming, checked
from simulator.radio.calibration import draw_factors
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
        with blaming(self.model, self.name):
            self._response = self.model.response(source)
            self.element_power = float(self.model.element_power())
        self._miscalibration: Complexes | None = None
        if calibration := self.transmitter.calibration:
            generator = source.stream("calibration", shared=True)
            self._miscalibration = draw_factors(calibration, generator, (self.transmitter.antennas,))
        slow = (self.model.path_loss, self.model.shadowing)
        self.large_scale = LargeScale(*slow, source) if any(slow) else None

    def track(self, times_s: Floats) -> Complexes:
        """The positions, which are NaN for a receiver that needs none and has none."""
        if self._track is None:
            return np.full(len(times_s), complex(np.nan, np.nan))
        with blaming(self.mobility, self.name):
            return checked(self._track(times_s), times_s.shape, "positions, as x + jy,")

    def small_scale(self, geometry: Geometry) -> Complexes:
        """The channels before calibration errors, path loss and shadowing."""
        with blaming(self.model, self.name):
            return checked(self._response(geometry), (len(geometry.times_s), self.transmitter.antennas), "channels")

    def at(self, times_s: Floats) -> TrueChannel:
        position = self.track(times_s)
        relative = (position - self.transmitter.origin) / self.transmitter.axis
        geometry = Geometry(times_s, position, np.abs(relative), np.angle(relative))
        channel = self.small_scale(geometry)
        if self._miscalibration is not None:
            channel = channel * self._miscalibration
        if not self.large_scale:
            return TrueChannel(channel, np.full(len(times_s), self.element_power), geometry)
        amplitude = 10 ** (-self.large_scale.loss_db(position, geometry.distance_m) / 20)
        return TrueChannel(channel * amplitude[:, None], self.element_power * amplitude**2, geometry)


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
