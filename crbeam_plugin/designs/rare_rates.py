"""What a run needs at rates under `RARE`: a heavy tail, and easier rates in the few epochs that cannot afford it.

Such a rate is decided by events that no covariance foretells and that a run sees too seldom to learn from, such as a
walker's turn. So the covariances start wider. It is also decided by the hardest epochs, such as a deep fade, in which
insisting on the rate turns an unlikely miss into a certain one.
"""

import math
from collections import defaultdict

from simulator.precoder import Problem

RARE, EASIEST = 1e-3, 1e-2
STEPS = 4  # from the stated rates to the easiest
SPEND = 0.1  # of the savings, at most, in one epoch: hard epochs come in spells


def heavy_tail(chance: float) -> float:
    """The factor on a covariance. With it an error's size, and not its square, grows about as ln(1 / chance)."""
    return 1 + max(math.log(RARE / chance), 0.0)


class Easing:
    """A PU's rate is eased only by what it has saved, so that over a run it is on average no more than `violation`.

    An epoch at the rate ρ is taken to spend ρ / `heavy_tail`(ρ). So a rate that is not rare saves nothing.
    """

    def __init__(self, outage: float, violation: float) -> None:
        self.outage, self.violation = outage, violation
        self.is_rare = min(outage, violation) < RARE
        self.savings: dict[str, float] = defaultdict(float)
        self.time_s: float | None = None

    def chances(self, problem: Problem, step: int) -> list[float]:
        """Each receiver's, SUs first, at one of the steps from 0 to `STEPS`."""
        outage, violation = (
            rate * (EASIEST / rate) ** (step / STEPS) if rate < RARE else rate for rate in (self.outage, self.violation)
        )
        afforded = [min(violation, self.violation + SPEND * max(self.savings[name], 0.0)) for name in problem.pu_names]
        return [outage] * len(problem.su_names) + afforded

    def spend(self, problem: Problem, chances: list[float]) -> None:
        """Under `drop` an epoch has several problems. Each spends, and only the first earns."""
        earned, self.time_s = self.violation * (problem.time_s != self.time_s), problem.time_s
        for name, chance in zip(problem.pu_names, chances[len(problem.su_names) :], strict=True):
            self.savings[name] += earned - chance / heavy_tail(chance)
