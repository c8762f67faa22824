"""The distribution of margins: how many dB each sample was from a miss. It is kept at every log level.

Margins are counted in bins 0.2% wide (and never under 2e-5 dB), so that a tail is resolved whether it lies 0.1 dB or
60 dB from the threshold. A miss has a negative bin. A run's record merges bins for as long as the count below them
grows by under 2%, which keeps the lowest 50 samples apart and leaves a few hundred numbers.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise, starmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.core.arrays import Floats, Integers
from simulator.stats.spread import Spread, of_replications

SLICES = 16  # the first replication is cut into this many slices, which are the units if there is no other
_SCALE_DB, _BINS_PER_E_FOLD, _FARTHEST_DB = 0.01, 500, 400
_SPAN = 2**14  # more than the number of bins
_GROWTH, _GROWTH_BY_COLUMN = 1.02, 1.05  # the second keeps a record of many receivers small
_MAX_PENDING = 2**14


def bin_of(margin_db: Floats, missed: NDArray[np.bool_]) -> Integers:
    distance_db = np.fmin(np.maximum(np.where(missed, -margin_db, margin_db), 0), _FARTHEST_DB)
    steps = (np.arcsinh(distance_db / _SCALE_DB) * _BINS_PER_E_FOLD).astype(np.int64)
    return np.where(missed, -1 - steps, steps)


def lower_edge_db(bins: Any) -> Floats:
    return _SCALE_DB * np.sinh(bins / _BINS_PER_E_FOLD)


def mask_kind(row: int, level: int) -> str:
    """The kind of margin for one level of one receiver's mask."""
    return f"mask {row} {level}"


