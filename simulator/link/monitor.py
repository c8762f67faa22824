"""The monitor process: it notes what is decided and what is on air, and hands the run on in stretches.

Channels are functions of time, so a stretch's samples are known as it begins. For the logs they are judged once, after
its end. Only if something listens are they also judged as time passes.
"""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple

import simpy

from simulator.core.arrays import Flags, Floats, Integers
from simulator.core.units import nanoseconds
from simulator.link.clock import SAMPLE, After
from simulator.link.decisions import Epoch, OnAir, before_any_decision
from simulator.link.judging import levels
from simulator.link.world import Scene, World


class Stretch(NamedTuple):
    """What is counted of a stretch of time."""

    epochs: list[Epoch]
    scene: Scene | None  # None if no sample counts
    air: list[OnAir]  # in order, from what was on air as the stretch began


class Heard(NamedTuple):
    """Fields of `Samples` and of `Scene`, for consecutive samples that had the same weights and thresholds."""

    times_ns: Integers
    offsets_ns: Integers
    level: Floats
    missed: Flags
    active: Flags
    floor: Floats


class Monitor:
    def __init__(self, world: World) -> None:
        self.world, self.layout, self.settings = world, world.layout, world.layout.settings
        self.thresholds = self.layout.thresholds  # the SUs' targets, then the PUs' limits; a Link may replace them
        self.air = [before_any_decision(len(world.radios), self.settings.transmitter.antennas)]
        self.epochs: list[Epoch] = []
        self.scene: Scene | None = None
        self.has_begun = False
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
        if not (scene := self.scene):
            return
        first, self.heard = self.heard, max(self.heard, int(scene.instants_ns.searchsorted(now_ns)))
        start_ns = min(self.settings.monitor.warm_up_ns or math.inf, self.first_applied_ns)
        while first < self.heard and scene.times_ns[first] < start_ns:
            first += 1
        if first < self.heard:
            rows, weights = slice(first, self.heard), self.air[-1].weights
            weights = self.layout.silence if weights is None else weights
            level, _, missed = levels(self.layout, scene, rows, weights, self.thresholds)
            times_ns = scene.times_ns[rows]
            offsets_ns = scene.instants_ns[rows] - times_ns
            heard = Heard(times_ns, offsets_ns, level, missed, scene.active[rows], scene.floor[rows])
            for listener in self.listeners:
                listener.append(heard)

    def process(self, env: simpy.Environment, record: Callable[[Stretch], None] | None) -> Generator[simpy.Event]:
        duration_ns, epoch_ns = self.settings.duration_ns, nanoseconds(self.settings.scheduler.epoch_ms)
        span_ns = min(self.world.sampler.interval_ns, epoch_ns) * self.layout.block
        for start_ns in range(0, duration_ns, span_ns):
            end_ns = min(start_ns + span_ns, duration_ns)
            self.scene, self.heard, self.has_begun = self.world.scene(start_ns, end_ns), 0, True
            yield After(env, end_ns - 1 - int(env.now), SAMPLE)
            if self.listeners:
                self.catch_up(end_ns)
            if record:
                record(self._counted())
            self.air, self.epochs = self.air[-1:], []

    def _counted(self) -> Stretch:
        """Counting starts after the warm-up, whether or not anything is on air; without one, at the first Apply."""
        scene, warm_up_ns = self.scene, self.settings.monitor.warm_up_ns
        if scene and scene.times_ns[0] < (start_ns := warm_up_ns or self.first_applied_ns):
            first = scene.times_ns.searchsorted(start_ns)
            scene = Scene._make(each[first:] for each in scene) if first < len(scene.times_ns) else None
        return Stretch([epoch for epoch in self.epochs if epoch.time_ns >= warm_up_ns], scene, self.air)
