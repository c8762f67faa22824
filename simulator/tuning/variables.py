"""One setting during a search.

Its *position* is its distance from the start of its range, in decades if logarithmic.
"""

import math

import numpy as np

from simulator.precoder import Setting
from simulator.tuning.reading import Headroom

_RECALLED = 4  # trials that may bracket the answer; older ones were made with the other settings far from theirs


class SearchVariable:
    def __init__(self, setting: Setting, is_whole: bool = False) -> None:
        self.setting, self.is_whole = setting, is_whole
        self.span = self.position_of(setting.stop)
        self.position = self.span / 2 if setting.first is None else self.position_of(setting.first)

    def position_of(self, value: float) -> float:
        start = self.setting.start
        return abs(math.log10(value / start) if self.setting.log else value - start)

    @property
    def value(self) -> float:
        start, stop = self.setting.start, self.setting.stop
        moved = math.copysign(self.position, stop - start)
        value = float(f"{start * 10**moved if self.setting.log else start + moved:.4g}")
        value = min(max(value, min(start, stop)), max(start, stop))
        return round(value) if self.is_whole else value


class Protection(SearchVariable):
    """Seeks the position at which its headroom is zero, by secants that are kept within a bracket."""

    def __init__(self, setting: Setting, target: float) -> None:
        super().__init__(setting)
        self.is_rate = setting.log and setting.stop < setting.start < 1  # such as an allowed probability
        if self.is_rate and setting.first is None:
            self.position = min(self.position_of(min(0.7 * target, setting.start)), self.span)
        self.stride = self.position or self.span / 20
        self.slope = (
            1.0 if setting.key.endswith(("margin_db", "backoff_db")) else math.nan
        )  # dB of slack for a unit of position
        self.steepest = self.slope
        self.least = 0.0  # the lowest position to try: with less protection the objective is worse
        self.tried: list[tuple[float, float]] = []

    def is_settled(self, headroom: Headroom, tolerance: float) -> bool:
        is_at_an_end = self.position == (self.least if headroom.rate <= headroom.allowed else self.span)
        return (
            is_at_an_end
            or headroom.error < tolerance
            or (headroom.rate <= headroom.allowed and abs(headroom.slack_db) < 0.005)
        )

    def move(self, headroom: Headroom) -> None:
        here, slack = self.position, headroom.slack_db
        self._learn_slope(headroom)
        self.steepest = float(np.fmax(self.steepest, self.slope))
        if math.isfinite(slack / self.slope):
            wanted = min(here - slack / self.slope, 2 * here + self.stride)
        else:
            wanted = 0.4 * here if slack > 0 else here + max(here, self.stride)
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
        self.position = min(wanted, self.span) if wanted > self.least + 0.002 * self.stride else self.least

    def step_back_to_safety(self) -> None:
        """For a move that no trial will test: give up the slack only as fast as the steepest slope seen allows."""
        here, slack = self.tried[-1]
        if slack > 0 and math.isfinite(slack / self.steepest):
            self.position = max(self.position, here - slack / self.steepest)

    def _learn_slope(self, headroom: Headroom) -> None:
        if self.is_rate and math.isnan(self.slope) and headroom.decade_db > 0:
            self.slope = headroom.decade_db
        if not self.tried or abs(step := self.position - self.tried[-1][0]) < 0.01 * self.position or not step:
            return
        secant = (headroom.slack_db - self.tried[-1][1]) / step
        if math.isfinite(secant) and math.isnan(self.slope):
            self.slope = secant if secant > 0 else math.nan
        elif math.isfinite(secant):  # the other setting moved too, so one secant is not trusted far
            self.slope = min(max(secant, self.slope / 2.5), 2.5 * self.slope)