class MarginCounter:
    """Counts one kind of margin during a run, or several brief runs.

    With `columns`, each column is counted apart, and a record's slice is slice × `columns` + column.
    """

    def __init__(self, columns: int = 1) -> None:
        self.columns = columns
        self.keys = self.counts = np.empty(0, dtype=np.int64)  # a key is a slice and a bin
        self.pending: list[Integers] = []
        self.closed: list[tuple[Integers, Integers, Integers]] = []  # the slices, bins and counts of earlier slices

    def add(self, slices: Integers, margin_db: Floats, missed: NDArray[np.bool_], counted: Any = ...) -> None:
        """`slices` (T,) never falls, also from call to call. The others are (T, any). By default all are counted."""
        places = slices[:, None] * self.columns + np.arange(self.columns)
        self.pending.append((places * _SPAN + _SPAN // 2 + bin_of(margin_db, missed))[counted].ravel())
        if sum(map(len, self.pending)) > _MAX_PENDING:
            self._close_slices_before(slices[-1])

    def records(self, runs: int = 1) -> list[dict[str, list[int]]]:
        """Plain data for each run. The slices are numbered on from run to run, `SLICES` for each."""
        self._close_slices_before(runs * SLICES)
        if not self.closed:
            return [{"bins": [], "counts": []}] * runs
        per_run = SLICES * self.columns
        slices, bins, counts = map(np.concatenate, zip(*self.closed, strict=True))
        edges = slices.searchsorted(per_run * np.arange(runs + 1)).tolist()
        all_slices, all_bins, all_counts = (slices % per_run).tolist(), bins.tolist(), counts.tolist()
        return [
            {"bins": all_bins[own], "counts": all_counts[own]}
            | ({"slices": part} if any(part := all_slices[own]) else {})
            for own in starmap(slice, pairwise(edges))
        ]

    def _close_slices_before(self, first_open: int) -> None:
        keys = np.concatenate([self.keys, *self.pending])
        counts = np.concatenate([self.counts, np.ones(len(keys) - len(self.keys), dtype=np.int64)])
        keys, places = np.unique(keys, return_inverse=True)
        counts, end = np.bincount(places, counts).astype(np.int64), keys.searchsorted(first_open * self.columns * _SPAN)
        if end:
            growth = _GROWTH if self.columns == 1 else _GROWTH_BY_COLUMN
            self.closed.append(_thinned(keys[:end] // _SPAN, keys[:end] % _SPAN - _SPAN // 2, counts[:end], growth))
        self.keys, self.counts, self.pending = keys[end:].copy(), counts[end:].copy(), []


def _running_counts(groups: NDArray[Any], counts: NDArray[Any]) -> Integers:
    """The cumulative counts, started afresh in each of the sorted groups."""
    running = np.cumsum(counts, dtype=np.int64)
    return running - (running - counts)[np.searchsorted(groups, groups)]


def _thinned(groups: Integers, bins: Integers, counts: Integers, growth: float) -> tuple[Integers, Integers, Integers]:
    """Merge neighbouring bins into the lowest, so the count below a margin errs upwards.

    Misses merge only with misses.
    """
    step = (np.log(_running_counts(groups, counts)) / np.log(growth)).astype(np.int64)
    firsts = np.flatnonzero(np.diff([groups, step, bins < 0], prepend=-1).any(axis=0))
    return groups[firsts], bins[firsts], np.add.reduceat(counts, firsts)


NO_MARGINS: Mapping[str, Any] = {"bins": [], "counts": []}


def compact(stored: Mapping[str, Any]) -> NDArray[np.int64]:
    """One run's record of a kind of margin, as rows of slices, bins and counts."""
    return np.array([stored.get("slices") or [0] * len(stored["bins"]), stored["bins"], stored["counts"]], np.int64)


class MarginCounts:
    """One kind of margin over the units: the replications or, if there is only one, its slices.

    The entries are sorted by bin. `below` is the count of an entry's own unit, up to and including that entry.
    """

    def __init__(self, runs: Sequence[NDArray[np.int64]], scramblings: Integers | None = None) -> None:
        """`runs` are as `compact` gives them, and may be empty. `scramblings` is as in `RunSums`."""
        slices, bins, counts = np.concatenate(runs, axis=1)
        owners = slices if len(runs) == 1 else np.repeat(np.arange(len(runs)), [run.shape[1] for run in runs])
        self.used, owners = np.unique(owners, return_inverse=True)  # the numbers of the units that have a margin
        self._scramblings = scramblings
        order = np.lexsort((bins, owners))
        owners, bins, counts = owners[order], bins[order], counts[order]
        below, order = _running_counts(owners, counts), np.argsort(bins, kind="stable")
        self.units = len(self.used)
        self.owners, self.bins, self.counts, self.below = owners[order], bins[order], counts[order], below[order]
        self.trials = self.counts_up_to(np.inf)

    @classmethod
    def joined(cls, parts: Sequence["MarginCounts"]) -> "MarginCounts":
        """The margins of several receivers in the same units."""
        entries = np.concatenate([[each.used[each.owners], each.bins, each.counts] for each in parts], axis=1)
        return cls([entries], parts[0]._scramblings)

    def spread(self, influence: Floats) -> Spread:
        """For an estimate whose error is the sum of these parts, one for each unit."""
        return of_replications(influence, None if self._scramblings is None else self._scramblings[self.used])

    @property
    def miss_rate(self) -> float:
        return float(self.counts_up_to(-1).sum() / self.trials.sum())

    def counts_up_to(self, last_bin: float) -> Floats:
        """Each unit's count of margins in bins up to `last_bin`. Bins up to −1 hold the misses."""
        end = np.searchsorted(self.bins, last_bin, side="right")
        return np.bincount(self.owners[:end], self.counts[:end], self.units).astype(np.float64)

    def bins_at_rank(self, rank: int) -> Integers:
        """The bin of each unit's `rank`th lowest margin, or of its highest if it has fewer; in ascending order."""
        wanted = np.minimum(rank, self.trials)[self.owners]
        return self.bins[(self.below >= wanted) & (self.below - self.counts < wanted)]

    def distribution(self) -> tuple[Floats, Floats]:
        """Margins in dB, and the share of all samples below each. At 0 dB that is the rate of misses, exactly."""
        bins, places = np.unique(np.append(self.bins, -1), return_inverse=True)
        below = np.cumsum(np.bincount(places, np.append(self.counts, 0)))
        step = np.floor(np.log(np.maximum(below, 0.5)) / np.log(_GROWTH))
        kept = (np.diff(step, prepend=-np.inf) > 0) | (bins == -1) | (bins == bins[-1])
        return lower_edge_db(bins[kept] + 1), below[kept] / below[-1]
