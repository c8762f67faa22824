"""One tracker at work in a simulation, with what is learnt of its errors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simulator.core.arrays import Complexes, Floats, Rows
from simulator.core.models import blame, blaming
from simulator.core.tracking import Tracker, TrackerContext
from simulator.csi.errors import ErrorLearner
from simulator.csi.held import LastReport
from simulator.csi.radius import ErrorSize, size_from_covariances, size_from_moments

_LAST_REPORT = LastReport(model="none")


class Prediction(NamedTuple):
    """For one epoch's time on air, with a row for each receiver that reports."""

    estimates: Complexes
    covariances: Complexes | None  # the tracker's own
    learnt_covariances: Complexes | None  # if the tracker has none, and a precoder needs them
    error_size: ErrorSize | None  # if a precoder's radius is learnt


class Predictor:
    """`learns_radii` and `learns_covariances` say what any of the precoders that share this tracker needs."""

    def __init__(
        self, model: Tracker | None, contexts: Sequence[TrackerContext], learns_radii: bool, learns_covariances: bool
    ) -> None:
        self.model, self.learns_radii = model or _LAST_REPORT, learns_radii
        with blaming(self.model):
            self.bank = self.model.bank(contexts)
        self.rows = np.arange(len(contexts))
        self.compute_ns, self.epoch_ns = round(contexts[0].compute_s * 1e9), round(contexts[0].epoch_s * 1e9)
        is_learning = (learns_radii or learns_covariances) and not getattr(self.bank, "is_calibrated", False)
        self.learner = ErrorLearner(contexts, model is None, learns_covariances) if is_learning else None

    def update(self, rows: Rows, measured_ns: int, reports: Complexes, variances: Floats) -> None:
        try:
            self.bank.update(rows, measured_ns, reports, variances)
            if self.learner:
                self.learner.observe(self.rows[rows], measured_ns, reports, variances, self.bank)
        except (Exception, SystemExit) as error:
            raise blame(self.model, error, f"on the report of t = {measured_ns / 1e9:.9g} s") from error

    def predict(self, ages_ns: Floats, now_ns: int) -> Prediction:
        """New arrays, for weights decided now, when the last reports are this old."""
        try:
            estimates, covariances = self.bank.predict(ages_ns + (self.compute_ns + self.epoch_ns / 2))
        except (Exception, SystemExit) as error:
            raise blame(self.model, error, f"at t = {now_ns / 1e9:.9g} s") from error
        learnt = size = None
        if self.learner:
            low, high, variance = self.learner.moments(ages_ns + self.compute_ns)
            if self.learns_radii:
                size = size_from_moments(low, high, variance)
            if covariances is None and self.learner.learns_directions:
                learnt = self.learner.covariances(low, high)
        elif self.learns_radii and covariances is not None:
            size = size_from_covariances(estimates, covariances)
        return Prediction(estimates, covariances, learnt, size)
