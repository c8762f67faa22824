"""Correcting the SUs' covariances from their acknowledgements, since errors in time are not quite Gaussian.

Each covariance is scaled by exp(s). An acknowledgement with the miss share x adds step × (x − ρ) to its own SU's s, and
to a part that all share. So s can stay bounded only if the long-run miss share is ρ. The steps are large, because a run
at a low ρ sees few misses, and because the power depends on s only weakly.
"""

import math
from collections import defaultdict
from statistics import NormalDist

from crbeam_plugin.designs.rare_rates import heavy_tail
from simulator.precoder import Outcome

OWN_STEP, SHARED_STEP = 0.2, 0.2
LIMITS = (-math.log(4), math.log(6))  # on each of the two parts
MAX_RUN = 3  # missed epochs in a row that count; a longer run is a spell that no margin would have saved
RELAXATION = 0.98  # of a raised s, in each epoch whose targets could not be met
_MAX_AWAITED = 100_000


def real_over_circular(chance: float) -> float:
    """How much further the squared error reaches, at that chance, when it is real and not circular.

    In line of sight an error is one of angle, so it has a single real direction.
    """
    return max(NormalDist().inv_cdf(chance / 2) ** 2 / -math.log(chance), 1.0)


class Calibration:
    def __init__(self, outage: float) -> None:
        self.outage, self.shared = outage, 0.0
        self.is_in_a_run = False  # until then, a problem gets exactly the probabilities asked
        self.own: dict[str, float] = defaultdict(float)
        self.missed_in_a_row: dict[str, int] = defaultdict(int)
        self.compromises: dict[float, None] = {}  # the times of epochs whose misses say nothing of the covariances

    def scales(self, su_names: tuple[str, ...], chances: list[float]) -> list[float]:
        """SUs first. PUs send nothing, and take a fixed allowance, or the shared part where that is more."""
        if not self.is_in_a_run:
            return [1.0] * len(chances)
        shared, users = math.exp(self.shared), len(su_names)
        su_scales = [math.exp(self.shared + self.own[name]) * heavy_tail(chances[k]) for k, name in enumerate(su_names)]
        return su_scales + [max(shared, real_over_circular(each), heavy_tail(each)) for each in chances[users:]]

    def note(self, time_s: float, is_met: bool) -> None:
        """What became of an epoch's problem. Under `drop`, an epoch has several, and any that is met may go on air."""
        if is_met:
            self.compromises.pop(time_s, None)
            return
        self.compromises[time_s] = None
        if len(self.compromises) > _MAX_AWAITED:
            del self.compromises[next(iter(self.compromises))]
        self.shared = min(self.shared, RELAXATION * self.shared)  # the correction itself may be what cannot be met
        for name, value in self.own.items():
            self.own[name] = min(value, RELAXATION * value)

    def observe(self, outcome: Outcome) -> None:
        self.is_in_a_run = True
        if outcome.time_s in self.compromises:
            return
        for name, share, served in zip(
            outcome.su_names, outcome.miss_share.tolist(), outcome.served.tolist(), strict=True
        ):
            self.missed_in_a_row[name] = self.missed_in_a_row[name] + 1 if share > 0.5 else 0
            if served and self.missed_in_a_row[name] <= MAX_RUN:
                self.own[name] = min(max(self.own[name] + OWN_STEP * (share - self.outage), LIMITS[0]), LIMITS[1])
                self.shared = min(max(self.shared + SHARED_STEP * (share - self.outage), LIMITS[0]), LIMITS[1])
