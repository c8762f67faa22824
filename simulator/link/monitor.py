"""The monitor process: true channels against the weights on air.

Channels are functions of time, so the monitor works them out for a whole stretch of samples as the stretch begins. For
the logs, it judges the stretch once, at its end. Only if something listens does it also judge the samples as time
passes.
"""

import math
from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple

import numpy as np
import simpy

from simulator.core.arrays import Complexes, Flags, Floats, Integers, distance, squared_norms
from simulator.core.units import nanoseconds
from simulator.csi.tracker import NEVER
from simulator.link.clock import SAMPLE, After
from simulator.link.decisions import Epoch, OnAir, before_any_decision
from simulator.link.guard import TOLERANCE
from simulator.link.primary import Activities, Interference
from simulator.link.sampling import Sampler
from simulator.radio.receiver import Radio
from simulator.scenario.schema import Settings


class Samples(NamedTuple):
    """T sampling instants. Arrays are (T, receivers), SUs first, unless stated."""

    times_ns: Integers  # (T,) the start of each sample's interval
    offsets_ns: Integers  # (T,) from there to the sample
    level: Floats  # an SU's SINR; a PU's interference
    ratio: Floats  # the level over its target or limit
    missed: Flags  # an outage or a violation
    served: Flags  # an SU has a beam; for a PU, anything is on air
    covered: Flags
    error: Floats  # from the true channel to the estimate behind the weights
    radius: Floats
    age_ns: Floats  # this, `error` and `radius` are NaN before the first decision is applied
    norm: Floats
    position: Complexes
    bearing: Floats
    active: Flags  # a PU is on; an SU always is
    believed: Flags  # to be active, when the weights on air were made


class Stretch(NamedTuple):
    """What is counted of a stretch of time."""

    epochs: list[Epoch]
    samples: Samples | None
    channels_at: Callable[[Floats], Complexes]  # times in seconds (T,) to true channels (T, receivers, N)


class Heard(NamedTuple):
    """The first fields of `Samples`, for consecutive samples that had the same weights and thresholds."""

    times_ns: Integers
    offsets_ns: Integers
    level: Floats
    missed: Flags


