"""What the runs of one trial say: the rates, the objective, and how far each kind of receiver is from its aim."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simulator.stats import bounds
from simulator.stats.columns import estimate
from simulator.stats.goals import Goal
from simulator.stats.intervals import RunStatistics
from simulator.stats.margins import MarginCounts
from simulator.stats.metrics import METRICS, MISS_RATES, OUTAGE, WORST
from simulator.stats.objectives import Objective
from simulator.stats.receivers import ByReceiver, Groups

FEW_UNITS, _FIRST_AIM = 12, 0.7  # with fewer replications than this, aim at this share of the target
_LOWEST_AIM, _DROPS = 1 / 10, 16  # of the target; and the number of aims tried down to there
_TRUSTED_UNITS, _TRUSTED_WIDTH = 8, math.log(3)  # the least replications, and the widest bound, that count as evidence
_RESOLVED = 5  # samples below the lowest quantile that is read off and not extrapolated
_NEAR_THE_FLOOR = 0.3  # the unserved share of the samples, over the aim
_FREE_DB, _UNBOUNDED_DB = 0.06, 100
_LEAST_ROOM = 0.2  # of a target; with less, this check is out of reach, and protection would be spent in vain


class Prospect(NamedTuple):
    """The check that a search aims for."""

    replications: int
    luck: float  # the standard errors of that check which the aim leaves as room
    highest_aim: float = 1.0  # of each target


class Headroom(NamedTuple):
    """One goal in one trial."""

    rate: float  # of outage or of violations
    target: float
    aim: float  # the rate at which the final check's upper bound should clear the target
    allowed: float  # the aim, or more where unserved samples alone come near it
    slack_db: float  # the margins could all fall by this much before the rate was `allowed`
    decade_db: float  # and by this much more before it was ten times that
    allowance_db: float  # of the margins, between the aim and the target
    is_evident: bool = True  # whether enough replications come near the aim for the slack to be trusted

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
    is_refuted: bool  # whether a rate is over its target by more than a few unlucky replications can explain
    is_corrected: bool = False  # whether the settings have since taken a step that should bring each rate to its aim

    @property
    def is_in_reach(self) -> bool:
        return self.excess < 1 or self.is_corrected

    @property
    def is_floored(self) -> bool:
        """Whether unserved samples, of which more protection makes more, keep the outage from its aim."""
        su = self.headrooms.get("su")
        return bool(su and su.rate > max(su.aim, 0.7 * su.target) and self.unserved > 0.5 * su.aim)

    @property
    def is_near_the_floor(self) -> bool:
        """Whether so much of the outage is unserved that a little less outage takes much more power."""
        return "su" in self.headrooms and self.unserved >= _NEAR_THE_FLOOR * self.headrooms["su"].aim


def read(runs: ByReceiver, objective: Objective, goals: Sequence[Goal], groups: Groups, check: Prospect) -> Reading:
    every: dict[str, list[Headroom]] = {}
    unserved, is_refuted = 0.0, False
    for goal in goals:
        own, target = goal.statistics(runs), goal.target
        share = _unserved_share(own, runs.pooled) if goal.kind == "su" else 0.0
        headroom = Headroom(0.0, target, target, target, math.inf, math.nan, math.nan, False)  # if never active
        if margins := goal.margins(runs):
            growth = check.replications / len(own.replications)
            room = target - sum(own.allowances(goal.kind, growth).values())  # that the rare causes leave
            aim = _aim(margins, room if room > _LEAST_ROOM * target else target, growth, check.luck)
            headroom = _headroom(margins, target, aim := min(aim, check.highest_aim * target), share)
            if 0 <= headroom.allowance_db < _FREE_DB and margins.units >= FEW_UNITS:  # more room costs next to nothing
                wider = min(_FREE_DB / max(headroom.allowance_db, 1e-9), 2)
                lower = max(target * (aim / target) ** wider, min(aim, target / 2), min(aim, 2 * share))
                headroom = _headroom(margins, target, lower, share)
            is_refuted = is_refuted or (headroom.rate > target and _surely_misses(goal, margins, runs))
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
        is_refuted,
    )


def _unserved_share(own: RunStatistics, pooled: RunStatistics) -> float:
    """A compromise counts too: like an infeasible epoch, it becomes more frequent with more protection."""
    compromised = pooled.total("compromised") / max(pooled.total("epochs"), 1)
    return min(own.ratio(METRICS["unserved_rate"]) + compromised, own.ratio(OUTAGE))


def _surely_misses(goal: Goal, margins: MarginCounts, runs: ByReceiver) -> bool:
    missing = np.count_nonzero(margins.counts_up_to(-1) > 2 * goal.target * margins.trials)
    return bool(missing >= max(margins.units / 2, 3) or goal.interval(runs, 1).low > goal.target)


def _figures(runs: ByReceiver, groups: Groups) -> dict[str, float]:
    names = ("outage_rate", "violation_rate", "mean_power", "air_power")
    figures = {name: runs.pooled.ratio(METRICS[name]) for name in names}
    for kind, column in WORST.items():
        rates = [
            runs.of(rows).ratio(METRICS[MISS_RATES[kind]]) for rows in groups.values() if runs.kinds[rows[0]] == kind
        ]
        figures[column] = float(np.fmax.reduce(rates, initial=math.nan))
    return figures


def _aim(margins: MarginCounts, target: float, growth: float, luck: float) -> float:
    """The highest rate whose bound in the check should clear the target, also with bad luck in search and check.

    If no rate's bound should, the rate whose bound comes nearest. The check has `growth` times the trial's runs.
    """
    if margins.units < FEW_UNITS:
        return _FIRST_AIM * target

    def needed(drop: float) -> float:
        """How far under the target, as a logarithm, a rate this far under it would have to be."""
        width, error = bounds.widths_at(margins, target * math.exp(-drop))
        return (width + luck * error) / math.sqrt(growth)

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
        slack_db = math.copysign(math.inf, slack_db)
        return Headroom(margins.miss_rate, target, aim, allowed, slack_db, math.nan, math.nan, False)
    tenfold = min(10 * (allowed - unserved), 0.5 * (1 - unserved))
    decade_db = (lowest(unserved + tenfold) - slack_db) / max(math.log10(tenfold / (allowed - unserved)), 0.1)
    allowance_db = lowest(max(target, allowed)) - slack_db
    is_evident = (
        margins.units >= _TRUSTED_UNITS
        and bounds.widths_at(margins, max(target, 30 / margins.trials.sum()))[0] < _TRUSTED_WIDTH
    )
    return Headroom(margins.miss_rate, target, aim, allowed, slack_db, decade_db, allowance_db, is_evident)
