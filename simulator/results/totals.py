"""The sums that a run's summary is made of: over equal slices of its duration (batches), and for each receiver."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simulator.core.units import nanoseconds
from simulator.link.decisions import Epoch
from simulator.link.guard import TOLERANCE
from simulator.link.primary import Activities
from simulator.results.episodes import Margins
from simulator.results.margins import SLICES, MarginCounter, mask_kind
from simulator.scenario.schema import Settings

_TOLERANCE_DB = 10 * np.log10(1 + TOLERANCE)
_CLIP = 10.0  # on level / limit, so that one wild sample does not hide a slow trend


def batch_count(settings: Settings) -> int:
    """64, doubled for a long run while each batch keeps 100 epochs, up to 512."""
    epochs = (settings.duration_ns - settings.monitor.warm_up_ns) / nanoseconds(settings.scheduler.epoch_ms)
    return next((count for count in (512, 256, 128) if epochs >= 100 * count), 64)


def _latest_start_ns(settings: Settings) -> int:
    """When the first sample's interval begins at the latest, if no report is lost."""
    links = [receiver.feedback for receiver in settings.receivers if not getattr(receiver, "prior", None)]
    epoch_ns, interval_ns = nanoseconds(settings.scheduler.epoch_ms), nanoseconds(settings.monitor.interval_ms)
    heard_ns = max(nanoseconds(link.delay_ms) + nanoseconds(link.jitter_ms) for link in links)
    applied_ns = -(-heard_ns // epoch_ns) * epoch_ns + nanoseconds(settings.scheduler.compute_ms)
    return -(-(settings.monitor.warm_up_ns or applied_ns) // interval_ns) * interval_ns


class RunTotals:
    def __init__(self, settings: Settings, replication: int, mutes: bool = True) -> None:
        self.mutes = mutes  # whether an epoch with no usable answer leaves every SU unserved
        self.users = len(settings.secondary_users)
        self.count = batch_count(settings)
        self.start_ns = settings.monitor.warm_up_ns
        self.batch_ns = -(-(settings.duration_ns - self.start_ns) // self.count)
        self.slice_batches = self.count // SLICES if replication == 0 else self.count
        self.cap = settings.transmitter.power_cap
        self.margins: dict[str, MarginCounter] = defaultdict(MarginCounter)
        self.mask_levels = {
            mask_kind(row, number): (row, level.over_limit_db)
            for row, user in enumerate(settings.primary_users, self.users)
            for number, level in enumerate(user.mask)
        }
        self.due_samples = len(
            range(_latest_start_ns(settings), settings.duration_ns, nanoseconds(settings.monitor.interval_ms))
        )
        self.goodput = np.log2(1 + 10 ** (np.array([user.sinr_target_db for user in settings.secondary_users]) / 10))
        self.batches: dict[str, Any] = defaultdict(lambda: np.zeros(self.count))
        self.receivers: dict[str, Any] = defaultdict(lambda: np.zeros(len(settings.receivers)))
        for row in (activities := Activities(settings, replication)).true:
            waits_s = activities.times_to_protect_s(row)
            self.receivers["switch_ons"][row], self.receivers["protect_s"][row] = len(waits_s), waits_s.sum()
            self.receivers["longest_protect_s"][row] = waits_s.max(initial=0)

    def add_epochs(self, epochs: list[Epoch]) -> None:
        answers = [epoch.answer for epoch in epochs]
        power = np.array([answer.power for answer in answers])
        statuses = [answer.status for answer in answers]
        batch = self._batch(np.array([epoch.time_ns for epoch in epochs]))
        if self.cap:
            refused = np.array([status in ("infeasible", "failed") for status in statuses])
            with np.errstate(divide="ignore"):
                headroom_db = np.where(refused, -np.inf, 10 * np.log10(self.cap / power))
            self.margins["cap"].add(batch // self.slice_batches, headroom_db[:, None], refused[:, None])
        self._by_batch(
            batch,
            epochs=np.ones(len(epochs)),
            **{status: [each == status for each in statuses] for status in ("infeasible", "failed", "stale")},
            powered=~np.isnan(power),
            compromised=[answer.solver.endswith("-compromise") for answer in answers],
            power=np.nan_to_num(power),
            partly_served=~np.isnan(power) & [bool(epoch.stale) for epoch in epochs],
        )

    def add_samples(self, measured: Margins) -> None:
        samples = measured.samples
        su, pu, everyone = slice(self.users), slice(self.users, None), slice(None)
        outage, clipped = samples.missed[:, su], np.minimum(samples.ratio, _CLIP)
        ones, active = np.ones(samples.missed.shape), samples.active[:, pu]
        sums = {
            "su_samples": (su, ones[:, su]),
            "pu_samples": (pu, active),
            "pu_instants": (pu, ones[:, pu]),
            "all_samples": (everyone, ones),
            "outages": (su, outage),
            "unserved": (su, outage & ~samples.served[:, su]),
            "missed": (su, outage & samples.served[:, su]),
            "violations": (pu, samples.missed[:, pu]),
            "unsensed": (pu, samples.missed[:, pu] & ~samples.believed[:, pu]),
            "misjudged": (pu, samples.missed[:, pu] & samples.believed[:, pu]),
            "covered": (everyone, samples.covered),
            "radius": (everyone, np.nan_to_num(samples.radius)),
            "capacity": (su, np.log2(1 + samples.level[:, su])),
            "goodput": (su, ~outage * self.goodput),
            "su_level": (su, clipped[:, su]),
            "pu_level": (pu, clipped[:, pu] * active),
        }
        for name, (rows, values) in sums.items():
            self.receivers[name][rows] += values.sum(axis=0)
        totals = {name: values.sum(axis=1) for name, (_, values) in sums.items()}
        batch = self._batch(samples.times_ns)
        self._by_batch(batch, samples=ones[:, 0], **totals)
        slices = batch // self.slice_batches
        self.margins["su"].add(slices, measured.db[:, su], outage)
        self.margins["pu"].add(slices, measured.db[:, pu], samples.missed[:, pu], active)
        for kind, (row, level_db) in self.mask_levels.items():
            margin_db = measured.db[:, [row]] + level_db
            self.margins[kind].add(slices, margin_db, margin_db < -_TOLERANCE_DB, samples.active[:, [row]])
        with np.errstate(divide="ignore", invalid="ignore"):
            self.margins["radius"].add(slices, 20 * np.log10(samples.radius / samples.error), ~samples.covered)

    def add_episodes(self, episodes: np.ndarray) -> None:
        np.add.at(self.receivers["episodes"], episodes["row"], 1)
        np.maximum.at(self.receivers["longest"], episodes["row"], episodes["samples"])

    def _batch(self, times_ns: NDArray[np.int64]) -> NDArray[np.int64]:
        return (times_ns - self.start_ns) // self.batch_ns

    def _by_batch(self, batch: NDArray[np.int64], **values: ArrayLike) -> None:
        for name, weights in values.items():
            self.batches[name] += np.bincount(batch, np.asarray(weights, dtype=np.float64), self.count)

    def as_record(self) -> dict[str, Any]:
        """Plain data. A sum that is absent is zero."""
        groups = {"batches": self.batches, "receivers": self.receivers}
        record: dict[str, Any] = {
            key: {name: _plain(sums) for name, sums in group.items() if sums.any()} for key, group in groups.items()
        }
        margins = {kind: counter.as_record() for kind, counter in self.margins.items()}
        record["margins"] = {kind: stored for kind, stored in margins.items() if stored["bins"]}
        return record | {
            "mutes": self.mutes,
            "samples_lost_to_start": max(self.due_samples - int(self.batches["samples"].sum()), 0),
        }


def _plain(sums: np.ndarray) -> list[float]:
    whole = np.minimum(sums, 2**53).astype(np.int64)
    return list((whole if np.array_equal(whole, sums) else sums).tolist())
