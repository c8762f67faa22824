"""Opening a results folder. Nothing is read until it is asked for."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from simulator.core.errors import InputError, ResultsError, suggest
from simulator.report.text.display import comparison_html
from simulator.report.text.notes import notes
from simulator.report.text.places import place_notes
from simulator.scenario.tree import expand_home
from simulator.stats.metrics import METRICS
from simulator.store import dataset, logs
from simulator.store.folder import LOGS, REPAIR, Folder, run_name
from simulator.store.summary import build_tables, is_physical, margin_table, mask_table, with_sum_rate, with_swept

_CHUNK_ROWS = 2**17
_SUMS = sorted({"compromised"}.union(*(metric.sums for metric in METRICS.values())))


class Results:
    """The tables and logs of a results folder, as DataFrames. `run` and `load_results` return a `Results`.

    Each table is read on first use. docs/results.md describes the columns. A column's name ends in its unit, such as
    `_s` or `_db`, and a rate is a fraction from 0 to 1.

    Args:
        path: the results folder.

    Attributes:
        path: the results folder.
        manifest: the contents of `manifest.json`: the scenario, its sweep points, the versions and the failures.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._folder = Folder(path.absolute())  # pyarrow takes a relative path with a colon for a URI
        self.manifest = self._folder.manifest()

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each precoder and sweep point: rates, powers and their 95% intervals.

        A metric's interval is in the columns `<metric>_low` and `<metric>_high`. `mean_power` is linear, in watts if
        the scenario has physical units; `mean_power_dbm` is then present too.
        """
        return with_sum_rate(self._table("summary"), self.manifest)

    @cached_property
    def receivers(self) -> pd.DataFrame:
        """A row for each receiver, precoder and sweep point: its samples' rates and means, with 95% intervals."""
        return self._table("receivers")

    @cached_property
    def differences(self) -> pd.DataFrame:
        """A row for each pair of precoders, metric and sweep point: paired differences with 95% intervals.

        `difference` is the metric of `precoder` minus the metric of `versus`, in the metric's unit.
        """
        return self._table("differences")

    @cached_property
    def margins(self) -> pd.DataFrame:
        """The distribution of margins, pooled over replications: `share_below` (0 to 1) at each `margin_db`.

        A margin is how far an SINR is above its target, or an interference below its limit. There is a distribution for
        each precoder, sweep point and `kind` of receiver (`su` or `pu`).
        """
        return margin_table(self._folder, self.manifest)

    @cached_property
    def masks(self) -> pd.DataFrame:
        """A row for each mask's level, precoder and sweep point: the rate exceeded, its interval and a verdict."""
        return mask_table(self._folder, self.manifest)

    @cached_property
    def links(self) -> pd.DataFrame:
        """The whole log of samples: a row for each sample and receiver. `read` gives a part."""
        return self.read("links")

    @cached_property
    def epochs(self) -> pd.DataFrame:
        """The whole log of the precoders' decisions: a row for each epoch of each run. `read` gives a part."""
        return self.read("epochs")

    @cached_property
    def episodes(self) -> pd.DataFrame:
        """The whole log of episodes: a row for each unbroken outage or violation. `read` gives a part."""
        return self.read("episodes")

    @property
    def failures(self) -> list[dict[str, Any]]:
        """The runs that failed in the last command: `point`, `precoder`, `replication` and `message`."""
        return list(self.manifest["failures"])

    @property
    def notes(self) -> list[str]:
        """Warnings to read before trusting the summary, such as failed runs or too little data."""
        return [*notes(self.summary, self.manifest), *self._place_notes]

    @cached_property
    def _place_notes(self) -> list[str]:
        return list(place_notes(self.summary, self.manifest, self.path, partial(replication_sums, self)))

    def read(
        self,
        log: str,
        columns: Sequence[str] | None = None,
        *,
        precoder: str | None = None,
        point: str | None = None,
        replication: int | None = None,
    ) -> pd.DataFrame:
        """Read part of a log. Only the chosen runs' files are opened.

        Args:
            log: `links`, `epochs`, `episodes`, `beams`, `blocks` or `channels`. A log that was not kept has no rows.
            columns: the columns to read; by default all, with a column added for each swept key.
            precoder: a precoder's label; by default all.
            point: a value of the summary's `point` column; by default all.
            replication: counted from 0; by default all.

        Returns:
            The rows of the chosen runs, one run after another.
        """
        batches = list(self._batches(log, columns, precoder, point, replication))
        return self._frame(pa.concat_tables([self._schema(log, columns).empty_table(), *batches]), columns)

    def chunks(
        self,
        log: str,
        columns: Sequence[str] | None = None,
        *,
        precoder: str | None = None,
        point: str | None = None,
        replication: int | None = None,
    ) -> Iterator[pd.DataFrame]:
        """Read part of a log a piece at a time, for logs too large to hold in memory.

        Args:
            log: `links`, `epochs`, `episodes`, `beams`, `blocks` or `channels`. A log that was not kept has no rows.
            columns: the columns to read; by default all, with a column added for each swept key.
            precoder: a precoder's label; by default all.
            point: a value of the summary's `point` column; by default all.
            replication: counted from 0; by default all.

        Returns:
            An iterator over the rows that `read` returns. Each piece has at most 131,072 rows, all from one run.
        """
        return (self._frame(batch, columns) for batch in self._batches(log, columns, precoder, point, replication))

    def dataset(
        self, precoder: str | None = None, *, point: str | None = None, replication: int | None = None
    ) -> dict[str, np.ndarray]:
        """Arrays over the E epochs of one precoder at one point, for training a network. Needs `log_level: channels`.

        Args:
            precoder: a precoder's label; needed if the results have several.
            point: a value of the summary's `point` column; needed if the results have several.
            replication: counted from 0; by default all, one after another.

        Returns:
            `estimates` and `channels` (E, K + L, N), SUs first: what the precoder was given, and the true channel at
            the middle of the time on air. `weights` (E, N, K), which are zero in an epoch with no answer. `radius` and
            `age_s` (E, K + L). `time_s`, `replication` and `status` (E,). `names` (K + L,), `sinr_target` (K,),
            `interference_limit` (L,) and `noise_power`, all linear. `believed_active` (E, L): the PUs in the epoch's
            problem. `epoch_noise_power` (E, K): that problem's noise, with the reported interference. A folder that did
            not log these last two has each only if it cannot have varied.
        """
        if not keeps_log(self, "channels"):
            raise ResultsError(f"{self.path}: there is no data set; run the scenario with log_level: channels")
        points = {each["id"]: each for each in self.manifest["points"]}
        point = _only("point", point, list(points))
        run: dict[str, Any] = {"point": point, "replication": replication}
        run["precoder"] = _only("precoder", precoder, list(points[point]["precoders"]))
        statuses = self.read("epochs", ["status"], **run)["status"]
        log = self.read("channels", dataset.COLUMNS, **run)
        return dataset.as_arrays(log, statuses, points[point], self.manifest["scenario"])

    def _table(self, name: str) -> pd.DataFrame:
        path = self._folder.table_path(name)
        if not (self.manifest["complete"] and path.exists()):
            return self._built[name]  # the command that wrote the folder did not finish
        with _reading(path):
            return pd.read_parquet(path)

    @cached_property
    def _built(self) -> dict[str, pd.DataFrame]:
        return build_tables(self._folder, self.manifest)

    def _schema(self, log: str, columns: Sequence[str] | None) -> pa.Schema:
        if log not in LOGS:
            raise InputError(f"unknown log {log!r}; {suggest(log, LOGS)}")
        whole = logs.schema(log, is_physical(self.manifest))
        for name in columns or ():
            if name not in whole.names:
                raise InputError(f"{log} has no column {name!r}; {suggest(name, whole.names)}")
        return whole if columns is None else pa.schema(whole.field(name) for name in columns)

    def _batches(
        self, log: str, columns: Sequence[str] | None, precoder: str | None, point: str | None, replication: int | None
    ) -> Iterator[pa.Table]:
        wanted, points = self._schema(log, columns), self.manifest["points"]
        labels = list(dict.fromkeys(label for each in points for label in each["precoders"]))
        for kind, name, known in (("precoder", precoder, labels), ("point", point, [each["id"] for each in points])):
            if name is not None and name not in known:
                raise InputError(f"these results have no {kind} {name!r}; {suggest(name, known)}")
        if replication is not None and not any(replication in runs for runs in self._finished.values()):
            raise InputError(f"these results have no replication {replication!r}; they are counted from 0")
        keeping = _points_keeping(self, log)
        for (own_point, label), replications in self._finished.items():
            if own_point in keeping and point in (None, own_point) and precoder in (None, label):
                for number in replications if replication is None else {replication}.intersection(replications):
                    path = self._folder.log_path(log, run_name(own_point, label, number))
                    with _reading(path), pq.ParquetFile(path) as file:
                        stored = [name for name in wanted.names if name in file.schema_arrow.names]
                        for batch in file.iter_batches(_CHUNK_ROWS, columns=stored):
                            arrays = [batch[f.name] if f.name in stored else _absent(f, len(batch)) for f in wanted]
                            yield pa.Table.from_arrays(arrays, schema=wanted)

    @cached_property
    def _finished(self) -> dict[tuple[str, str], list[int]]:
        return self._folder.finished(self.manifest)

    def _frame(self, table: pa.Table, columns: Sequence[str] | None) -> pd.DataFrame:
        return with_swept(table.to_pandas(), self.manifest) if columns is None else table.to_pandas()

    def __repr__(self) -> str:
        return f"<Results of {self.manifest['name']!r} in {self.path}>"

    def _repr_html_(self) -> str:
        return comparison_html(self.summary, self.manifest)


