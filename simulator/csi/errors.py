"""Learning how wrong a tracker's estimates are, from reports alone.

Every new report shows how wrong the estimates made from earlier reports have become. For each of a ladder of lags, the
learner keeps the running mean and variance of that residual's squared norm. A residual also holds the new report's
noise, whose nominal variance is known, and that is taken off. The result gives a radius and, with the residuals'
directions, a covariance.
"""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.core.arrays import Complexes, Floats, align, squared_norms
from simulator.core.tracking import TrackerContext

LAGS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)  # in feedback periods
_LAGS = np.array(LAGS)
_RINGS = np.cumsum(_LAGS) - _LAGS  # where each lag's ring begins; it has as many places as the lag
MEMORY, LONG_MEMORY = 24, 256  # reports in the mean, which follows a change of speed; and in the spread and directions
_MAX_SURPRISE = 4.0  # relative to the mean, so that one sudden change does not widen every later radius
_TRUSTED_NOISE = 0.9  # of the nominal; a predictor's error can be a small difference between residual and noise
FIRST_RELATIVE_RADIUS = 0.05  # until two reports can be compared
_RESHAPE_EVERY = 16  # decisions


class ErrorLearner:
    """With `holds`, the estimate is the last report, so its own noise is known to be part of its error."""

    def __init__(self, contexts: Sequence[TrackerContext], holds: bool, learns_directions: bool) -> None:
        receivers, self.antennas = len(contexts), contexts[0].antennas
        self.dimensions = self.antennas - 0.5  # complex ones, once the common phase is aligned
        self.holds = holds
        self.period_ns = [round(context.period_s * 1e9) for context in contexts]
        self.epoch_ns = round(contexts[0].epoch_s * 1e9)
        self.count, self.mean, self.mean_noise, self.spread = np.zeros((4, receivers, len(LAGS)))
        self.plain_trace = np.zeros(receivers)  # of `outer`, were the part along ĥ counted once
        self.noise, self.energy = np.zeros((2, receivers))  # of the last report: an element's variance, and ‖ĥ‖²
        # The estimates that await a report, in a ring for each lag, with that report's number
        self.awaited = np.full((receivers, sum(LAGS)), -1)
        self.estimates = np.zeros((receivers, sum(LAGS), self.antennas), dtype=np.complex128)
        self.expected = np.zeros((receivers, sum(LAGS)))  # the mean residual, as it was known when each was made
        self.last_report = np.zeros((receivers, self.antennas), np.complex128)
        self.steps = np.zeros(receivers)  # the mean squared distance between consecutive reports

        self.learns_directions, self.decisions = learns_directions, 0
        usual = [(each.delay_s + each.compute_s + each.epoch_s) / each.period_s for each in contexts]
        self.usual = np.minimum(
            np.searchsorted(_LAGS, usual), len(LAGS) - 1
        )  # the lag whose residuals give the directions
        self.outer, self.shape = np.zeros(
            (2, receivers * learns_directions, self.antennas, self.antennas), np.complex128
        )

    def observe(
        self, rows: NDArray[np.intp], measured_ns: int, reports: Complexes, variances: Floats, bank: Any
    ) -> None:
        """Take reports that receivers with one period measured at one time, after the tracker's `bank` has had them."""
        period_ns = self.period_ns[rows[0]]
        number = measured_ns // period_ns
        places = (rows[:, None], _RINGS + number % _LAGS)
        seen, estimates = self.awaited[places] == number, self.estimates[places]
        residuals = align(reports[:, None], estimates) - estimates
        self.noise[rows], self.energy[rows] = (noise := np.fmax(variances, 0)), squared_norms(reports)

        self.count[rows] = count = self.count[rows] + seen
        first, mean, mean_noise, spread = (
            seen / np.maximum(count, 1),
            self.mean[rows],
            self.mean_noise[rows],
            self.spread[rows],
        )
        pace, change = np.maximum(first, seen / MEMORY), squared_norms(residuals) - mean
        expected = self.expected[places]
        surprise = np.where(expected > 0, np.minimum((mean + change) / (expected + 1e-290) - 1, _MAX_SURPRISE), 0.5)
        slow_pace = np.maximum(first, seen / LONG_MEMORY)
        self.spread[rows] = spread + slow_pace * (surprise * surprise - spread)
        self.mean[rows], self.mean_noise[rows] = mean + pace * change, mean_noise + pace * (noise[:, None] - mean_noise)
        if self.learns_directions:
            usual = (np.arange(len(rows)), self.usual[rows])
            self._add_directions(rows, residuals[usual], estimates[usual], noise, slow_pace[usual])

        if not self.holds:
            step = squared_norms(align(reports, self.last_report[rows]) - self.last_report[rows])
            self.steps[rows] += pace[:, 0] * (step - self.steps[rows])
            self.last_report[rows] = reports

        self.awaited[places], self.expected[places] = number + _LAGS, self.mean[rows]
        self.estimates[places] = bank.forecast(rows, _LAGS * period_ns - self.epoch_ns / 2)  # tested as its epoch ends

    def _add_directions(
        self, rows: NDArray[np.intp], residuals: Complexes, estimates: Complexes, noise: Floats, pace: Floats
    ) -> None:
        """Aligning leaves no error along jĥ.

        A circular Gaussian needs the part along ĥ counted twice to make up for it.
        """
        along = np.vecdot(estimates, residuals).real / (squared_norms(estimates) + 1e-290)
        plain = squared_norms(residuals) - (1 + self.holds) * self.dimensions * noise
        self.plain_trace[rows] += pace * (plain - self.plain_trace[rows])
        residuals = residuals + (np.sqrt(2) - 1) * along[:, None] * estimates
        outer = residuals[:, :, None] * residuals[:, None, :].conj()
        outer -= (1 + self.holds) * noise[:, None, None] * np.eye(self.antennas)
        self.outer[rows] += pace[:, None, None] * (outer - self.outer[rows])

    def moments(self, ages_ns: Floats) -> tuple[Floats, Floats, Floats]:
        """Of the error's squared norm over an epoch that begins when the reports are this old.

        Returns its least and its greatest mean over that time, and its variance where the mean is greatest.
        """
        own = self.dimensions * self.mean_noise
        if self.holds:
            drift = np.maximum(self.mean - 2 * own, 0)
        else:  # noise that repeats, as a slow channel's rounding does, is in the estimate and in no residual
            repeated = np.maximum(own - self.steps[:, None] / 2, 0)
            fresh = _TRUSTED_NOISE * own - np.minimum(2 * repeated, own)  # twice, since the steps hold drift too
            drift = np.maximum(self.mean - fresh, 0.05 * own) + repeated
        # Drift that is lost in the noise at the longest lag seen so far may be large at the lag in use.
        is_longest = self.count > 0
        is_longest[:, :-1] ^= self.count[:, 1:] > 0
        drift += is_longest * 2 * self.mean / np.sqrt(self.dimensions * np.clip(self.count, 1, 2 * MEMORY))
        added = self.mean_noise * (own + 2 * (drift + self.holds * own))  # to the variance, by the later report's noise
        least = np.square(drift + self.holds * own) / self.dimensions
        variance = np.maximum(self.spread * self.mean * self.mean - added, least)
        tables = (
            np.where(self.count > 0, np.sqrt(drift), -1.0).tolist(),
            (variance / (least * self.dimensions + 1e-290)).tolist(),
        )
        found = []
        for sizes, spreads, age_ns, period_ns in zip(*tables, ages_ns.tolist(), self.period_ns, strict=True):
            first, last = age_ns / period_ns, (age_ns + self.epoch_ns) / period_ns
            ends = [
                self._at_lag(sizes, first),
                *sizes[bisect_left(LAGS, first) : bisect_left(LAGS, last)],
                self._at_lag(sizes, last),
            ]
            nearest = min(bisect_left(LAGS, last), len(LAGS) - 1)  # in fast fading the error beats with the lag
            found.append((min(ends[0], ends[-1]), max(ends), spreads[nearest] if sizes[nearest] >= 0 else 0.25))
        low, high, spread = np.array(found).T
        floor = self.holds * self.dimensions * self.noise
        unknown = np.maximum(FIRST_RELATIVE_RADIUS**2 * self.energy, self.dimensions * self.noise)
        low, high = (np.where(size < 0, unknown, size * size + floor) for size in (low, high))
        return low, high, np.minimum(spread, 3) * high * high

    def covariances(self, low: Floats, high: Floats) -> Complexes:
        """For the means that `moments` gave. The error's size is taken to grow steadily from one to the other."""
        if self.decisions % _RESHAPE_EVERY == 0 or self.decisions < 2 * _RESHAPE_EVERY:
            values, vectors = np.linalg.eigh(self.outer)
            values = np.maximum(values, 0) + 1e-3 * np.abs(values).mean(axis=1, keepdims=True) + 1e-290
            values /= np.maximum(self.plain_trace, values.sum(axis=1) / 2)[:, None]
            self.shape = (vectors * values[:, None]) @ vectors.conj().swapaxes(1, 2)
        self.decisions += 1
        noise = self.holds * self.noise
        first, last = (np.maximum(size - self.dimensions * noise, 0) for size in (low, high))
        drift = (first + np.sqrt(first * last) + last) / 3
        return self.shape * drift[:, None, None] + noise[:, None, None] * np.eye(self.antennas)

    def _at_lag(self, sizes: list[float], lag: float) -> float:
        """Interpolate between the known lags (those not negative). Past the longest, grow in proportion to the lag."""
        above = bisect_left(LAGS, lag)
        below = above - 1
        while above < len(LAGS) and sizes[above] < 0:
            above += 1
        while below >= 0 and sizes[below] < 0:
            below -= 1
        if below < 0:  # a held report has no drift at lag 0
            return -1.0 if above == len(LAGS) else sizes[above] * (lag / LAGS[above] if self.holds else 1)
        if above == len(LAGS):
            return sizes[below] * lag / LAGS[below]
        return sizes[below] + (sizes[above] - sizes[below]) * (lag - LAGS[below]) / (LAGS[above] - LAGS[below])
