"""The sums that a run's summary is made of: over equal slices of its duration (batches), and for each receiver.

Several brief runs of one sweep point can be summed in the same arrays, which costs hardly more than one of them.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulator.core.arrays import Floats, Integers, squared_norms
from simulator.core.units import nanoseconds
from simulator.link.decisions import NO_BLOCK, Decision
from simulator.link.episodes import EpisodeFinder, Margins, margins
from simulator.link.guard import TOLERANCE
from simulator.link.judging import describe
from simulator.link.layout import Layout
from simulator.link.monitor import RunBlock
from simulator.link.primary import Activities
from simulator.link.world import Scene
from simulator.scenario.schema import Settings
from simulator.stats.hardware import DEEP_NULL_DB, distortion_kind
from simulator.stats.margins import SLICES, MarginCounter, mask_kind

TOLERANCE_DB = 10 * np.log10(1 + TOLERANCE)
_DEEP_NULL = 10 ** (DEEP_NULL_DB / 10)
_CLIP = 10.0  # on level / limit, so that one wild sample does not hide a slow trend


def batch_count(settings: Settings) -> int:
    """64, doubled for a long run while each batch keeps 100 epochs, up to 512."""
    epochs = (settings.duration_ns - settings.monitor.warm_up_ns) / nanoseconds(settings.scheduler.epoch_ms)
    return next((count for count in (512, 256, 128) if epochs >= 100 * count), 64)


def _latest_start_ns(settings: Settings) -> int:
    """When the first sample's interval begins at the latest, if no report is lost."""
    links = [receiver.feedback for receiver in settings.receivers if not receiver.prior]
    epoch_ns, interval_ns = nanoseconds(settings.scheduler.epoch_ms), nanoseconds(settings.monitor.interval_ms)
    heard_ns = max(nanoseconds(link.delay_ms) + nanoseconds(link.jitter_ms) for link in links)
    applied_ns = -(-heard_ns // epoch_ns) * epoch_ns + nanoseconds(settings.scheduler.compute_ms)
    return -(-(settings.monitor.warm_up_ns or applied_ns) // interval_ns) * interval_ns


class RunTotals:
    """`runs` has each run's replication and its PUs' activities. A run's number is its place in that list."""

    def __init__(self, layout: Layout, runs: Sequence[tuple[int, Activities]]) -> None:
        self.layout, self.runs = layout, len(runs)
        settings, self.users = layout.settings, layout.users
        self.count = batch_count(settings)
        self.start_ns = settings.monitor.warm_up_ns
        self.batch_ns = -(-(settings.duration_ns - self.start_ns) // self.count)
        self.slice_batches = np.array([self.count if replication else self.count // SLICES for replication, _ in runs])
        self.cap = settings.transmitter.most_power
        self.is_perfect = not (settings.transmitter.evm or settings.transmitter.is_miscalibrated)
        self.margins: dict[str, MarginCounter] = defaultdict(MarginCounter)
        self.receiver_margins = MarginCounter(len(layout.names))
        self.first_runs = [run for run, (replication, _) in enumerate(runs) if not replication]
        self.last_on_air: list[Decision | None] = [None] * self.runs
        self.finder = EpisodeFinder()
        self.mask_levels = {
            mask_kind(row, number): (row, level.over_limit_db)
            for row, user in enumerate(settings.primary_users, self.users)
            for number, level in enumerate(user.mask)
        }
        self.due_samples = len(
            range(_latest_start_ns(settings), settings.duration_ns, nanoseconds(settings.monitor.interval_ms))
        )
        self.goodput = np.log2(1 + self.layout.template.sinr_target)
        self.batches: dict[str, Floats] = defaultdict(lambda: np.zeros((self.runs, self.count)))
        self.receivers: dict[str, Floats] = defaultdict(lambda: np.zeros((self.runs, len(settings.receivers))))
        self.receiver_batches: dict[str, Floats] = defaultdict(  # which give a single run's receivers their intervals
            lambda: np.zeros((len(self.first_runs), self.count, len(settings.receivers)))
        )
        for run, (_, activities) in enumerate(runs):
            for row in activities.true:
                waits_s = activities.times_to_protect_s(row)
                self.receivers["switch_ons"][run, row] = len(waits_s)
                self.receivers["protect_s"][run, row] = waits_s.sum()
                self.receivers["longest_protect_s"][run, row] = waits_s.max(initial=0)

    def add(self, blocks: Sequence[RunBlock]) -> tuple[Margins, np.ndarray] | None:
        """Count a block of each run. Returns the samples, if there are any, and the episodes that have ended."""
        if decisions := [each for block in blocks for each in block.decisions]:
            self._add_epochs(decisions, np.repeat(range(self.runs), [len(block.decisions) for block in blocks]))
        self._add_air(blocks)
        self._add_deliveries(blocks)
        scenes, level, air, which = [], [], list[Decision](), []
        for block in blocks:
            if block.scene:
                since_ns = np.array([each.epoch.on_air_ns for each in block.air[1:]])
                which.append(len(air) + since_ns.searchsorted(block.scene.instants_ns, side="right"))
                scenes.append(block.scene)
                level.append(block.level)
                air += block.air
        if not scenes:
            return None
        joined = scenes[0] if len(scenes) == 1 else Scene._make(map(np.concatenate, zip(*scenes, strict=True)))
        runs = np.repeat(range(self.runs), [len(each.scene.times_ns) if each.scene else 0 for each in blocks])
        samples = describe(self.layout, joined, np.concatenate(level), air, np.concatenate(which))
        measured = margins(samples, runs, self.users)
        self._add_samples(measured)
        return measured, self._add_episodes(self.finder.feed(measured))

    def finish(self) -> np.ndarray:
        """Count the weights that were still on air, and the episodes that were still open. Returns those episodes."""
        end_ns = self.layout.settings.duration_ns
        self._add_energy([(run, last, end_ns) for run, last in enumerate(self.last_on_air) if last])
        return self._add_episodes(self.finder.finish())

    def records(self) -> Iterator[dict[str, Any]]:
        """Plain data for each run. A sum that is absent is zero, and so is a batch that `batch_numbers` omits."""
        lost = np.maximum(self.due_samples - self.batches["samples"].sum(axis=1), 0).astype(int).tolist()
        is_used = self.batches["samples"] + self.batches["epochs"] + self.batches["air_ns"] > 0
        numbers, spans = is_used.nonzero()[1].tolist(), pairwise([0, *accumulate(is_used.sum(axis=1).tolist())])
        batches = {name: _plain(sums[is_used]) for name, sums in self.batches.items() if sums.any()}
        receivers = {name: _plain(sums) for name, sums in self.receivers.items() if sums.any()}
        counted = {kind: counter.records(self.runs) for kind, counter in self.margins.items()}
        by_receiver = self.receiver_margins.records(self.runs)
        for run, (first, last) in enumerate(spans):
            record = {
                "batches": {name: own for name, sums in batches.items() if any(own := sums[first:last])},
                "receivers": {name: sums[run] for name, sums in receivers.items() if any(sums[run])},
                "margins": {kind: stored[run] for kind, stored in counted.items() if stored[run]["bins"]},
                "receiver_margins": by_receiver[run],
                "samples_lost_to_start": lost[run],
            }
            if run in self.first_runs:
                own_batches = {name: sums[self.first_runs.index(run)] for name, sums in self.receiver_batches.items()}
                record["receiver_batches"] = {
                    name: [_plain(own) if own.any() else [] for own in sums.T]
                    for name, sums in own_batches.items()
                    if sums.any()
                }
            if last - first < self.count:
                record |= {"batch_count": self.count, "batch_numbers": numbers[first:last]}
            yield record

    def _add_epochs(self, decisions: list[Decision], runs: Integers) -> None:
        answers, epochs = [each.answer for each in decisions], [each.epoch for each in decisions]
        power = np.array([answer.power for answer in answers])
        statuses = [answer.status for answer in answers]
        batch, slices = self._places(runs, np.array([epoch.time_ns for epoch in epochs]))
        if self.cap:
            refused = np.array([status in ("infeasible", "failed") for status in statuses])
            with np.errstate(divide="ignore"):
                headroom_db = np.where(refused, -np.inf, 10 * np.log10(self.cap / power))
            self.margins["cap"].add(slices, headroom_db[:, None], refused[:, None])
        self._by_batch(
            batch,
            epochs=np.ones(len(epochs)),
            **{status: [each == status for each in statuses] for status in ("infeasible", "failed", "stale")},
            powered=~np.isnan(power),
            compromised=[answer.compromise for answer in answers],
            power=np.nan_to_num(power),
            partly_served=~np.isnan(power) & [bool(epoch.stale) and not self.layout.chooses for epoch in epochs],
        )

    def _add_air(self, blocks: Sequence[RunBlock]) -> None:
        """Without a warm-up, the time before the first decision goes on air is not counted."""
        spans = []
        for run, air in enumerate(block.air for block in blocks):
            if counted := air if self.start_ns or self.last_on_air[run] else air[1:]:
                spans += [(run, one, following.epoch.on_air_ns) for one, following in pairwise(counted)]
                self.last_on_air[run] = counted[-1]
        self._add_energy(spans)

    def _add_energy(self, spans: list[tuple[int, Decision, int]]) -> None:
        """Each span is a run, what it had on air, and until when."""
        if not (spans := [span for span in spans if span[2] > max(span[1].epoch.on_air_ns, self.start_ns)]):
            return
        starts_ns = np.maximum([on_air.epoch.on_air_ns for _, on_air, _ in spans], self.start_ns)
        lengths_ns = np.array([end_ns for _, _, end_ns in spans]) - starts_ns
        weights = np.array([self.layout.silence if each.weights is None else each.weights for _, each, _ in spans])
        batch, _ = self._places(np.array([run for run, _, _ in spans]), starts_ns)
        self._by_batch(batch, air_ns=lengths_ns, air_energy=squared_norms(weights.reshape(len(spans), -1)) * lengths_ns)

    def _add_deliveries(self, blocks: Sequence[RunBlock]) -> None:
        """What a block delivers counts at each sample of its time on air. The block itself counts at the first."""
        if not (deliveries := [each for block in blocks for each in block.deliveries]):
            return
        runs = np.repeat(range(self.runs), [len(block.deliveries) for block in blocks])
        counts, su = [len(each.counted_ns) for each in deliveries], slice(self.users)
        times_ns = np.concatenate([each.counted_ns for each in deliveries])
        delivered = np.array([each.delivered for each in deliveries])
        sent = np.array([each.mcs for each in deliveries]) != NO_BLOCK
        self._add_sums(runs.repeat(counts), times_ns, delivered=(su, delivered.repeat(counts, axis=0)))
        firsts_ns = times_ns[np.cumsum(counts) - counts]
        self._add_sums(runs, firsts_ns, blocks=(su, sent), lost_blocks=(su, sent & (delivered == 0)))

    def _add_samples(self, measured: Margins) -> None:
        samples = measured.samples
        su, pu, everyone = slice(self.users), slice(self.users, None), slice(None)
        outage, clipped = samples.missed[:, su], np.minimum(samples.ratio, _CLIP)
        ones, counted, active = np.ones(samples.missed.shape), samples.counted[:, su], samples.active[:, pu]
        sums = {
            "su_samples": (su, counted),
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
            "goodput": (su, (counted & ~outage) * self.goodput),
            "su_level": (su, clipped[:, su] * counted),
            "pu_level": (pu, clipped[:, pu] * active),
        }
        if not counted.all():
            has_target, unscheduled = self.layout.has_threshold[su], ~samples.scheduled[:, su]
            sums["waiting"], sums["unscheduled"] = (su, unscheduled & has_target), (su, unscheduled)
            sums["untargeted"] = su, ones[:, su] * ~has_target
        if self.is_perfect and (deep := (samples.spill[:, pu] > _DEEP_NULL) & active & ~samples.missed[:, pu]).any():
            sums["deep_nulls"] = pu, deep
        batch, slices = self._add_sums(measured.runs, samples.times_ns, **sums)
        self._by_batch(batch, samples=ones[:, 0])
        self.receiver_margins.add(slices, measured.db, samples.missed, samples.counted)
        self.margins["su"].add(slices, measured.db[:, su], outage, counted)
        self.margins["pu"].add(slices, measured.db[:, pu], samples.missed[:, pu], active)
        for kind, (row, level_db) in self.mask_levels.items():
            margin_db = measured.db[:, [row]] + level_db
            self.margins[kind].add(slices, margin_db, margin_db < -TOLERANCE_DB, samples.active[:, [row]])
        with np.errstate(divide="ignore", invalid="ignore"):
            self.margins["radius"].add(slices, 20 * np.log10(samples.radius / samples.error), ~samples.covered)
            for kind, rows in (("su", su), ("pu", pu)) if self.layout.template.evm else ():
                load, is_heard = self.layout.template.evm * samples.spill[:, rows], samples.counted & samples.served
                self.margins[distortion_kind(kind)].add(slices, -10 * np.log10(load), load > 1, is_heard[:, rows])

    def _add_sums(self, runs: Integers, times_ns: Integers, **sums: tuple[slice, Any]) -> tuple[Integers, Integers]:
        """Add values (T, some receivers), each beside those receivers' rows. Returns the `_places` of the instants."""
        present, firsts = np.unique(runs, return_index=True)
        for name, (rows, values) in sums.items():
            self.receivers[name][present, rows] += np.add.reduceat(values, firsts, dtype=np.float64)
        batch, slices = self._places(runs, times_ns)
        self._by_batch(batch, **{name: values.sum(axis=1) for name, (_, values) in sums.items()})
        for place, run in enumerate(self.first_runs):
            own = slice(*runs.searchsorted([run, run + 1]))
            numbers, starts = np.unique(batch[own] - run * self.count, return_index=True)
            for name, (rows, values) in sums.items() if len(numbers) else ():
                self.receiver_batches[name][place, numbers, rows] += np.add.reduceat(values[own], starts, dtype=float)
        return batch, slices

    def _add_episodes(self, episodes: np.ndarray) -> np.ndarray:
        places = episodes["run"], episodes["row"]
        np.add.at(self.receivers["episodes"], places, 1)
        np.maximum.at(self.receivers["longest"], places, episodes["samples"])
        return episodes

    def _places(self, runs: Integers, times_ns: Integers) -> tuple[Integers, Integers]:
        """The batch and the slice of each instant, numbered on from one run to the next."""
        batch = (times_ns - self.start_ns) // self.batch_ns
        return runs * self.count + batch, runs * SLICES + batch // self.slice_batches[runs]

    def _by_batch(self, batch: Integers, **values: ArrayLike) -> None:
        for name, weights in values.items():
            sums = np.bincount(batch, np.asarray(weights, dtype=np.float64), self.runs * self.count)
            self.batches[name] += sums.reshape(self.runs, -1)


def _plain(sums: Floats) -> list[Any]:
    whole = np.minimum(sums, 2**53).astype(np.int64)
    return list((whole if np.array_equal(whole, sums) else sums).tolist())