# The report and the export look inside `Results` only through these functions. As methods they would be public API.


def keeps_log(results: Results, log: str) -> bool:
    return bool(_points_keeping(results, log))


def _points_keeping(results: Results, log: str) -> set[str]:
    level, points = results.manifest["resolved_scenario"]["log_level"], results.manifest["points"]
    return {each["id"] for each in points if log in logs.logs_of(level, adapts=bool(each.get("link_adaptation")))}


def empty_log(results: Results, log: str) -> pd.DataFrame:
    """A log's columns, with no rows."""
    return results._frame(results._schema(log, None).empty_table(), None)


def finished_runs(results: Results, point: str, label: str) -> list[int]:
    """The replications that one precoder finished at one point, in order."""
    return results._finished.get((point, label), [])


def replication_sums(results: Results, point: str, label: str) -> pd.DataFrame:
    """The sums behind the summary's metrics, such as `outages` and `su_samples`, indexed by replication."""
    numbers = finished_runs(results, point, label)
    rows = [
        {name: sum(values) for name, values in record["batches"].items() if name in _SUMS}
        for record in results._folder.records(point, label, numbers)
    ]
    return pd.DataFrame(rows, index=numbers, columns=_SUMS, dtype=float).fillna(0)


def first_replication(results: Results, point: str) -> int:
    """The first that any precoder finished at a point; 0 if there is none."""
    return min((runs[0] for (own, _), runs in results._finished.items() if own == point), default=0)


