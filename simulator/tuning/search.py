"""The search for one precoder at one sweep point. It asks for trials and is sent their readings.

Every trial uses the same draws. Most have a sixteenth of the check's replications, a few a quarter, and the last all.
"""

import copy
import math
from collections.abc import Generator, Sequence
from typing import NamedTuple, TypeVar

from simulator.stats.objectives import Objective
from simulator.tuning.reading import Headroom, Reading
from simulator.tuning.variables import Protection, SearchVariable

Values = dict[str, float]


class Trial(NamedTuple):
    values: Values
    replications: int


class Stage(NamedTuple):
    divisor: int  # of the check's replications
    trials: int  # at most
    tolerance: float  # on the logarithm of each rate
    hopeless: float  # the search ends if no trial came within this many times the targets


class _Settled(NamedTuple):
    """The search's state at one position of a free setting."""

    position: float
    protections: dict[str, Protection]
    choice: Values
    reading: Reading


STAGES = (Stage(16, 12, 0.25, 5.0), Stage(4, 3, 0.2, 2.5), Stage(1, 2, 0.2, math.inf))
USUAL_COST = 2.5  # of a search, in checks
_LOOSER = (3, 10, 30, 100)  # targets for the curve, over the one asked for
_GRID = (0.0, 0.25, 0.5, 0.75, 1.0)
_COARSE, _FINE = (0, 1 / 8, 1 / 16), (1 / 32, 1 / 64, 1 / 128)  # a scan's steps, as shares of a range; 0 is the grid
_FIRST_CLIMB = 1 / 30  # of a protection's range
_LEAST_GAIN_DB = 0.01  # of a rate, for which a climb gives up power

Result = TypeVar("Result")
Steps = Generator[list[Trial], list[Reading], Result]


