"""The search for one precoder at one sweep point. It goes in stages, each on four times the replications of the last.

Every trial of a stage has the same draws.

Each trial gives the distribution of the margins, and so the slack: how far they could fall before the rate aimed at.
The secant method moves each protection until the slack is zero at the receiver that has the least. Too much protection
makes epochs infeasible, so that outage rises again; the search then steps along the SUs' setting to the least outage.
A free setting is scanned on a grid of five values, which is refined twice.
"""

import copy
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from simulator.stats.objectives import Objective
from simulator.stats.receivers import ByReceiver
from simulator.tuning.reading import FEW_UNITS, Headroom, Prospect, Reading
from simulator.tuning.steps import SEARCH_START, Steps, Trial, Values
from simulator.tuning.variables import Protection, SearchVariable

_FIRST_TRIALS, _TRIALS, _LAST_TRIALS = 12, 4, 2  # the most in a stage
_TOLERANCE = 0.2  # on the logarithm of each rate
_ROUGH_DB = 0.04  # of slack, that is left to a later stage
_CHEAP_DB = 0.15  # of slack, that may be left at the receivers whose protection costs less
_LONGEST_UNTRIED_DB = 1.5  # of slack, that may be made up by a step which no trial tests
_HOPELESS, _BEYOND_REPAIR = 2.5, 3.0  # times the targets: for a search to end early; for a check to be the last
_STUCK = 1.4  # likewise, for a search that has found its floor
_LOOSER = (3, 10, 30, 100)  # targets for the curve, over the one asked for
_GRID = (0.0, 0.25, 0.5, 0.75, 1.0)
_COARSE, _FINE = (0, 1 / 8, 1 / 16), (1 / 32, 1 / 64, 1 / 128)  # a scan's steps, as shares of a range; 0 is the grid
_FIRST_CLIMB = 1 / 30  # of a protection's range
_LEAST_GAIN_DB = 0.01  # of a rate, for which a climb gives up power
_LEAST_FALL = 0.02  # of the logarithm of a rate, for which the search for the floor moves

Positions = tuple[float, ...]  # of the protections


class _Tried(NamedTuple):
    positions: Positions
    reading: Reading


