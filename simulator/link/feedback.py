"""The feedback process: receivers measure their channels, and the reports arrive late or not at all."""

from collections.abc import Generator, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import simpy
from numpy.typing import NDArray

from simulator.core.arrays import Complexes, Floats, Integers, Rows, complex_normal
from simulator.core.context import ReceiverContext, TrueChannel
from simulator.core.models import blaming, checked
from simulator.core.units import nanoseconds
from simulator.csi.belief import Beliefs
from simulator.link.clock import DELIVER, MEASURE, Clock
from simulator.radio.errors.none import NoError
from simulator.scenario.feedback import Feedback

LOST = -1
_NO_ERROR = NoError(model="none")


class Losses:
    """Which reports are lost: independently, or in the bursts of a two-state (Gilbert) chain started at rest."""

    def __init__(self, spec: Feedback, generator: np.random.Generator) -> None:
        self.generator = generator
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


class Delays:
    """How long each of a receiver's messages takes. `prefix` gives a kind of message random numbers of its own."""

    def __init__(self, spec: Feedback, context: ReceiverContext, prefix: str = "") -> None:
        self.spec = spec
        self.losses = Losses(spec, context.stream(f"{prefix}loss")) if spec.loss else None
        self.jitter = context.stream(f"{prefix}jitter") if spec.jitter_ms else None

    def draw_ns(self, count: int) -> Integers:
        """LOST for a message that never arrives."""
        delays_ns = np.full(count, nanoseconds(self.spec.delay_ms))
        if self.jitter:
            delays_ns += np.rint(self.jitter.random(count) * nanoseconds(self.spec.jitter_ms)).astype(np.int64)
        return np.where(self.losses.draw(count), LOST, delays_ns) if self.losses else delays_ns


class Reports(NamedTuple):
    """T reports from each of several receivers. Arrays are (T, receivers) unless stated."""

    times_ns: Integers  # (T,) when they were measured
    channels: Complexes  # (T, receivers, N)
    variances: Floats  # the nominal variance of an element's error
    delays_ns: Integers


class Reporter:
    """One receiver's reports. They depend on nothing the transmitter does, so many are drawn at a time."""

    def __init__(self, spec: Feedback, context: ReceiverContext) -> None:
        self.spec, self.context = spec, context
        self.error = spec.error or _NO_ERROR
        with blaming(self.error, context.name):
            self.estimate = self.error.estimator(context)
        self.quantise = spec.quantisation.quantiser(context) if spec.quantisation else None
        self.phases = context.stream("common phase") if spec.common_phase == "lost" else None
        self.delays = Delays(spec, context)

    @cached_property
    def _interference_errors(self) -> np.random.Generator:
        return self.context.stream("error from interference")

    def reports(self, truth: TrueChannel, interference: Floats | None = None) -> tuple[Complexes, Floats, Integers]:
        """This receiver's part of the last three fields of `Reports`. `interference` (T,) is what its pilots meet."""
        with blaming(self.error, self.context.name):
            reports = checked(self.estimate(truth), truth.channel.shape, "estimates")
            variances = np.zeros(len(reports)) + self.error.variance(self.context, reports, truth.element_power)
            if interference is not None:
                added = interference * self.error.interference_gain()
                errors = np.sqrt(added)[:, None] * complex_normal(self._interference_errors, reports.shape)
                reports = checked(reports + errors, reports.shape, "an interference_gain that gives estimates")
                variances += added
        if self.phases:
            reports = reports * np.exp(2j * np.pi * self.phases.random((len(reports), 1)))
        if self.quantise and self.spec.quantisation:
            reports = self.quantise(reports)
            variances += self.spec.quantisation.variance(reports)
        return reports, variances, self.delays.draw_ns(len(reports))


def feedback(
    clock: Clock, blocks: Iterable[Reports], period_ns: int, rows: list[int], beliefs: Beliefs, duration_ns: int
) -> Generator[simpy.Event]:
    """The process of the receivers in `rows`, which share a period. Reports that arrive together are one event."""
    everyone = _as_rows(rows)

    def deliver(event: simpy.Event) -> None:
        beliefs.receive(*event.value)  # type: ignore[misc]

    for times_ns, reports, variances, delays in blocks:
        for now_ns, measured, variance, waits in zip(
            times_ns.tolist(), reports, variances, delays.tolist(), strict=True
        ):
            for wait_ns in dict.fromkeys(waits):
                if wait_ns == LOST or now_ns + wait_ns >= duration_ns:
                    continue
                if waits.count(wait_ns) == len(waits):
                    message = (everyone, now_ns, measured, variance)
                else:
                    senders = [index for index, wait in enumerate(waits) if wait == wait_ns]
                    own = _as_rows(senders)
                    message = (_as_rows([rows[index] for index in senders]), now_ns, measured[own], variance[own])
                clock.call_at(now_ns + wait_ns, DELIVER, deliver, message)
            yield clock.at(now_ns + period_ns, MEASURE)


def _as_rows(indices: list[int]) -> Rows:
    return slice(indices[0], indices[-1] + 1) if indices[-1] - indices[0] + 1 == len(indices) else np.array(indices)