class Search:
    """`choice` is the best setting so far, so the search can be stopped between any two trials."""

    def __init__(
        self, objective: Objective, protections: dict[str, Protection], free: list[SearchVariable], replications: int
    ) -> None:
        self.objective, self.protections, self.free, self.replications = objective, protections, free, replications
        self.choice = self._values()
        self.reading: Reading | None = None  # of the choice, or of the trial that it was corrected from
        self.curve: list[tuple[Values, Reading]] = []

    def steps(self) -> Steps[None]:
        for stage in STAGES:
            reading = yield from self._settle(stage)
            if stage is STAGES[0]:
                for variable in self.free:
                    reading = yield from self._scan(variable, reading, stage._replace(trials=6), _COARSE)
            elif stage is STAGES[1] and self.objective.is_maximised:  # a rate can fall steeply just past its peak
                for variable in self.free:
                    reading = yield from self._scan(variable, reading, stage._replace(trials=2), _FINE)
                for variable in self.protections.values():
                    reading = yield from self._climb(variable, stage)
            if reading.excess > stage.hopeless:
                return
        if reading.excess < 1.5 and self.objective.costly_kind in self.protections:
            yield from self._trace_curve(reading)

    def _costly(self) -> tuple[Protection, Headroom] | None:
        """Of the objective's `costly_kind` of receiver, which the three properties below describe."""
        kind = self.objective.costly_kind
        return (
            (self.protections[kind], self.reading.headrooms[kind])
            if self.reading and kind in self.protections
            else None
        )

    @property
    def allowance_db(self) -> float:
        """Of their margin, spent on aiming under the target; 0 if the targets are out of reach, or cost nothing."""
        if not (self.reading and self.reading.excess < 1 and (costly := self._costly())):
            return 0.0
        variable, headroom = costly
        is_free = self.objective.is_maximised and variable.position <= variable.least
        return headroom.allowance_db if math.isfinite(headroom.allowance_db) and not is_free else 0.0

    @property
    def aims_far_under(self) -> bool:
        """Whether their protection is set for under a third of their target."""
        if not (self.reading and self.reading.excess < 1 and (costly := self._costly())):
            return False
        variable, headroom = costly
        return variable.position > variable.least and headroom.aim < headroom.target / 3

    @property
    def unused_margin_db(self) -> float:
        """Where their protection is at the start of its range, and could fall further."""
        slack_db = costly[1].slack_db if (costly := self._costly()) and not costly[0].position else 0.0
        return slack_db if math.isfinite(slack_db) else 0.0

    def refine(self, replications: int) -> Steps[None]:
        """After `steps`, aim anew for a larger check."""
        self.replications = replications
        yield from self._settle(STAGES[-1])

    def _values(self) -> Values:
        return {variable.setting.key: variable.value for variable in (*self.protections.values(), *self.free)}

    def _safe_values(self) -> Values:
        variables = list(map(copy.copy, self.protections.values()))
        for variable in variables:
            variable.step_back_to_safety()
        return self._values() | {variable.setting.key: variable.value for variable in variables}

    def _count(self, divisor: int) -> int:
        return max(self.replications // divisor, 2)

    def _settle(self, stage: Stage) -> Steps[Reading]:
        """Move the protections towards zero slack.

        The choice is the best trial; or one untried step on from the last, if that is near and far from infeasible.
        """
        tried: list[tuple[Values, Reading]] = []
        for variable in self.protections.values():
            variable.tried = []
        for _ in range(stage.trials):
            values = self._values()
            (reading,) = yield [Trial(values, self._count(stage.divisor))]
            tried.append((values, reading))
            pairs = [(variable, reading.headrooms[kind]) for kind, variable in self.protections.items()]
            is_settled, is_near = (
                all(variable.is_settled(headroom, tolerance) for variable, headroom in pairs)
                for tolerance in (stage.tolerance, 0.7)
            )
            for variable, headroom in pairs:
                variable.move(headroom)
            self.choice, self.reading = min(tried, key=lambda each: _rank(each[1]))
            self.choice = (len(pairs) == 2 and _between(tried)) or self.choice
            is_near = is_near and all(headroom.rate < 2 * headroom.aim for _, headroom in pairs)
            if is_near and ("su" not in self.protections or reading.unserved < 0.3 * reading.headrooms["su"].aim):
                self.choice, self.reading = (self._safe_values() if stage is STAGES[-1] else self._values()), reading
            if is_settled or self._values() == values:
                break
        for variable in self.protections.values():
            variable.position = variable.position_of(self.choice[variable.setting.key])
        assert self.reading is not None
        return self.reading

    def _scan(
        self, variable: SearchVariable, reading: Reading, stage: Stage, reaches: Sequence[float]
    ) -> Steps[Reading]:
        """Settle the protections on a grid over a free setting, and then on each side of the best point so far."""

        def settled(reading: Reading) -> _Settled:
            return _Settled(variable.position, copy.deepcopy(self.protections), self.choice, reading)

        best, seen = settled(reading), {variable.value}
        for reach in reaches:
            beside = [best.position - reach * variable.span, best.position + reach * variable.span]
            for position in beside if reach else [share * variable.span for share in _GRID]:
                variable.position = min(max(position, 0), variable.span)
                if variable.value in seen:
                    continue
                seen.add(variable.value)
                reading = yield from self._settle(stage)
                best = min(best, settled(reading), key=lambda each: self._worth(each.reading))
                self.protections, self.choice, self.reading = copy.deepcopy(best.protections), best.choice, best.reading
        variable.position = best.position
        return best.reading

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

    def _climb(self, variable: Protection, stage: Stage) -> Steps[Reading]:
        """Protect more than the targets need, for as long as that carries more: power also brings interference.

        The steps double while they gain, and are then halved around the best. Later stages stay at or over it.
        """
        assert self.reading is not None
        start = best = variable.position
        step, has_passed_the_peak = _FIRST_CLIMB * variable.span, False
        while step > _FIRST_CLIMB * variable.span / 5:
            before = best
            for position in (best - step, best + step) if has_passed_the_peak else (best + step,):
                variable.position = min(max(position, start), variable.span)
                (reading,) = yield [Trial(self._values(), self._count(stage.divisor))]
                if reading.is_within_aims and reading.cost_db < self.reading.cost_db - _LEAST_GAIN_DB:
                    self.choice, self.reading = self._values(), reading
                    best = variable.least = variable.position
            if best == start:
                break
            has_passed_the_peak |= best == before
            step *= 0.5 if has_passed_the_peak else 2
        variable.position = best
        return self.reading

    def _trace_curve(self, reading: Reading) -> Steps[None]:
        """The choice, and then the costly protection alone lowered to where looser targets should just be met."""
        kind = self.objective.costly_kind
        variable, headroom = copy.copy(self.protections[kind]), reading.headrooms[kind]
        chosen, trials = variable.position, [Trial(self.choice, self._count(8))]
        for factor in (factor for factor in _LOOSER if factor * headroom.target < 0.45):
            decades = math.log10(factor * headroom.target / headroom.aim)
            drop = decades if variable.is_rate else decades * headroom.decade_db / variable.slope
            variable.position = max(chosen - drop, 0) if math.isfinite(drop) else chosen * 0.7**decades
            trial = Trial(self.choice | {variable.setting.key: variable.value}, self._count(8))
            trials += [trial] * (trial not in trials)
        if len(trials) > 1:
            self.curve = list(zip((trial.values for trial in trials), (yield trials), strict=True))


def _rank(reading: Reading) -> tuple[float, float]:
    """Trials within their aims come first, by cost. The rest follow by their worst rate over its target."""
    return 0 if reading.is_within_aims else reading.excess, reading.cost_db


def _between(tried: list[tuple[Values, Reading]]) -> Values | None:
    """Where the PUs can be spared only by lowering the SUs' protection: the values at which both are equally near.

    That is so if no trial has both within their aims, and in the best on each side the other kind is the worse.
    """

    def lean(reading: Reading) -> float:
        su, pu = (math.log(max(headroom.rate / headroom.target, 1e-3)) for headroom in reading.headrooms.values())
        return su - pu

    near = sorted((each for each in tried if each[1].excess < 3), key=lambda each: _rank(each[1]))
    if not near or not _rank(near[0][1])[0] or any(each[1].unserved for each in near):
        return None
    (one, first), *others = near
    for other, second in others:
        if lean(first) * lean(second) < 0:
            share = lean(first) / (lean(first) - lean(second))
            moved = (key for key in one if one[key] != other[key])
            return one | {key: float(f"{one[key] + share * (other[key] - one[key]):.4g}") for key in moved}
    return None
