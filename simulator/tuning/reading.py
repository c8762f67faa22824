"""What the runs of one trial say: the rates, the objective, and how far each kind of receiver is from its aim."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simulator.stats import bounds
from simulator.stats.columns import estimate
from simulator.stats.goals import Goal
from simulator.stats.margins import MarginCounts
from simulator.stats.metrics import METRICS, MISS_RATES, WORST
from simulator.stats.objectives import Objective
from simulator.stats.receivers import ByReceiver, Groups

_FEW_UNITS, _FIRST_AIM = 12, 0.7  # with fewer replications than this, aim at this share of the target
_LOWEST_AIM, _DROPS = 1 / 10, 16  # of the target; and the number of aims tried down to there
_LUCK = 2.3  # standard errors: the 95th percentile of the difference between two samples
_RESOLVED = 5  # samples below the lowest quantile that is read off and not extrapolated
_UNBOUNDED_DB = 100
_LEAST_ROOM = 0.2  # of a target; with less, this check is out of reach, and protection would be spent in vain


class Headroom(NamedTuple):
    """One goal in one trial."""

    rate: float  # of outage or of violations
    target: float
    aim: float  # the rate at which the final check's upper bound should clear the target
    allowed: float  # the aim, or more where unserved samples alone come near it
    slack_db: float  # the margins could all fall by this much before the rate was `allowed`
    decade_db: float  # and by this much more before it was ten times that
    allowance_db: float  # of the margins, between the aim and the target

    @property
    def error(self) -> float:
        """How far the rate is from the one allowed, as the size of a logarithm."""
        return abs(math.log(self.rate / self.allowed)) if self.rate else math.inf


class Reading(NamedTuple):
    headrooms: dict[str, Headroom]  # for each kind of receiver, its goal with the least slack
    excess: float  # the worst rate over its target
    is_within_aims: bool
    unserved: float  # the highest share of an SU goal's samples
    figures: dict[str, float]  # by the names of their columns
    cost_db: float  # of the objective; lower is better


def read(
    runs: ByReceiver, objective: Objective, goals: Sequence[Goal], groups: Groups, check_replications: int
) -> Reading | None:
    """None if the runs took no sample."""
    if not runs.pooled.total("samples"):
        return None
    every: dict[str, list[Headroom]] = {}
    unserved = 0.0
    for goal in goals:
        own, target = goal.statistics(runs), goal.target
        share = own.ratio(METRICS["unserved_rate"]) if goal.kind == "su" else 0.0
        headroom = Headroom(0.0, target, target, target, math.inf, math.nan, math.nan)  # for a PU that was never active
        if margins := goal.margins(runs):
            growth = check_replications / len(own.replications)
            room = target - sum(own.allowances(goal.kind, growth).values())  # that the rare causes leave
            aim = _aim(margins, room if room > _LEAST_ROOM * target else target, growth)
            headroom = _headroom(margins, target, aim, share)
        every.setdefault(goal.kind, []).append(headroom)
        unserved = max(unserved, share)
    headrooms = [headroom for of_kind in every.values() for headroom in of_kind]
    figures = _figures(runs, groups)
    if objective.column not in figures:
        figures[objective.column] = estimate(runs.pooled, objective.column).value
    figures["limit_raised_db"] = max(
        (-each.slack_db - each.allowance_db for each in every.get("pu", ())), default=math.nan
    )
    return Reading(
        {kind: min(of_kind, key=lambda headroom: headroom.slack_db) for kind, of_kind in every.items()},
        max((headroom.rate / headroom.target for headroom in headrooms), default=0.0),
        all(headroom.rate <= headroom.aim for headroom in headrooms),
        unserved,
        figures,
        objective.cost_db(figures[objective.column]),
    )


def _figures(runs: ByReceiver, groups: Groups) -> dict[str, float]:
    names = ("outage_rate", "violation_rate", "mean_power", "air_power")
    figures = {name: runs.pooled.ratio(METRICS[name]) for name in names}
    for kind, column in WORST.items():
        rates = [
            runs.of(rows).ratio(METRICS[MISS_RATES[kind]]) for rows in groups.values() if runs.kinds[rows[0]] == kind
        ]
        figures[column] = float(np.fmax.reduce(rates, initial=math.nan))
    return figures


def _aim(margins: MarginCounts, target: float, growth: float) -> float:
    """The highest rate whose bound in the check should clear the target, also with bad luck in search and check.

    If no rate's bound should, the rate whose bound comes nearest. The check has `growth` times the trial's runs.
    """
    if margins.units < _FEW_UNITS:
        return _FIRST_AIM * target

    def needed(drop: float) -> float:
        """How far under the target, as a logarithm, a rate this far under it would have to be."""
        width, error = bounds.widths_at(margins, target * math.exp(-drop))
        return (width + _LUCK * error) / math.sqrt(growth)

    # Where rare misses come in bursts, a lower rate can have a higher bound. So take the first drop that is enough.
    shortfalls = {}
    for drop in np.linspace(0, -math.log(_LOWEST_AIM), _DROPS + 1)[1:].tolist():
        shortfalls[drop] = needed(drop) - drop
        if shortfalls[drop] <= 0:
            break
    high = min(shortfalls, key=shortfalls.__getitem__)
    low = high + math.log(_LOWEST_AIM) / _DROPS if shortfalls[high] <= 0 else high
    for _ in range(4):
        middle = (low + high) / 2
        low, high = (middle, high) if needed(middle) > middle else (low, middle)
    return target * math.exp(-high)


def _headroom(margins: MarginCounts, target: float, aim: float, unserved: float) -> Headroom:
    """More protection leaves more samples unserved.

    So as those come near the aim and pass it, the served samples are allowed as many misses again, which is near the
    least outage there is. That makes the slack grow with protection.
    """
    allowed = unserved + max(aim - unserved, min(0.15 * unserved + max(unserved - aim, 0), unserved))
    margins_db, shares = margins.distribution()

    def quantile(share: float) -> float:
        return float(margins_db[min(int(np.searchsorted(shares, share)), len(shares) - 1)])

    def lowest(share: float) -> float:
        """Under the lowest share that the samples resolve, the tail is taken to be exponential."""
        least = _RESOLVED / margins.trials.sum()
        if share - unserved >= least:
            return quantile(share)
        near, far = quantile(unserved + least), quantile(min(unserved + 10 * least, 0.9))
        return near - (far - near) * math.log10(least / (share - unserved))

    slack_db = lowest(allowed) if allowed < 0.9 else math.inf
    if not abs(slack_db) < _UNBOUNDED_DB:
        return Headroom(margins.miss_rate, target, aim, allowed, math.copysign(math.inf, slack_db), math.nan, math.nan)
    tenfold = min(10 * (allowed - unserved), 0.5 * (1 - unserved))
    decade_db = (lowest(unserved + tenfold) - slack_db) / max(math.log10(tenfold / (allowed - unserved)), 0.1)
    return Headroom(
        margins.miss_rate, target, aim, allowed, slack_db, decade_db, lowest(max(target, allowed)) - slack_db
    )