def _only(kind: str, name: str | None, known: list[str]) -> str:
    if name is None and len(known) == 1:
        return known[0]
    if name not in known:
        trouble = f"several, so name the {kind}" if name is None else f"no {kind} {name!r}"
        raise InputError(f"these results have {trouble}; {suggest(name or '', known)}")
    return name


def _absent(field: pa.Field, rows: int) -> pa.Array:
    """A column that an older run's file lacks. Such a run sampled on the grid, or had all PUs on and SUs scheduled."""
    value = {"offset_s": 0.0, "active": True, "believed_active": True, "scheduled": True}.get(field.name)
    return pa.repeat(pa.scalar(value, field.type), rows)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowException) as error:
        raise ResultsError(f"{path}: cannot be read: {error}. {REPAIR}") from None


def load_results(path: str | os.PathLike[str]) -> Results:
    """Open a results folder, finished or not.

    Args:
        path: the folder that `run` or `crbeam run` wrote.

    Returns:
        The folder's tables and logs, each read on first use.

    Raises:
        CrbeamError: the folder is missing, is not a results folder, or is in a newer format.

    Examples:
        >>> from simulator import load_results, run
        >>> _ = run("paper", "zf", out="results/first")
        >>> results = load_results("results/first")
        >>> results.links["receiver"].unique().tolist()
        ['su1', 'su2', 'su3', 'pu1', 'pu2']
    """
    return Results(expand_home(path).absolute())
