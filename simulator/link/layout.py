"""What all the replications and precoders of a sweep point have in common, worked out once from its settings."""

from collections import defaultdict
from copy import copy

import numpy as np

from simulator.core.arrays import Integers, read_only
from simulator.core.limits import transmitter_limits
from simulator.core.tracking import TrackerContext
from simulator.core.units import nanoseconds
from simulator.precoder import Problem
from simulator.radio.calibration import noncircularity
from simulator.scenario.schema import Settings

BLOCK = 2048  # instants evaluated as one array; it bounds memory and changes no draw
_BLOCK_ELEMENTS = 2**18


def block_length(settings: Settings) -> int:
    return max(1, min(BLOCK, _BLOCK_ELEMENTS // (len(settings.receivers) * settings.transmitter.antennas)))


def shortest_step_ns(settings: Settings) -> int:
    """The least time between samples, between epochs, or between a receiver's reports."""
    periods_ms = [receiver.feedback.period_ms for receiver in settings.receivers]
    return nanoseconds(min(settings.monitor.interval_ms, settings.scheduler.epoch_ms, *periods_ms))


def step_count(settings: Settings) -> int:
    """The most samples, epochs, or reports of one receiver in a run."""
    return -(-settings.duration_ns // shortest_step_ns(settings))


class Layout:
    """A *row* is a receiver's place in every array that has one entry for each: the SUs first, then the PUs."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.block = settings, block_length(settings)
        self.block_ns = self.block * shortest_step_ns(settings)
        self.epoch_ns, self.compute_ns = map(nanoseconds, (settings.scheduler.epoch_ms, settings.scheduler.compute_ms))
        sus, pus, antennas = settings.secondary_users, settings.primary_users, settings.transmitter.antennas
        self.users, self.names = len(sus), [receiver.name for receiver in settings.receivers]
        self.judged_at_once = max(1, min(self.block, _BLOCK_ELEMENTS // (len(self.names) * self.users)))  # samples
        self.is_pu = np.arange(len(self.names)) >= self.users
        self.silence = read_only(np.zeros((antennas, self.users), dtype=np.complex128))
        calibration = settings.transmitter.calibration  # reports hold its errors, and a silent PU's prior does not
        noncircular = [noncircularity(calibration) if calibration and user.prior else 0.0 for user in pus]
        self.template = Problem(  # the transmitter's belief is still to be filled in
            np.zeros((len(sus), antennas)),
            np.zeros((len(pus), antennas)),
            sinr_target=[user.sinr_target for user in sus],
            noise_power=[settings.noise_at(user) for user in sus],
            interference_limit=[settings.limit_at(user) for user in pus],
            max_power=settings.transmitter.most_power,
            max_antenna_power=settings.transmitter.antenna_caps,
            evm=settings.transmitter.evm,
            pu_noncircularity=noncircular if any(noncircular) else None,
            su_names=self.names[: self.users],
            pu_names=self.names[self.users :],
        )
        # The audit has caps of its own, out of reach of a precoder that unlocks its problem's.
        self.limits = transmitter_limits(settings.transmitter.power_cap, copy(self.template.max_antenna_power))
        self.thresholds = read_only(np.concatenate([self.template.sinr_target, self.template.interference_limit]))
        self.has_threshold = read_only(np.array([user.sinr_target_db is not None for user in sus] + [True] * len(pus)))
        self.chooses = settings.scheduler.chooses
        self.schemes = settings.link_adaptation.schemes if settings.link_adaptation else None
        ages_ms = enumerate(receiver.feedback.max_age_ms for receiver in settings.receivers)
        self.max_age_ns = [(row, nanoseconds(age_ms)) for row, age_ms in ages_ms if age_ms is not None]
        self.rows_by_period_ns: dict[int, list[int]] = defaultdict(list)
        self.tracked: dict[int, TrackerContext] = {}  # by row, for the receivers that report
        for row, receiver in enumerate(settings.receivers):
            if not receiver.prior:
                link, scheduler = receiver.feedback, settings.scheduler
                self.rows_by_period_ns[nanoseconds(link.period_ms)].append(row)
                spans_ms = (link.period_ms, link.delay_ms, scheduler.epoch_ms, scheduler.compute_ms)
                spans_s = (nanoseconds(span_ms) / 1e9 for span_ms in spans_ms)
                self.tracked[row] = TrackerContext(receiver.name, antennas, *spans_s)

    def stale(self, now_ns: int, measured_ns: Integers, idle: tuple[int, ...]) -> tuple[int, ...]:
        """The rows whose last reports are too old. A PU that is believed idle needs none."""
        return tuple(row for row, age_ns in self.max_age_ns if now_ns - measured_ns[row] > age_ns and row not in idle)
