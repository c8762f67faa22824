"""A run's logs reduced, a piece at a time, to what a figure can show.

Each time bin keeps its extremes, so thinning cannot hide the worst dip.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from simulator.core.arrays import Complexes, Floats
from simulator.core.errors import InputError, ResultsError, suggest
from simulator.report.figures.style import line_styles, plain
from simulator.results import Results, finished_runs, keeps_log

BINS = 500
DEPTH_DB = 30  # how far below its limit interference is still drawn: a null is hundreds of dB deep
_FLAT_DB = 1e-3
MARGIN_EDGES_DB = np.arange(-4000, 4001) / 50 - 4.35e-6  # one edge is exactly where an outage begins
_LINK_COLUMNS = (
    "time_s",
    "margin_db",
    "served",
    "sinr_db",
    "scheduled",
    "outage",
    "violation",
    "csi_error",
    "radius",
    "x_m",
    "y_m",
    "angle_deg",
)


class Binned:
    """The least and the greatest of each series in each time bin; NaN where a bin has no value."""

    def __init__(self, duration_s: float) -> None:
        self.duration_s = duration_s
        self.low: dict[str, Floats] = {}
        self.high: dict[str, Floats] = {}
        self.totals: dict[str, Any] = {}  # over all bins

    def add(self, times_s: Floats, **series: np.ndarray) -> None:
        bins = np.minimum((times_s * (BINS / self.duration_s) + 1e-9).astype(int), BINS - 1)
        starts = np.flatnonzero(np.diff(bins, prepend=-1))
        for name, values in {"time_s": times_s, **series}.items():
            self.totals[name] = self.totals.get(name, 0) + values.sum(axis=0)
            for store, extreme in ((self.low, np.fmin), (self.high, np.fmax)):
                held = store.setdefault(name, np.full((BINS, *values.shape[1:]), np.nan))
                held[bins[starts]] = extreme(held[bins[starts]], extreme.reduceat(values.astype(float), starts))

    def range(self, name: str, column: int | None = None) -> tuple[Floats, Floats, Floats]:
        """Times, least and greatest, for the bins that have data."""
        if not self.low:
            return np.empty(0), np.empty(0), np.empty(0)
        rows = ~np.isnan(self.low["time_s"])
        index = rows if column is None else (rows, column)
        return self.low["time_s"][rows], self.low[name][index], self.high[name][index]

    def ever(self, name: str, column: int | None = None) -> np.ndarray:
        """Whether a flag was ever set in each bin. A bin without data repeats the bin before."""
        if not self.low:
            return np.zeros(BINS, dtype=bool)
        latest = np.maximum.accumulate(np.where(np.isnan(self.low["time_s"]), 0, np.arange(BINS)))
        return self.high[name][latest if column is None else (latest, column)] > 0


class ThinnedRun:
    """One run. In `links`, the last two columns of `margin_db`, `missed` and `unserved` are the worst SU and PU.

    An SU with no target has its SINR there as its margin. It is among the worst only if no SU has a target.
    """

    def __init__(self, results: Results, point: dict[str, Any], label: str, replication: int) -> None:
        self.results, self.point = results, point
        self.run: dict[str, Any] = {"point": point["id"], "precoder": label, "replication": replication}
        self.style = line_styles(results)[label]
        self.users = list(point["receivers"].values()).count("su")

    def link_rows(self, *columns: str, **instead: Any) -> Iterator[dict[str, np.ndarray]]:
        """Pieces of the links log, each column as (instants, receivers). `instead` may name other replications."""
        width, rest = len(self.point["receivers"]), None
        for chunk in self.results.chunks("links", columns, **self.run | instead):
            arrays = {name: chunk[name].to_numpy() for name in columns}
            if rest:
                arrays = {name: np.concatenate([rest[name], values]) for name, values in arrays.items()}
            whole = len(arrays[columns[0]]) // width * width
            rest = {name: values[whole:] for name, values in arrays.items()}
            if whole:
                yield {name: values[:whole].reshape(-1, width) for name, values in arrays.items()}

    @cached_property
    def links(self) -> Binned:
        binned = Binned(self.point["duration_s"])
        is_untargeted = np.array([limit is None for limit in self.point["limits"]])
        kinds = (np.flatnonzero(~is_untargeted[: self.users]).tolist() or slice(self.users), slice(self.users, None))
        for rows in self.link_rows(*_LINK_COLUMNS):
            served = rows.pop("served")
            unserved = rows.pop("scheduled") & ~served
            margin = np.where(is_untargeted, rows.pop("sinr_db"), rows.pop("margin_db"))
            margin = np.where(served, np.clip(margin, -400, 400), np.nan)
            missed = (rows.pop("outage") | rows.pop("violation")) & served
            worst = [np.fmin.reduce(margin[:, kind], axis=1, initial=np.nan) for kind in kinds]
            margins = np.column_stack([margin, *worst])
            binned.add(
                rows.pop("time_s")[:, 0],
                margin_db=margins,
                on_air=~np.isnan(margins),
                deep=margins > DEPTH_DB,
                missed=np.column_stack([missed, *(missed[:, kind].any(axis=1) for kind in kinds)]),
                unserved=np.column_stack([unserved, *(unserved[:, kind].any(axis=1) for kind in kinds)]),
                bearing_deg=np.abs(rows.pop("angle_deg")),  # the array cannot tell its two sides apart
                **rows,
            )
        return binned

    def deep_share(self, column: int) -> float:
        """The share of the samples with weights on air whose margin is over `DEPTH_DB`."""
        totals = self.links.totals
        return float(totals["deep"][column] / max(totals["on_air"][column], 1)) if totals else 0.0

    @cached_property
    def epochs(self) -> Binned:
        binned = Binned(self.point["duration_s"])
        for chunk in self.results.chunks("epochs", ["time_s", "power", "status"], **self.run):
            flags = {status: (chunk["status"] == status).to_numpy() for status in ("infeasible", "failed", "stale")}
            binned.add(
                chunk["time_s"].to_numpy(),
                power=chunk["power"].to_numpy(),
                infeasible=flags["infeasible"],
                undecided=flags["failed"] | flags["stale"],
            )
        return binned

    @cached_property
    def beams(self) -> tuple[Floats, Complexes]:
        """Times (T,) and weights (T, K, N) of the epochs whose weights were kept."""
        table = self.results.read("beams", ["time_s", "real", "imag"], **self.run)
        shape = (-1, self.users, self.point["transmitter"]["antennas"])
        weights = (table["real"].to_numpy() + 1j * table["imag"].to_numpy()).reshape(shape)
        return table["time_s"].to_numpy().reshape(shape)[:, 0, 0], weights


class ThinnedReplication:
    """Every precoder's run at one point and replication."""

    def __init__(self, results: Results, point: dict[str, Any], replication: int) -> None:
        self.point = point
        self.names, self.kinds = list(point["receivers"]), list(point["receivers"].values())
        self.edges_s = np.linspace(0, point["duration_s"], BINS + 1)
        labels = [label for label in point["precoders"] if replication in finished_runs(results, point["id"], label)]
        if not labels:
            raise ResultsError(f"{results.path}: replication {replication} of that point has no finished run")
        self.runs = {label: ThinnedRun(results, point, label, replication) for label in labels}

    def row(self, receiver: str, kind: str | None = None) -> int:
        known = [name for name, own in zip(self.names, self.kinds, strict=True) if kind in (None, own)]
        if receiver not in known:
            raise InputError(
                f"there is no {kind.upper() if kind else 'receiver'} {receiver!r}; {suggest(receiver, known)}"
            )
        return self.names.index(receiver)

    @property
    def power_unit(self) -> tuple[str, int]:
        """The unit that powers are drawn in, and the dB to add to a linear power's level for it."""
        return ("dBm", 30) if self.point["physical"] else ("dB", 0)

    def column_and_limit(self, kind: str, receiver: str | None) -> tuple[int, float]:
        """A column of a run's `links`, and its target or limit as drawn. With None, the worst receiver's, at 0 dB."""
        if receiver is None:
            return -2 if kind == "su" else -1, 0.0
        limit = self.point["limits"][column := self.row(receiver, kind)]
        return column, (limit or 0.0) if kind == "su" else 10 * np.log10(limit) + self.power_unit[1]

    def level_varies(self, kind: str, receiver: str | None) -> bool:
        """Whether any precoder's SINR or interference, as drawn, changes within the run."""
        column, deepest_db = self.column_and_limit(kind, receiver)[0], DEPTH_DB if kind == "pu" else np.inf
        levels_db = (np.hstack(run.links.range("margin_db", column)[1:]) for run in self.runs.values())
        return any(_varies(np.minimum(each, deepest_db)) for each in levels_db)

    def power_varies(self) -> bool:
        powers = (np.hstack(run.epochs.range("power")[1:]) for run in self.runs.values())
        return any(_varies(10 * np.log10(np.where(each > 0, each, np.nan))) for each in powers)

    def has_limit(self, kind: str, receiver: str | None) -> bool:
        """Whether there is a target or a limit to draw."""
        rows = range(self.kinds.count("su")) if receiver is None else [self.row(receiver, kind)]
        return kind == "pu" or any(self.point["limits"][row] is not None for row in rows)

    def level_label(self, kind: str, receiver: str | None) -> str:
        """The name of the axis for `column_and_limit`."""
        if receiver is None and not self.has_limit(kind, receiver):
            return "lowest SINR (dB)"
        if receiver is None:
            return "worst SINR / target (dB)" if kind == "su" else "worst interference / limit (dB)"
        if kind == "su":
            return f"SINR of {plain(receiver, 16)} (dB)"
        return f"interference at {plain(receiver, 12)} ({self.power_unit[0]})"

    def run(self, precoder: str) -> ThinnedRun:
        if precoder not in self.runs:
            raise InputError(f"there is no run of {precoder!r}; {suggest(precoder, self.runs)}")
        return self.runs[precoder]

    @property
    def tracks(self) -> Binned:
        """The first run's binned links, for positions and bearings, which are the same in every run."""
        return next(iter(self.runs.values())).links

    def bearing_deg(self, row: int, time_s: float) -> float:
        times_s, low, high = self.tracks.range("bearing_deg", row)
        return float(np.interp(time_s, times_s, (low + high) / 2)) if len(times_s) else np.nan


def _varies(levels_db: Floats) -> bool:
    """NaN is silence, so a line that starts or stops varies."""
    return bool(len(levels_db) and np.ptp(np.nan_to_num(levels_db, nan=-1e3)) > _FLAT_DB)


_scenes: WeakKeyDictionary[Results, dict[tuple[str, int], ThinnedReplication]] = WeakKeyDictionary()


def scene(results: Results, point: str | None, replication: int, needs: str = "links") -> ThinnedReplication:
    """The cached `ThinnedReplication`. `point` is a value of the summary's `point` column; by default the first."""
    if not keeps_log(results, needs):
        raise ResultsError(f"{results.path}: this figure needs the {needs} log, which the log_level did not keep")
    points = {each["id"]: each for each in results.manifest["points"]}
    point = next(iter(points)) if point is None else point
    if point not in points:
        raise InputError(f"these results have no point {point!r}; {suggest(point, points)}")
    cached = _scenes.setdefault(results, {})
    if (point, replication) not in cached:  # on a new Results: a reference to `results` would never be freed
        cached[point, replication] = ThinnedReplication(Results(results.path), points[point], replication)
    return cached[point, replication]
