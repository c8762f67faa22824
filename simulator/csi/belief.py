"""What the transmitter believes of every channel, for each precoder. Precoders with equal trackers share one."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from simulator.core.arrays import Complexes, Floats, Rows
from simulator.core.tracking import Tracker, TrackerContext
from simulator.core.uncertainty import Uncertainty
from simulator.csi.radius import LearntRadii, StatedRadii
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
        places = [_place(request.tracker, trackers) for request in requests]
        self.order = np.argsort(np.argsort(places, kind="stable")).tolist()  # of each request, among the trackers' own
        self.groups = [
            _Group(tracker, contexts, [each for each, own in zip(requests, places, strict=True) if own == place])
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
        for group in self.groups[1:]:  # a tracker may write into its reports
            group.predictor.update(rows, measured_ns, reports.copy(), variances.copy())
        self.groups[0].predictor.update(rows, measured_ns, reports, variances)

    def receive_prior(self, row: int, measured_ns: int, prior: PriorReport) -> None:
        self.priors[row], self.measured_ns[row] = prior, measured_ns

    def at(self, ages_ns: Floats, now_ns: int) -> list[Belief]:
        """For each request, in new arrays. `ages_ns` is the time since each receiver's last report was measured."""
        beliefs = []
        for group in self.groups:
            if self.priors:
                prediction = self._with_priors(group.predictor.predict(ages_ns[self.reporting], now_ns))
            else:
                prediction = group.predictor.predict(ages_ns, now_ns)
            beliefs += group.beliefs(prediction, self.priors)
        return beliefs if len(self.groups) == 1 else [beliefs[place] for place in self.order]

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


class _Group:
    """The requests that share one tracker. Their stated radii are worked out as one array, with a row for each."""

    def __init__(
        self, tracker: Tracker | None, contexts: Mapping[int, TrackerContext], requests: Sequence[CsiRequest]
    ) -> None:
        self.needs_covariance = [request.needs_covariance for request in requests]
        self.stated = StatedRadii([request.balls for request in requests])
        coverages = ([request.balls[row].coverage for row in contexts] for request in requests)
        self.learnt = [(place, LearntRadii(each)) for place, each in enumerate(coverages) if any(each)]
        self.reporting: Rows = slice(None) if len(contexts) == len(requests[0].balls) else np.array(list(contexts))
        self.predictor = Predictor(tracker, list(contexts.values()), bool(self.learnt), any(self.needs_covariance))

    def beliefs(self, prediction: Prediction, priors: Mapping[int, PriorReport]) -> list[Belief]:
        estimates, own, learnt, error_size = prediction
        radii = self.stated.radii(estimates)
        if error_size:
            for place, learnt_radii in self.learnt:
                radii[place, self.reporting] += learnt_radii.radii(error_size)
        for row, prior in priors.items():
            radii[:, row] += prior.radius
        return [
            Belief(estimates, radii[place], learnt if needs and own is None else own)
            for place, needs in enumerate(self.needs_covariance)
        ]


def _place(tracker: Tracker | None, distinct: list[Tracker | None]) -> int:
    """The place of an equal tracker in `distinct`, to which this one is added if there is none."""
    try:
        return distinct.index(tracker)
    except (ValueError, RuntimeError):  # it is not there, or it holds arrays, which cannot be compared
        distinct.append(tracker)
        return len(distinct) - 1