class Monitor:
    def __init__(self, settings: Settings, replication: int, radios: Sequence[Radio], thresholds: Floats) -> None:
        """`thresholds` holds the SUs' targets, then the PUs' limits."""
        self.settings, self.radios, self.sampler = settings, radios, Sampler(settings, replication)
        self.users, self.thresholds = len(settings.secondary_users), thresholds
        self.noise_power = np.array([settings.noise_at(user) for user in settings.secondary_users])
        self.activities = activities = Activities(settings, replication)
        self.interference = Interference(settings, replication, activities) if settings.primary_transmitters else None
        self.silence = np.zeros((settings.transmitter.antennas, self.users), dtype=np.complex128)
        self.is_pu = np.arange(len(radios)) >= self.users
        self.air = [before_any_decision(len(radios), settings.transmitter.antennas)]
        self.epochs: list[Epoch] = []
        self.first_applied_ns = math.inf
        self.listeners: list[list[Heard]] = []  # each is appended to, and is emptied by its owner
        self.heard = 0  # samples of this stretch that the listeners have had

    def decided(self, epoch: Epoch, on_air_ns: int) -> None:
        self.epochs.append(epoch)
        self.first_applied_ns = min(self.first_applied_ns, on_air_ns)

    def apply(self, on_air: OnAir) -> None:
        if self.listeners:
            self.catch_up(on_air.since_ns)
        self.air.append(on_air)

    def listen(self) -> list[Heard]:
        """A list to which `catch_up` adds the samples as they are judged."""
        self.listeners.append([])
        return self.listeners[-1]

    def catch_up(self, now_ns: int) -> None:
        """Give the listeners every sample before this instant, also those of the warm-up."""
        first, self.heard = self.heard, max(self.heard, int(self.instants_ns.searchsorted(now_ns)))
        start_ns = min(self.settings.monitor.warm_up_ns or math.inf, self.first_applied_ns)
        while first < self.heard and self.times_ns[first] < start_ns:
            first += 1
        if first < self.heard:
            rows, weights = slice(first, self.heard), self.air[-1].weights
            level, _, missed = self._judge(rows, self.silence if weights is None else weights)
            for listener in self.listeners:
                listener.append(Heard(self.times_ns[rows], self.offsets_ns[rows], level, missed))

    def channels_at(self, times_s: Floats) -> Complexes:
        return np.stack([radio.at(times_s).channel for radio in self.radios], axis=1)

    def process(
        self, env: simpy.Environment, block: int, record: Callable[[Stretch], None] | None
    ) -> Generator[simpy.Event]:
        """Counting starts after the warm-up, whether or not anything is on air; without one, at the first Apply."""
        duration_ns, warm_up_ns = self.settings.duration_ns, self.settings.monitor.warm_up_ns
        span_ns = min(self.sampler.interval_ns, nanoseconds(self.settings.scheduler.epoch_ms)) * block
        for start_ns in range(0, duration_ns, span_ns):
            end_ns = min(start_ns + span_ns, duration_ns)
            self._look_ahead(start_ns, end_ns)
            yield After(env, end_ns - 1 - int(env.now), SAMPLE)
            if self.listeners:
                self.catch_up(end_ns)
            if record:
                counted = slice(self.times_ns.searchsorted(warm_up_ns or self.first_applied_ns), None)
                epochs = [epoch for epoch in self.epochs if epoch.time_ns >= warm_up_ns]
                record(
                    Stretch(epochs, self._samples(counted) if len(self.times_ns[counted]) else None, self.channels_at)
                )
            self.air, self.epochs = self.air[-1:], []

    def _look_ahead(self, start_ns: int, end_ns: int) -> None:
        self.times_ns, self.instants_ns = self.sampler.between(start_ns, end_ns)
        self.offsets_ns, self.heard = self.instants_ns - self.times_ns, 0
        if len(self.times_ns):
            truths = [radio.at(self.instants_ns / 1e9) for radio in self.radios]
            self.channels = np.stack([truth.channel for truth in truths], axis=1)
            self.position = np.stack([truth.geometry.position for truth in truths], axis=1)
            self.bearing = np.stack([truth.geometry.bearing for truth in truths], axis=1)
            self.active = self.activities.active(self.instants_ns)
            self.floor = self.noise_power + self.interference.at(self.instants_ns) if self.interference else None

    def _judge(self, rows: slice, weights: Complexes) -> tuple[Floats, Floats, Flags]:
        """The levels, their ratios to the thresholds, and the misses. `weights` is (N, K) or (T, N, K)."""
        users = self.users
        heard = self.channels[rows].conj() @ weights  # (T, receivers, beams)
        gains = heard.real**2 + heard.imag**2
        own = gains.reshape(len(gains), -1)[:, : users * users : users + 1]  # a view of each SU's own beam
        signal = own.copy()
        own[:] = 0
        level = gains.sum(axis=2)
        level[:, :users] = signal / (level[:, :users] + (self.noise_power if self.floor is None else self.floor[rows]))
        ratio = level / self.thresholds
        missed = np.where(self.is_pu, ratio > 1 + TOLERANCE, ratio < 1 - TOLERANCE)
        return level, ratio, missed & self.active[rows] if self.activities.true else missed

    def _samples(self, rows: slice) -> Samples:
        air, channels, instants_ns = self.air, self.channels[rows], self.instants_ns[rows]
        which = np.searchsorted([each.since_ns for each in air], instants_ns, side="right") - 1
        weights = np.array([self.silence if each.weights is None else each.weights for each in air])[which]
        estimates = np.array([each.epoch.estimates for each in air])[which]
        radius = np.array([each.epoch.radii for each in air])[which]
        measured_ns = np.array([each.epoch.measured_ns for each in air])[which]

        beams = (weights != 0).any(axis=1)
        served = np.hstack([beams, np.repeat(beams.any(axis=1, keepdims=True), self.is_pu.sum(), axis=1)])
        error, norm = distance(estimates, channels), np.sqrt(squared_norms(channels))
        covered = error <= radius + 1e-12 * norm  # rounding must not uncover an exact estimate, or one on the sphere
        age_ns = np.where(measured_ns == NEVER, np.nan, instants_ns[:, None] - measured_ns)
        level, ratio, missed = self._judge(rows, weights)
        times, places = (self.times_ns[rows], self.offsets_ns[rows]), (self.position[rows], self.bearing[rows])
        active = believed = self.active[rows]
        if self.activities.true:
            believed = np.array([[row not in each.epoch.idle for row in range(len(self.radios))] for each in air])[
                which
            ]
        return Samples(
            *times, level, ratio, missed, served, covered, error, radius, age_ns, norm, *places, active, believed
        )
