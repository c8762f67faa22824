"""One setting during a search.

Its *position* is its distance from the start of its range, in decades if logarithmic.
"""

import math

import numpy as np

from simulator.precoder import Setting
from simulator.tuning.reading import Headroom
from simulator.tuning.steps import Values

_RECALLED = 4  # trials that may bracket the answer; older ones were made with the other settings far from theirs
_LOWEST_RATE = 1 / 30  # of the target. Asking for less buys little where errors are not as a design expects
_SCANT_DECADES = 1  # that a rate may fall from its start on a few replications
_MOST_MARGIN_DB = 20  # that follows the lowest rate, with 1 dB for a unit of position
_LOOSE_DB = 2.0  # of slack, past which a protection that makes no difference is free
_NO_RESPONSE_DB = 0.5  # of slack, after a long move
_FAR = 0.25  # of a range. Before it, a protection may make no difference only because it does not bind yet


class SearchVariable:
    def __init__(self, setting: Setting, is_whole: bool = False) -> None:
        self.setting, self.is_whole = setting, is_whole
        self.span = self.position_of(setting.stop)
        self.position = self.span / 2 if setting.first is None else self.position_of(setting.first)

    def position_of(self, value: float) -> float:
        start = self.setting.start
        return abs(math.log10(value / start) if self.setting.log else value - start)

    def values_at(self, position: float) -> Values:
        start, stop = self.setting.start, self.setting.stop
        moved = math.copysign(position, stop - start)
        value = float(f"{start * 10**moved if self.setting.log else start + moved:.4g}")
        value = min(max(value, min(start, stop)), max(start, stop))
        return {self.setting.key: round(value) if self.is_whole else value}


