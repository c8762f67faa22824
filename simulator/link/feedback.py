"""The feedback process: receivers measure their channels, and the reports arrive late or not at all."""

from collections.abc import Generator, Sequence

import numpy as np
import simpy
from numpy.typing import NDArray

from simulator.link.clock import DELIVER, MEASURE, After
from simulator.link.knowledge import Knowledge, Rows
from simulator.radio.estimation import estimator, quantiser
from simulator.radio.receiver import Radio
from simulator.scenario.csi import Feedback, nanoseconds
from simulator.scenario.models import Complexes, Setting
from simulator.scenario.schema import Receiver, Settings

LOST = -1


class Losses:
    """Which reports are lost: independently, or in the bursts of a two-state (Gilbert) chain started at rest."""

    def __init__(self, spec: Feedback, setting: Setting) -> None:
        self.generator = setting.stream("loss")
        self.chance = spec.loss  # for the next report
        self.bursty = spec.mean_burst_reports is not None and spec.loss < 1
        if spec.mean_burst_reports is not None and self.bursty:
            recovery = 1 / spec.mean_burst_reports
            self.chance_after = (recovery * spec.loss / (1 - spec.loss), 1 - recovery)  # an arrival; a loss

    def draw(self, count: int) -> NDArray[np.bool_]:
        levels = self.generator.random(count)
        if not self.bursty:
            return levels < self.chance
        lost = []
        for level in levels.tolist():
            lost.append(level < self.chance)
            self.chance = self.chance_after[lost[-1]]
        return np.array(lost)


class Reporter:
    """One receiver's reports. They depend on nothing the transmitter does, so many are drawn at a time."""

    def __init__(self, settings: Settings, receiver: Receiver, setting: Setting, radio: Radio) -> None:
        self.spec = receiver.feedback
        self.radio = radio
        self.estimate = estimator(self.spec.error, setting, settings.noise, settings.uncertainty_for(receiver))
        self.quantise = quantiser(self.spec.quantisation, setting)
        self.losses = Losses(self.spec, setting)
        self.jitter = setting.stream("jitter")

    def reports(self, times_ns: NDArray[np.int64]) -> Complexes:
        return self.quantise(self.estimate(self.radio.at(times_ns / 1e9)))

    def delays_ns(self, count: int) -> NDArray[np.int64]:
        jitter = np.rint(self.jitter.random(count) * nanoseconds(self.spec.jitter_ms)).astype(np.int64)
        return np.where(self.losses.draw(count), LOST, nanoseconds(self.spec.delay_ms) + jitter)


def feedback(
    env: simpy.Environment,
    reporters: Sequence[Reporter],
    rows: list[int],
    knowledge: Knowledge,
    duration_ns: int,
    block: int,
) -> Generator[simpy.Event]:
    """The process of the receivers in `rows`, which share a period. Reports that arrive together are one event."""
    period_ns = nanoseconds(reporters[0].spec.period_ms)
    everyone = _as_rows(rows)

    def deliver(event: simpy.Event) -> None:
        knowledge.receive(*event._value)

    yield After(env, 0, MEASURE)
    for start_ns in range(0, duration_ns, period_ns * block):
        times_ns = np.arange(start_ns, min(start_ns + period_ns * block, duration_ns), period_ns)
        reports = np.stack([reporter.reports(times_ns) for reporter in reporters], axis=1)
        delays = np.stack([reporter.delays_ns(len(times_ns)) for reporter in reporters], axis=1)
        for now_ns, measured, waits in zip(times_ns.tolist(), reports, delays.tolist(), strict=True):
            for wait_ns in dict.fromkeys(waits):
                if wait_ns == LOST or now_ns + wait_ns >= duration_ns:
                    continue
                if waits.count(wait_ns) == len(waits):
                    message = (everyone, now_ns, measured)
                else:
                    senders = [index for index, wait in enumerate(waits) if wait == wait_ns]
                    message = (_as_rows([rows[index] for index in senders]), now_ns, measured[_as_rows(senders)])
                After(env, wait_ns, DELIVER, message, deliver)
            yield After(env, period_ns, MEASURE)


def _as_rows(indices: list[int]) -> Rows:
    """A slice where one will do: numpy takes it several times faster than a list."""
    return slice(indices[0], indices[-1] + 1) if indices[-1] - indices[0] + 1 == len(indices) else np.array(indices)
