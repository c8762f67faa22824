"""One receiver's true channel as a function of time: its motion, its channel model and its large-scale gain."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simulator.radio.large_scale import path_loss_db, shadowing_db
from simulator.scenario.models import Complexes, Floats, Geometry, Setting
from simulator.scenario.schema import Receiver


class Truth(NamedTuple):
    channel: Complexes  # (T, N)
    element_power: Floats  # (T,) the mean of |hₙ|², fading averaged out
    geometry: Geometry  # NaN for a receiver with a replayed channel and no position


class Radio:
    def __init__(self, receiver: Receiver, setting: Setting) -> None:
        self.transmitter = setting.transmitter
        self.model = receiver.channel
        if setting.start is None and receiver.mobility.needs_start:
            self.track = lambda times_s: np.full(len(times_s), complex(np.nan, np.nan))
        else:
            self.track = receiver.mobility.track(setting)
        self.response = self.model.response(replace(setting, start=complex(self.track(np.zeros(1))[0])))
        self.element_power = self.model.element_power()
        self.shadowing = shadowing_db(self.model.shadowing, setting) if self.model.shadowing else None

    def at(self, times_s: Floats) -> Truth:
        position = self.track(times_s)
        relative = (position - self.transmitter.origin) / self.transmitter.axis
        geometry = Geometry(times_s, position, np.abs(relative), np.angle(relative))
        channel = self.response(geometry)
        if not (self.model.path_loss or self.shadowing):
            return Truth(channel, np.full(len(times_s), self.element_power), geometry)
        loss_db = self.shadowing(position) if self.shadowing else np.zeros(len(times_s))
        if self.model.path_loss:
            loss_db += path_loss_db(self.model.path_loss, self.transmitter.wavelength_m, geometry.distance_m)
        amplitude = 10 ** (-loss_db / 20)
        return Truth(channel * amplitude[:, None], self.element_power * amplitude**2, geometry)
