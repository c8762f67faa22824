"""The adaptive tracker. numba loads when a run first needs it."""

from collections.abc import Sequence
from typing import ClassVar, Literal

from simulator.models import Tracker, TrackerBank, TrackerContext


class Adaptive(Tracker):
    """Learn each channel's statistics from its reports, and predict it with a covariance. It has no setting."""

    learns_error: ClassVar[bool] = True
    keeps_covariances: ClassVar[bool] = True

    model: Literal["adaptive"] = "adaptive"

    def bank(self, contexts: Sequence[TrackerContext]) -> TrackerBank:
        from crbeam_plugin.tracking.bank import AdaptiveBank

        return AdaptiveBank(contexts)
