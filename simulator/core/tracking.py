"""What a tracker is given and must provide. A tracker turns reports into an estimate of the channel at a later time."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from simulator.core.arrays import Complexes, Floats, Rows, are_covariances
from simulator.core.models import StatefulModel, Unusable, checked
from simulator.core.plugins import TRACKERS, Kind


class TrackerContext(NamedTuple):
    """What the transmitter knows of a receiver before any report. It holds nothing of the true channel or position.

    Attributes:
        name: the receiver's name.
        antennas: N, the length of a channel.
        period_s: the time between the receiver's measurements.
        delay_s: the least time that a report takes to arrive.
        epoch_s: the time for which an estimate stays behind the weights on air.
        compute_s: the time from a decision until its weights are on air.
    """

    name: str
    antennas: int
    period_s: float
    delay_s: float
    epoch_s: float
    compute_s: float


class Report(NamedTuple):
    """One report that has reached the transmitter.

    Attributes:
        time_s: when the channel was measured.
        channel: (N,) the measured channel, with its error and quantisation.
        variance: the nominal variance of one element's error; NaN if the error model states none.
    """

    time_s: float
    channel: Complexes
    variance: float


class TrackerBank(Protocol):
    """The state of a tracker for all R receivers of a run, SUs first. Times are in nanoseconds.

    To learn a radius or a covariance, the simulator calls `forecast(rows, ages_ns)` after each `update`. It must return
    the estimates (rows, M, N) that `predict` would give at each of M ages. A bank needs no such method if it has
    `is_calibrated = True`, which says that its covariances hold over the whole time on air; the radius then comes from
    them.
    """

    def update(self, rows: Rows, measured_ns: int, reports: Complexes, variances: Floats) -> None:
        """Take one report for each receiver in `rows`: `reports` is (rows, N) and `variances` is (rows,)."""

    def predict(self, ages_ns: Floats) -> tuple[Complexes, Complexes | None]:
        """New arrays of the estimates (R, N), and of their covariances (R, N, N) or None.

        `ages_ns` (R,) is the time from each receiver's last measurement to the middle of the time on air.
        """


class Tracker(StatefulModel):
    """The base of trackers, which a scenario names under `prediction`. Its fields are its scenario keys.

    Each receiver of each run gets a copy of its own, which may keep its state in any attribute that is not a field.

    Examples:
        The mean of all reports so far. For receivers at rest, it averages the noise away.

        >>> from simulator import load_scenario, run
        >>> from simulator.models import Tracker
        >>> class Mean(Tracker):
        ...     def start(self, context):
        ...         self.total, self.count = 0, 0
        ...
        ...     def update(self, report):
        ...         self.total, self.count = self.total + report.channel, self.count + 1
        ...
        ...     def predict(self, time_s):
        ...         return self.total / self.count
        >>> zf = {"name": "zf", "margin_db": 0.5}
        >>> keys = {"duration_s": 1, "feedback.error": {"model": "gaussian", "nmse_db": -20}}
        >>> keys["precoders"] = [zf, zf | {"label": "mean", "prediction": Mean()}]
        >>> last_report, mean = run(load_scenario("paper", keys)).summary["outage_rate"]
        >>> mean < last_report / 5
        True
    """

    _plugin_kind: ClassVar[Kind] = TRACKERS
    learns_fading: ClassVar[bool] = True
    """Whether it may learn the fading's statistics, and so be flattered by a channel model that is too predictable."""
    learns_error: ClassVar[bool] = False
    """Whether its error is known only by comparing reports, so that a run with few reports stays at a first guess."""
    keeps_covariances: ClassVar[bool] = False
    """Whether it holds N × N matrices for each receiver, which the check of a run's memory then counts."""

    def start(self, context: TrackerContext) -> None:
        """Set up the state for one receiver, before its first report."""

    def update(self, report: Report) -> None:
        """Take a report. They come in the order of their measurement, and some may be missing."""
        raise NotImplementedError("a tracker needs an update(report) method")

    def predict(self, time_s: float) -> ArrayLike | tuple[ArrayLike, ArrayLike]:
        """The estimate (N,) of the channel at `time_s`, or that and the covariance (N, N) of true − estimate.

        It is called only after a report, for any time and any number of times, so it must not change the state.
        """
        raise NotImplementedError("a tracker needs a predict(time_s) method")

    def bank(self, contexts: Sequence[TrackerContext]) -> TrackerBank:
        """The state for all receivers. Override this, in place of the other three, to work on them as one array."""
        return _OneEach(self, contexts)


class _OneEach:
    """A copy of the tracker for each receiver."""

    def __init__(self, tracker: Tracker, contexts: Sequence[TrackerContext]) -> None:
        self.copies = [tracker.model_copy(deep=True) for _ in contexts]
        self.measured_ns = np.zeros(len(contexts))
        self.antennas, self.predictions = contexts[0].antennas, 0
        for copy, context in zip(self.copies, contexts, strict=True):
            copy.start(context)

    def update(self, rows: Rows, measured_ns: int, reports: Complexes, variances: Floats) -> None:
        self.measured_ns[rows] = measured_ns
        for row, report, variance in zip(self._each(rows), reports.copy(), variances.tolist(), strict=True):
            self.copies[row].update(Report(measured_ns / 1e9, report, variance))

    def predict(self, ages_ns: Floats) -> tuple[Complexes, Complexes | None]:
        self.predictions += 1
        if self.predictions in (1, 3, 10):  # a filter may behave differently at first
            first = self._predict(0, ages_ns[0])[0].copy()
            self._predict(0, 2 * ages_ns[0])
            if not np.allclose(first, self._predict(0, ages_ns[0])[0], rtol=1e-9, atol=0):
                raise Unusable(
                    "different estimates for one time; predict must not change the state, so do that in update"
                )
        estimates, covariances = zip(*map(self._predict, range(len(self.copies)), ages_ns), strict=True)
        if all(covariance is None for covariance in covariances):
            return np.array(estimates), None
        shape = (self.antennas, self.antennas)
        matrices = np.array([checked(each, shape, "a covariance") for each in covariances])
        if not are_covariances(matrices):
            raise Unusable("a covariance that is not Hermitian and positive semidefinite")
        return np.array(estimates), matrices

    def forecast(self, rows: Rows, ages_ns: Floats) -> Complexes:
        return np.array([[self._predict(row, age_ns)[0] for age_ns in ages_ns] for row in self._each(rows)])

    def _each(self, rows: Rows) -> list[int]:
        return list(np.arange(len(self.copies))[rows])

    def _predict(self, row: int, age_ns: float) -> tuple[Complexes, Any]:
        answer = self.copies[row].predict(float(self.measured_ns[row] + age_ns) / 1e9)
        estimate, covariance = answer if isinstance(answer, tuple) else (answer, None)
        return checked(estimate, (self.antennas,), "an estimate"), covariance
