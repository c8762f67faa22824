"""The sums that a run's summary is made of: over equal slices of its duration (batches), and for each receiver."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simulator.link.monitor import Samples
from simulator.link.scheduler import Epoch
from simulator.scenario.csi import nanoseconds
from simulator.scenario.schema import Settings

_CLIP = 10.0  # on level / limit, so that one wild sample does not hide a slow trend


def batch_count(settings: Settings) -> int:
    """64, doubled for a long run while each batch keeps 100 epochs, up to 512."""
    epochs = settings.duration_ns / nanoseconds(settings.scheduler.epoch_ms)
    return next((count for count in (512, 256, 128) if epochs >= 100 * count), 64)


class Tally:
    def __init__(self, settings: Settings) -> None:
        self.users = len(settings.secondary_users)
        self.count = batch_count(settings)
        self.batch_ns = -(-settings.duration_ns // self.count)
        self.goodput = np.log2(1 + 10 ** (np.array([user.sinr_target_db for user in settings.secondary_users]) / 10))
        self.batches: dict[str, Any] = defaultdict(lambda: np.zeros(self.count))
        self.receivers: dict[str, Any] = defaultdict(lambda: np.zeros(len(settings.receivers)))

    def add_epochs(self, epochs: list[Epoch]) -> None:
        answers = [epoch.answer for epoch in epochs]
        power = np.array([answer.power for answer in answers])
        statuses = [answer.status for answer in answers]
        self._by_batch(
            np.array([epoch.time_ns for epoch in epochs]),
            epochs=np.ones(len(epochs)),
            **{status: [each == status for each in statuses] for status in ("infeasible", "failed", "stale")},
            powered=~np.isnan(power),
            power=np.nan_to_num(power),
        )

    def add_samples(self, samples: Samples) -> None:
        su, pu, everyone = slice(self.users), slice(self.users, None), slice(None)
        outage, clipped = samples.missed[:, su], np.minimum(samples.ratio, _CLIP)
        ones = np.ones(samples.missed.shape)
        sums = {
            "su_samples": (su, ones[:, su]),
            "pu_samples": (pu, ones[:, pu]),
            "all_samples": (everyone, ones),
            "outages": (su, outage),
            "unserved": (su, outage & ~samples.served[:, su]),
            "missed": (su, outage & samples.served[:, su]),
            "violations": (pu, samples.missed[:, pu]),
            "covered": (everyone, samples.covered),
            "radius": (everyone, samples.radius),
            "capacity": (su, np.log2(1 + samples.level[:, su])),
            "goodput": (su, ~outage * self.goodput),
            "su_level": (su, clipped[:, su]),
            "pu_level": (pu, clipped[:, pu]),
        }
        for name, (rows, values) in sums.items():
            self.receivers[name][rows] += values.sum(axis=0)
        totals = {name: values.sum(axis=1) for name, (_, values) in sums.items()}
        self._by_batch(samples.times_ns, samples=ones[:, 0], **totals)

    def add_episodes(self, episodes: np.ndarray) -> None:
        np.add.at(self.receivers["episodes"], episodes["row"], 1)
        np.maximum.at(self.receivers["longest"], episodes["row"], episodes["samples"])

    def _by_batch(self, times_ns: NDArray[np.int64], **values: ArrayLike) -> None:
        batch = times_ns // self.batch_ns
        for name, weights in values.items():
            self.batches[name] += np.bincount(batch, np.asarray(weights, dtype=np.float64), self.count)

    def as_record(self) -> dict[str, Any]:
        """Plain data. A sum that is absent is zero."""
        groups = {"batches": self.batches, "receivers": self.receivers}
        return {
            key: {name: _plain(sums) for name, sums in group.items() if sums.any()} for key, group in groups.items()
        }


def _plain(sums: np.ndarray) -> list[float]:
    return [int(value) if value.is_integer() else value for value in sums.tolist()]