class Protection(SearchVariable):
    """Seeks the position at which its headroom is zero, by secants that are kept within a bracket.

    A rate, such as an allowed probability, goes no lower than `_LOWEST_RATE` of the target. Positions past that `knee`
    add a margin to the `margin_db` that the precoder has already.
    """

    def __init__(self, setting: Setting, target: float, margin_db: float = 0.0) -> None:
        super().__init__(setting)
        self.is_rate = setting.log and setting.stop < setting.start < 1
        self.margin_db, self.knee, self.own_span = margin_db, math.inf, self.span
        if self.is_rate:
            if setting.first is None:
                self.position = min(self.position_of(min(0.7 * target, setting.start)), self.span)
            self.knee = max(min(self.position_of(min(_LOWEST_RATE * target, setting.start)), self.span), self.position)
            self.span = self.knee + _MOST_MARGIN_DB
        self.stride = self.position or self.span / 20
        self.slope = 1.0 if setting.key.endswith(("margin_db", "backoff_db")) else math.nan  # dB of slack for a unit
        self.steepest = self.slope
        self.least = 0.0  # the lowest position to try: with less protection the objective is no better
        self.most = self.span  # the highest: with more protection the rate is no lower
        # The lowest position to try on little evidence. Too little SU margin shows in any replication, so needs none.
        self.cautious = self.position if self.is_rate or setting.protects == "pu" else 0.0
        self.is_held = False  # whether the last move was stopped there
        self.is_scant = False  # whether the trials have so few replications that one bad place could mislead
        self.spare_db = 0.005  # of slack, that is not worth another trial
        self.at_target_db = math.nan  # the last slack at the target, which unlike the aim does not move
        self.has_missed = False  # in any trial so far
        self.tried: list[tuple[float, float]] = []

    @property
    def highest(self) -> float:
        return min(self.most, self.cautious + _SCANT_DECADES) if self.is_scant and self.is_rate else self.most

    def values_at(self, position: float) -> Values:
        values = super().values_at(min(position, self.knee))
        if position > self.knee:
            values[f"{self.setting.protects}_margin_db"] = round(self.margin_db + position - self.knee, 3)
        return values

    def is_settled(self, headroom: Headroom, tolerance: float, slack_db: float = 0.0) -> bool:
        """`tolerance` is on the logarithm of the rate. Any slack within `slack_db` of zero will do too."""
        is_spare = headroom.rate <= headroom.allowed
        if self.position < (lowest := self._lowest(headroom)):
            return False
        is_at_an_end = self.position == (lowest if is_spare else self.highest)
        return (
            is_at_an_end
            or headroom.error < tolerance
            or abs(headroom.slack_db) < max(slack_db, self.spare_db * is_spare)
        )

    def move(self, headroom: Headroom, has_paid: bool = False) -> None:
        """`has_paid` says that the last move raised a rate that is maximised."""
        here, slack = self.position, headroom.slack_db
        self.has_missed |= headroom.rate > 0
        if self.tried and self.cautious and (before := self.tried[-1])[0] > 1.2 * here:
            is_free = slack > _LOOSE_DB and before[1] - slack < _NO_RESPONSE_DB and not has_paid
            self.least = max(self.least, min(before[0], self.cautious) * is_free)
        if self._has_stopped_helping(slack):
            self.most = here
        self._learn_slope(headroom)
        self.steepest = float(np.fmax(self.steepest, self.slope))
        if math.isfinite(slack / self.slope):
            wanted = min(self._shifted(here, -slack), 2 * here + self.stride)
        else:
            wanted = 0.4 * here if slack > 0 else here + min(max(here, self.stride), 1 if self.is_rate else math.inf)
        beyond = [
            (abs(there - here), there, other)
            for there, other in self.tried[-_RECALLED:]
            if other * slack < 0 and (there - here) * slack < 0 and abs(there - here) > 0.02 * here
        ]
        if beyond:
            reach, there, other = min(beyond)
            if not abs(wanted - here) < 0.9 * reach:
                share = slack / (slack - other) if math.isfinite(slack - other) else 0.5
                wanted = here + (there - here) * min(max(share, 0.2), 0.8)
        self.tried.append((here, slack))
        lowest = self._lowest(headroom)
        self.is_held = wanted < lowest > self.least
        self.position = min(wanted, self.highest) if wanted > lowest + 0.002 * self.stride else lowest

    def _has_stopped_helping(self, slack_db: float) -> bool:
        """As where a PU is nulled already, and only the errors of its channel let anything reach it."""
        if not self.tried or self.setting.protects != "pu":
            return False
        before, before_db = self.tried[-1]
        is_long_move = self.position > max(1.5 * before, _FAR * self.span)
        return is_long_move and before_db < 0 and slack_db < min(before_db + _NO_RESPONSE_DB, 0)

    def _lowest(self, headroom: Headroom) -> float:
        return self.least if headroom.is_evident else max(self.least, self.cautious)

    def _shifted(self, position: float, gain_db: float) -> float:
        """Where the slack should be higher by `gain_db`. Past the knee it rises by 1 dB for a unit."""
        level_db = self.slope * min(position, self.knee) + max(position - self.knee, 0) + gain_db
        return min(level_db / self.slope, self.knee) + max(level_db - self.slope * self.knee, 0)

    def safe_position(self) -> float:
        """For a move that no trial will test: give up the slack only as fast as the steepest slope seen allows."""
        here, slack = self.tried[-1]
        if slack > 0 and math.isfinite(slack / self.steepest):
            return max(self.position, here - slack / max(self.steepest, here > self.knee))
        return self.position

    def _learn_slope(self, headroom: Headroom) -> None:
        if self.is_rate and math.isnan(self.slope) and headroom.decade_db > 0:
            self.slope = headroom.decade_db
        before_db, self.at_target_db = self.at_target_db, headroom.slack_db + headroom.allowance_db
        if not self.tried or abs(step := self.position - self.tried[-1][0]) < 0.01 * self.position or not step:
            return
        if max(self.position, self.tried[-1][0]) > self.knee:
            return
        secant = (self.at_target_db - before_db) / step
        if math.isfinite(secant) and math.isnan(self.slope):
            self.slope = secant if secant > 0 else math.nan
        elif math.isfinite(secant):  # the other setting moved too, so one secant is not trusted far
            self.slope = min(max(secant, self.slope / 2.5), 2.5 * self.slope)
