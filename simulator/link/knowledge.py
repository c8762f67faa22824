"""What the transmitter knows: the reports it has received, and the estimates and radii it makes of them.

Nothing here can see a true channel.
"""

import numpy as np
from numpy.typing import NDArray

from simulator.link.learning import RadiusLearner
from simulator.link.prediction import LinearPredictor
from simulator.radio.array import squared_norms
from simulator.radio.estimation import ball_radius, sizes
from simulator.scenario.csi import nanoseconds
from simulator.scenario.models import Complexes, Floats
from simulator.scenario.schema import PrecoderEntry, Settings

Rows = slice | NDArray[np.intp]
NEVER = -1


class Knowledge:
    def __init__(self, settings: Settings, entry: PrecoderEntry) -> None:
        shape = (len(settings.receivers), settings.transmitter.antennas)
        self.reports = np.zeros(shape, dtype=np.complex128)
        self.measured_ns = np.full(shape[0], NEVER)
        self.newest_ns = NEVER
        self.compute_ns = nanoseconds(settings.scheduler.compute_ms)
        self.epoch_ns = nanoseconds(settings.scheduler.epoch_ms)

        prediction = settings.prediction_for(entry)
        self.predictor = LinearPredictor(*shape, prediction.reports) if prediction else None
        balls = [settings.uncertainty_for(receiver, entry) for receiver in settings.receivers]
        self.sizes = tuple(np.array([sizes(ball) for ball in balls]).T.copy())
        self.fixed = not (self.sizes[0].any() or self.sizes[2].any())
        coverage = [ball.coverage for ball in balls]
        self.learner = RadiusLearner(settings, coverage, bool(prediction)) if any(coverage) else None

    def unheard(self) -> NDArray[np.bool_]:
        return self.measured_ns == NEVER

    def receive(self, rows: Rows, measured_ns: int, reports: Complexes) -> None:
        """Keep each report unless one measured later has overtaken it."""
        if measured_ns >= self.newest_ns:
            self.newest_ns = measured_ns
        elif not (fresh := self.measured_ns[rows] < measured_ns).all():
            if not fresh.any():
                return
            rows, reports = np.arange(len(self.reports))[rows][fresh], reports[fresh]
        self.reports[rows] = reports
        self.measured_ns[rows] = measured_ns
        line = self.predictor.observe(rows, measured_ns, reports) if self.predictor else None
        if self.learner:
            self.learner.observe(np.arange(len(self.reports))[rows], measured_ns, reports, line)

    def view(self, now_ns: int) -> tuple[Complexes, Floats]:
        """Fresh arrays of the estimates and their radii, for weights decided now."""
        on_air_ns = now_ns + self.compute_ns
        if self.predictor:
            estimates = self.predictor.predict(on_air_ns + self.epoch_ns / 2 - self.measured_ns)
        else:
            estimates = self.reports.copy()
        radii = self.sizes[1].copy() if self.fixed else ball_radius(np.sqrt(squared_norms(estimates)), *self.sizes)
        if self.learner:
            radii += self.learner.radii(on_air_ns - self.measured_ns, self.reports)
        return estimates, radii