class Search:
    """`choice` is the best setting so far, so a stage can be closed between any two trials."""

    def __init__(
        self,
        objective: Objective,
        protections: dict[str, Protection],
        free: list[SearchVariable],
        read: Callable[[ByReceiver, Prospect], Reading],
    ) -> None:
        self.objective, self.protections, self.free, self.read = objective, protections, free, read
        for kind in protections.keys() - {objective.costly_kind}:
            protections[kind].spare_db = _CHEAP_DB
        self.check = Prospect(0, 0)  # the plan sets it before each stage
        self.chosen = self._positions()
        self.choice = self._values(self.chosen)
        self.reading: Reading | None = None  # of the choice, or of the trial that it was corrected from
        self.count = 0  # the replications of the latest stage
        self.costs_db: dict[int, float] = {}  # at the end of each stage, by its replications
        self.scans = [_COARSE, _FINE][: 1 + objective.is_maximised]  # that are still to come
        self.floor_step = 1.0  # a factor, which falls as the floor becomes known
        self.curve: list[tuple[Values, Reading]] = []

    @property
    def is_hopeless(self) -> bool:
        if "su" not in self.protections and any(each.is_held for each in self._steered):
            return False  # more evidence may lift the PUs' protection, and nothing else can help the SUs
        if any(each.position == each.highest < each.most for each in self._steered):
            return False  # more evidence may allow more protection
        return bool(self.reading and self.reading.is_refuted and self.reading.excess > _HOPELESS)

    @property
    def has_given_up(self) -> bool:
        """Also where the least outage has been found, and is too much."""
        is_stuck = self.reading and self.reading.is_floored and self.reading.excess > _STUCK
        return self.is_hopeless or bool(is_stuck and self.count >= 2 * FEW_UNITS)

    def stage(self, count: int, is_last: bool) -> Steps[None]:
        is_first, was_held = not self.count, any(each.is_held for each in self.protections.values())
        self.count = count
        for protection in self._steered:
            protection.is_scant = count < FEW_UNITS and not is_last
        trials = _FIRST_TRIALS if is_first else _LAST_TRIALS + 2 * was_held if is_last else _TRIALS
        reading = yield from self._settle(trials, is_last)
        if self.scans and self.scans[0] is _COARSE and (32 * count > self.check.replications or self.is_hopeless):
            self.scans.pop(0)
            for variable in self.free:
                reading = yield from self._scan(variable, 6, _COARSE)
        elif self.scans == [_FINE] and 8 * count > self.check.replications:  # a rate can fall steeply past its peak
            self.scans.pop(0)
            for variable in self.free:
                reading = yield from self._scan(variable, 2, _FINE)
            for variable in self.protections.values():
                reading = yield from self._climb(variable)
        if (su := self.protections.get("su")) and reading.is_floored and reading.excess > (1 if is_last else 0.9):
            step = max(min(su.position, su.own_span / 10) / 2, su.stride / (1 + su.is_rate)) * self.floor_step
            reading = yield from self._descend(su, step, 0, lambda each: math.log(each.excess + 1e-12), _LEAST_FALL)
            self.floor_step = max(self.floor_step / 2, 0.25)
        self.costs_db[count] = reading.cost_db

    def repair(self, reading: Reading) -> bool:
        """After a check that just missed, protect more. Returns whether there is any protection that could help."""
        if reading.excess > _BEYOND_REPAIR or reading.is_floored:
            return False
        before, raised_db, _ = self.choice, 0.0, self._return_to_the_choice()
        for kind, variable in self.protections.items():  # more power for the SUs is more interference too
            if (slack_db := (headroom := reading.headrooms[kind]).slack_db - raised_db) < 0:
                variable.is_scant, variable.tried, raised_db = False, [], -slack_db if math.isfinite(slack_db) else 0.0
                variable.move(headroom._replace(slack_db=1.3 * slack_db))
        self._adopt(self._positions(), (self.reading or reading)._replace(is_corrected=True))
        return self.choice != before

    def trace_curve(self) -> Steps[None]:
        """The choice, and then the costly protection alone lowered to where looser targets should just be met."""
        if not (self.reading and self.reading.excess < 1.5 and (costly := self._costly())):
            return
        (variable, headroom), count = costly, max(self.check.replications // 8, 2)
        chosen, tried = variable.position, [self.choice]
        for factor in (factor for factor in _LOOSER if factor * headroom.target < 0.45):
            decades = math.log10(factor * headroom.target / headroom.aim)
            drop = decades if variable.is_rate else decades * headroom.decade_db / variable.slope
            position = max(chosen - drop, 0) if math.isfinite(drop) else chosen * 0.7**decades
            values = self._values(tuple(position if each is variable else each.position for each in self._steered))
            tried += [values] * (values not in tried)
        if len(tried) > 1:
            runs = yield [Trial(values, range(SEARCH_START, SEARCH_START + count)) for values in tried]
            self.curve = [(values, self.read(each, self.check)) for values, each in zip(tried, runs, strict=True)]

    def _costly(self) -> tuple[Protection, Headroom] | None:
        """Of the objective's `costly_kind` of receiver, which the three properties below describe."""
        kind = self.objective.costly_kind
        if self.reading and kind in self.protections:
            return self.protections[kind], self.reading.headrooms[kind]
        return None

    @property
    def allowance_db(self) -> float:
        """Of their margin, spent on aiming under the target; 0 if the targets are out of reach, or cost nothing."""
        if not (self.reading and self.reading.is_in_reach and (costly := self._costly())):
            return 0.0
        variable, headroom = costly
        is_free = self.objective.is_maximised and variable.position <= variable.least
        return headroom.allowance_db if math.isfinite(headroom.allowance_db) and not is_free else 0.0

    def measured_allowance_db(self, runs: ByReceiver) -> float:
        """Of their margin, what a check's runs show beyond the target's need; 0 where `allowance_db` is."""
        if not self.allowance_db:
            return 0.0
        headroom = self.read(runs, self.check).headrooms[self.objective.costly_kind]
        at_target_db = headroom.slack_db + headroom.allowance_db
        return max(at_target_db, 0.0) if math.isfinite(at_target_db) else self.allowance_db

    @property
    def aims_far_under(self) -> bool:
        """Whether their protection is set for under a third of their target."""
        if not (self.reading and self.reading.is_in_reach and (costly := self._costly())):
            return False
        variable, headroom = costly
        return variable.position > variable.least and headroom.aim < headroom.target / 3

    @property
    def unused_margin_db(self) -> float:
        """Where their protection is at the start of its range, and could fall further."""
        slack_db = costly[1].slack_db if (costly := self._costly()) and not costly[0].position else 0.0
        return slack_db if math.isfinite(slack_db) else 0.0

    @property
    def _steered(self) -> list[Protection]:
        return list(self.protections.values())

    def _positions(self) -> Positions:
        return tuple(variable.position for variable in self._steered)

    def _values(self, positions: Positions) -> Values:
        pairs = [*zip(self._steered, positions, strict=True), *((each, each.position) for each in self.free)]
        return {key: value for variable, position in pairs for key, value in variable.values_at(position).items()}

    def _adopt(self, positions: Positions, reading: Reading) -> None:
        self.choice, self.reading, self.chosen = self._values(positions), reading, positions

    def _return_to_the_choice(self) -> Reading:
        for variable, position in zip(self._steered, self.chosen, strict=True):
            variable.position = position
        assert self.reading is not None
        return self.reading

    def _try(self) -> Steps[_Tried]:
        positions = self._positions()
        (runs,) = yield [Trial(self._values(positions), range(SEARCH_START, SEARCH_START + self.count))]
        return _Tried(positions, self.read(runs, self.check))

    def _settle(self, trials: int, is_last: bool = False) -> Steps[Reading]:
        """Move the protections towards zero slack.

        The choice is the best trial; or one untried step on from the last, if the step is short or adds protection.
        Near the floor, more protection may raise the outage, so there the step may only take protection away.
        """
        tried: list[_Tried] = []
        for variable in self._steered:
            variable.tried = []
        for _ in range(trials):
            positions, reading = yield from self._try()
            tried.append(_Tried(positions, reading))
            pairs = [(variable, reading.headrooms[kind]) for kind, variable in self.protections.items()]
            is_settled, is_near = (
                all(
                    variable.is_settled(headroom, tolerance, 0 if is_last else _ROUGH_DB)
                    for variable, headroom in pairs
                )
                for tolerance in (_TOLERANCE, 0.7)
            )
            gain_db = tried[-2].reading.cost_db - reading.cost_db if tried[1:] else 0.0
            for variable, headroom in pairs:
                variable.move(headroom, self.objective.is_maximised and gain_db > _LEAST_GAIN_DB)
            best = _best(tried)
            self._adopt((len(pairs) == 2 and _between(tried)) or best.positions, best.reading)
            is_near = is_near and all(headroom.rate < 2 * headroom.aim for _, headroom in pairs)
            is_near |= all(
                -_LONGEST_UNTRIED_DB < headroom.slack_db < 0 or variable.position == before
                for (variable, headroom), before in zip(pairs, positions, strict=True)
            )
            adds_none = reading.excess < 1 and all(headroom.slack_db > -_ROUGH_DB for _, headroom in pairs)
            if is_near and (adds_none or "su" not in self.protections or not reading.is_near_the_floor):
                step = tuple(each.safe_position() if is_last else each.position for each in self._steered)
                is_corrected = all(
                    headroom.rate < headroom.target or after > before
                    for (_, headroom), before, after in zip(pairs, positions, step, strict=True)
                )
                self._adopt(step, reading._replace(is_corrected=is_corrected))
            if is_settled or self._values(self._positions()) == self._values(positions):
                break
        reading = self._return_to_the_choice()
        self._follow_the_sus(reading)
        return reading

    def _follow_the_sus(self, reading: Reading) -> None:
        """PUs that no replication has come near get the SUs' margin or radius, since their errors are alike."""
        su, pu = self.protections.get("su"), self.protections.get("pu")
        if su and pu and not pu.has_missed and su.setting.key.removeprefix("su_") == pu.setting.key.removeprefix("pu_"):
            pu.cautious = min(su.position, pu.span)
            if not reading.headrooms["pu"].is_evident and pu.position < pu.cautious:
                pu.position = pu.cautious
                self._adopt(self._positions(), reading)

    def _scan(self, variable: SearchVariable, trials: int, reaches: Sequence[float]) -> Steps[Reading]:
        """Settle the protections on a grid over a free setting, and then on each side of the best point so far."""
        reading = self._return_to_the_choice()
        best, kept, seen = variable.position, copy.deepcopy(self.protections), [variable.values_at(variable.position)]
        for reach in reaches:
            beside = [best - reach * variable.span, best + reach * variable.span]
            for position in beside if reach else [share * variable.span for share in _GRID]:
                variable.position = min(max(position, 0), variable.span)
                try:
                    if (values := variable.values_at(variable.position)) not in seen:
                        seen.append(values)
                        if self._worth(other := (yield from self._settle(trials))) < self._worth(reading):
                            best, kept, reading = variable.position, self.protections, other
                finally:  # also if the stage is closed here, since this point may be far worse than the best
                    variable.position, self.protections = best, copy.deepcopy(kept)
                    self._adopt(self._positions(), reading)
        return reading

    def _worth(self, reading: Reading) -> tuple[float, float]:
        """For comparing settled trials: the cost, and for power a correction for the SUs' slack that is left.

        A rate that no protection steers must be within its aim already.
        """
        unsteered = (each for kind, each in reading.headrooms.items() if kind not in self.protections)
        slack_db = reading.headrooms["su"].slack_db if "su" in self.protections else 0.0
        if reading.excess > 1.5 or any(each.rate > each.aim for each in unsteered):
            return reading.excess, math.inf
        if not math.isfinite(reading.cost_db + slack_db):
            return reading.excess, math.inf
        return 0, reading.cost_db - min(max(slack_db, -0.5), 0.5)

    def _climb(self, variable: Protection) -> Steps[Reading]:
        """Protect more than the targets need, for as long as that carries more: power also brings interference."""

        def cost_db(reading: Reading) -> float:
            return reading.cost_db if reading.is_within_aims or reading is self.reading else math.inf

        start = variable.position
        reading = yield from self._descend(variable, _FIRST_CLIMB * variable.own_span, start, cost_db, _LEAST_GAIN_DB)
        if variable.position > start:
            variable.least = variable.position
        return reading

    def _descend(
        self, variable: Protection, first_step: float, lowest: float, score: Callable[[Reading], float], gain: float
    ) -> Steps[Reading]:
        """Seek the least score along one protection. Steps double while they `gain`, then halve around the best."""
        step, has_turned, reading = first_step, False, self._return_to_the_choice()
        while step > first_step / 3:
            before = variable.position
            for position in (before - step, before + step) if has_turned else (before + step,):
                variable.position = min(max(position, lowest), variable.span)
                if (
                    variable.position != before
                    and score((tried := (yield from self._try())).reading) < score(reading) - gain
                ):
                    self._adopt(*tried)
                reading = self._return_to_the_choice()
                if variable.position != before:
                    break
            if variable.position == lowest == before:
                break
            has_turned |= variable.position == before
            step *= 0.5 if has_turned else 2
        return reading


def _rank(reading: Reading) -> tuple[float, float]:
    """Trials within their aims come first, by cost. The rest follow by their worst rate over its target."""
    return 0 if reading.is_within_aims else reading.excess, reading.cost_db


def _best(tried: list[_Tried]) -> _Tried:
    """Short of its aims but under its targets, a trial must lower its rates by a tenth to be worth more protection."""
    best = min(tried, key=lambda each: _rank(each.reading))
    near = (each for each in tried if each.reading.excess < min(1.1 * _rank(best.reading)[0], 0.8))
    return min(near, key=lambda each: each.reading.cost_db, default=best)


def _between(tried: list[_Tried]) -> Positions | None:
    """Where the PUs can be spared only by lowering the SUs' protection: the positions at which both are equally near.

    That is so if no trial has both within their aims, and in the best on each side the other kind is the worse.
    """

    def lean(reading: Reading) -> float:
        su, pu = (math.log(max(headroom.rate / headroom.target, 1e-3)) for headroom in reading.headrooms.values())
        return su - pu

    near = sorted((each for each in tried if each.reading.excess < 3), key=lambda each: _rank(each.reading))
    if not near or not _rank(near[0].reading)[0] or any(each.reading.unserved for each in near):
        return None
    (one, first), *others = near
    for other, second in others:
        if lean(first) * lean(second) < 0:
            share = lean(first) / (lean(first) - lean(second))
            return tuple(start + share * (end - start) for start, end in zip(one, other, strict=True))
    return None
