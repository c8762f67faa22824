"""The monitor: it notes what each of P precoders decides and has on air, and judges the samples against all at once.

Channels are functions of time, so a block's samples are known as it begins. Each is judged once: at the block's end,
or sooner if acknowledgements or a `Link` need it.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from simulator.core.arrays import Flags, Floats, Integers
from simulator.link.blocks import Delivery
from simulator.link.decisions import Decision, scheduled_in, silence_at_start
from simulator.link.judging import levels, misses
from simulator.link.layout import Layout
from simulator.link.world import Scene


class RunBlock(NamedTuple):
    """What counts of a block of time, for one precoder."""

    decisions: list[Decision]
    air: list[Decision]  # in order, from what was on air as the block began
    scene: Scene | None  # None if no sample counts
    level: Floats  # (T, receivers) an SU's SINR; a PU's interference
    deliveries: list[Delivery]  # of the epochs whose time on air has ended


class Judged(NamedTuple):
    """T consecutive samples, as a listener gets them. `Scene` explains the fields that have no comment."""

    times_ns: Integers
    instants_ns: Integers
    level: Floats  # (T, P, receivers)
    missed: Flags  # (T, P, receivers)
    active: Flags
    floor: Floats
    scheduled: Flags  # (T, P, receivers); a PU always is
    has_threshold: Flags  # (T, receivers)


class Monitor:
    def __init__(self, layout: Layout, precoders: int) -> None:
        self.layout, self.precoders = layout, precoders
        self.thresholds = layout.thresholds  # a Link may replace them
        self.has_threshold = layout.has_threshold  # likewise
        self.delivered = np.zeros((precoders, layout.users))  # by the blocks so far, since a Link last reset it
        self.warm_up_ns = layout.settings.monitor.warm_up_ns
        self.first_on_air_ns = math.inf
        self.listeners: list[list[Judged]] = []
        self.air: list[Sequence[Decision]] = [[silence_at_start(len(layout.names), len(layout.silence))] * precoders]
        self.begin_block(None)

    def begin_block(self, scene: Scene | None) -> None:
        self.scene, self.judged = scene, 0
        self.instants_ns: list[int] = scene.instants_ns.tolist() if scene else []
        self.level = np.empty((len(self.instants_ns), self.precoders, len(self.layout.names)))
        self.scheduled = np.ones(self.level.shape, dtype=bool) if self.layout.chooses else None
        self.deliveries: list[list[Delivery]] = []  # for each epoch, every precoder's
        self.decisions: list[Sequence[Decision]] = []  # for each epoch, every precoder's
        self.air, self.changes_ns = self.air[-1:], list[int]()  # when each item of `air` but the first went on air

    def note_decided(self, decisions: Sequence[Decision]) -> None:
        self.decisions.append(decisions)
        self.first_on_air_ns = min(self.first_on_air_ns, decisions[0].epoch.on_air_ns)

    def note_on_air(self, decisions: Sequence[Decision]) -> None:
        self.air.append(decisions)
        self.changes_ns.append(decisions[0].epoch.on_air_ns)

    def note_delivered(self, decisions: Sequence[Decision], times_ns: Integers, delivered: Floats) -> None:
        """The decisions' blocks were on air during the samples of `times_ns`, and carried `delivered`, (P, SUs)."""
        self.delivered += delivered
        if times_ns[-1] >= self.warm_up_ns:
            counted_ns, time_ns = times_ns[times_ns.searchsorted(self.warm_up_ns) :], decisions[0].epoch.time_ns
            sent = zip(decisions, delivered, strict=True)
            self.deliveries.append([Delivery(time_ns, counted_ns, cast(Integers, own.mcs), each) for own, each in sent])

    def listen(self) -> list[Judged]:
        """A list to which the samples are added as they are judged, also those of the warm-up. Its owner empties it."""
        self.listeners.append([])
        return self.listeners[-1]

    def judge_until(self, now_ns: int) -> None:
        """Judge every sample before this instant."""
        first, last = self.judged, bisect_right(self.instants_ns, now_ns - 1)
        if not (scene := self.scene) or first >= last:
            return
        self.judged, step = last, -(-self.layout.judged_at_once // self.precoders)  # so precoders add no memory
        for start in range(first, last, step):
            self._judge(scene, slice(start, min(start + step, last)))
        if self.listeners:
            while first < last and scene.times_ns[first] < min(self.warm_up_ns or math.inf, self.first_on_air_ns):
                first += 1
            rows = slice(first, last)
            level, active = self.level[rows], scene.active[rows]
            scheduled = self.scheduled[rows] if self.scheduled is not None else np.ones(level.shape, dtype=bool)
            has_threshold = self.has_threshold[None].repeat(len(level), axis=0)
            missed = misses(self.layout, level / self.thresholds, (active & has_threshold)[:, None] & scheduled)
            times_ns = scene.times_ns[rows], scene.instants_ns[rows]
            judged = Judged(*times_ns, level, missed, active, scene.floor[rows], scheduled, has_threshold)
            for listener in self.listeners:
                listener.append(judged)

    def blocks(self) -> list[RunBlock]:
        """For each precoder, once the block is judged.

        Counting starts after the warm-up, whether or not anything is on air; without one, with the first weights.
        """
        scene, first = self.scene, 0
        if scene and scene.times_ns[0] < (start_ns := self.warm_up_ns or self.first_on_air_ns):
            first = int(scene.times_ns.searchsorted(start_ns))
            scene = Scene._make(each[first:] for each in scene) if first < len(scene.times_ns) else None
        counted = [each for each in self.decisions if each[0].epoch.time_ns >= self.warm_up_ns]
        return [
            RunBlock(
                [each[own] for each in counted],
                [each[own] for each in self.air],
                scene,
                self.level[first:, own],
                [each[own] for each in self.deliveries],
            )
            for own in range(self.precoders)
        ]

    def _judge(self, scene: Scene, rows: slice) -> None:
        first = bisect_right(self.changes_ns, self.instants_ns[rows.start])
        last = bisect_right(self.changes_ns, self.instants_ns[rows.stop - 1])
        silence, air = self.layout.silence, [own for each in self.air[first : last + 1] for own in each]
        which: Any = slice(None)
        if last > first:
            which = np.searchsorted(self.changes_ns[first:last], scene.instants_ns[rows], side="right")
        weights = np.array([silence if each.weights is None else each.weights for each in air])
        weights = weights.reshape(-1, self.precoders, *silence.shape)[which]
        self.level[rows] = levels(scene.channels[rows], weights, scene.floor[rows], self.layout.template.evm)
        if self.scheduled is not None:
            users = self.layout.users
            self.scheduled[rows, :, :users] = scheduled_in(air, users).reshape(-1, self.precoders, users)[which]


def joined(parts: list[Judged]) -> Judged:
    """Take a listener's samples, of which there is at least one part, out of its list."""
    whole = parts[0] if len(parts) == 1 else Judged._make(map(np.concatenate, zip(*parts, strict=True)))
    parts.clear()
    return whole
