"""What the transmitter believes of every channel, for each precoder. Precoders with equal trackers share one."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from simulator.core.arrays import Complexes, Floats, Rows, squared_norms
from simulator.core.tracking import Tracker, TrackerContext
from simulator.core.uncertainty import Uncertainty, ball_radius
from simulator.csi.radius import LearntRadii
from simulator.csi.tracker import Prediction, Predictor

NEVER = -1


class CsiRequest(NamedTuple):
    """What one precoder is to be told of the channels."""

    tracker: Tracker | None
    balls: Sequence[Uncertainty]  # one for each receiver
    needs_covariance: bool


class Belief(NamedTuple):
    """For weights decided at one instant, with a row for each receiver. Precoders may share its arrays."""

    estimates: Complexes
    radii: Floats
    covariances: Complexes | None


class PriorReport(NamedTuple):
    """What is known of the channel of a PU that sends no reports of its own."""

    mean: Complexes
    covariance: Complexes
    radius: float


class Beliefs:
    """Reports go in, and a belief for each request comes out. `contexts` has the rows of the receivers that report."""

    def __init__(self, contexts: Mapping[int, TrackerContext], requests: Sequence[CsiRequest]) -> None:
        self.reporting = np.array(list(contexts))
        self.measured_ns = np.full(len(requests[0].balls), NEVER)
        self.newest_ns = NEVER
        self.priors: dict[int, PriorReport] = {}
        self.tracker_rows = None  # each receiver's row in the trackers, where some have none
        if len(contexts) < len(self.measured_ns):
            self.tracker_rows = np.zeros(len(self.measured_ns), np.intp)
            self.tracker_rows[self.reporting] = np.arange(len(contexts))

        trackers: list[Tracker | None] = []
        self.views = [_View(request, _place(request.tracker, trackers), self.reporting) for request in requests]
        self.predictors = [
            Predictor(
                tracker,
                list(contexts.values()),
                learns_radii=any(view.learnt for view in self.views if view.tracker == place),
                learns_covariances=any(view.needs_covariance for view in self.views if view.tracker == place),
            )
            for place, tracker in enumerate(trackers)
        ]

    def unheard(self) -> list[int]:
        """The rows of the receivers whose first report is still awaited."""
        return list(self.reporting[self.measured_ns[self.reporting] == NEVER])

    def receive(self, rows: Rows, measured_ns: int, reports: Complexes, variances: Floats) -> None:
        """Keep each report unless one measured later has overtaken it."""
        if measured_ns >= self.newest_ns:
            self.newest_ns = measured_ns
        elif not (fresh := self.measured_ns[rows] < measured_ns).all():
            if not fresh.any():
                return
            rows, reports, variances = np.arange(len(self.measured_ns))[rows][fresh], reports[fresh], variances[fresh]
        self.measured_ns[rows] = measured_ns
        if self.tracker_rows is not None:
            rows = self.tracker_rows[rows]
        for predictor in self.predictors[1:]:  # a tracker may write into its reports
            predictor.update(rows, measured_ns, reports.copy(), variances.copy())
        self.predictors[0].update(rows, measured_ns, reports, variances)

    def receive_prior(self, row: int, measured_ns: int, prior: PriorReport) -> None:
        self.priors[row], self.measured_ns[row] = prior, measured_ns

    def at(self, now_ns: int) -> list[Belief]:
        """For each request, in new arrays."""
        if not self.priors:
            predictions = [predictor.predict(now_ns, self.measured_ns) for predictor in self.predictors]
            return [view.belief(predictions[view.tracker]) for view in self.views]
        measured_ns = self.measured_ns[self.reporting]
        predictions = [self._with_priors(predictor.predict(now_ns, measured_ns)) for predictor in self.predictors]
        beliefs = [view.belief(predictions[view.tracker]) for view in self.views]
        for belief in beliefs:
            for row, prior in self.priors.items():
                belief.radii[row] += prior.radius
        return beliefs

    def _with_priors(self, prediction: Prediction) -> Prediction:
        """The prediction with a row for every receiver."""
        rows = self.tracker_rows
        estimates = prediction.estimates[rows]
        own, learnt = (None if each is None else each[rows] for each in prediction[1:3])
        for row, prior in self.priors.items():
            estimates[row] = prior.mean
            for covariances in (own, learnt):
                if covariances is not None:
                    covariances[row] = prior.covariance
        return Prediction(estimates, own, learnt, prediction.error_size)


class _View:
    """One request's belief, from the prediction of the tracker at the place `tracker`."""

    def __init__(self, request: CsiRequest, tracker: int, reporting: Rows) -> None:
        self.tracker, self.needs_covariance = tracker, request.needs_covariance
        self.sizes = tuple(np.array([ball.sizes for ball in request.balls]).T.copy())
        self.grows_with_norm = self.sizes[0].any() or self.sizes[2].any()
        coverage = [request.balls[row].coverage for row in np.arange(len(request.balls))[reporting]]
        self.learnt = LearntRadii(coverage) if any(coverage) else None
        self.reporting = slice(None) if len(coverage) == len(request.balls) else reporting

    def belief(self, prediction: Prediction) -> Belief:
        estimates, covariances, learnt_covariances, error_size = prediction
        if self.grows_with_norm:
            radii = ball_radius(np.sqrt(squared_norms(estimates)), *self.sizes)
        else:
            radii = self.sizes[1].copy()
        if self.learnt and error_size:
            radii[self.reporting] += self.learnt.radii(error_size)
        if covariances is None and self.needs_covariance:
            covariances = learnt_covariances
        return Belief(estimates, radii, covariances)


def _place(tracker: Tracker | None, distinct: list[Tracker | None]) -> int:
    """The place of an equal tracker in `distinct`, to which this one is added if there is none."""
    try:
        return distinct.index(tracker)
    except (ValueError, RuntimeError):  # it is not there, or it holds arrays, which cannot be compared
        distinct.append(tracker)
        return len(distinct) - 1
