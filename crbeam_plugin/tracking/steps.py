"""The tracker's two steps: taking a report, and giving an estimate with its covariance."""

import math
from typing import Any

from crbeam_plugin.solvers.algebra import inner, row_times, square, times
from crbeam_plugin.solvers.reduced import Complexes, Reals
from crbeam_plugin.tracking.errors import check, set_variances
from crbeam_plugin.tracking.filters import phase_towards, push, run_ahead, train, update_modes
from crbeam_plugin.tracking.storage import (
    ALIGNED,
    DEPTH,
    EXCESS,
    FILTERS,
    HELD,
    INPUTS,
    LASTING,
    NOISE,
    NUMBER,
    OUTPUT,
    RECENT,
    REPORTS,
    Cadence,
    Track,
    TrackScratch,
    track_of,
)

_TRIAL = 8  # checks at a lag before a filter may replace the held report


def step(
    state: tuple[Track, TrackScratch, Cadence],
    rows: Any,
    channels: Complexes,
    covariances: Reals,
    reals: Reals,
    measured_ns: int,
    is_report: bool,
) -> None:
    """The one entry point, so that it compiles once. `channels` and `reals` have an entry for each of the `rows`.

    With `is_report`, take `channels` as reports with the noise variances `reals`. An unknown variance
    counts as 0, so that noise stays in the covariance. Otherwise set `channels` and `covariances` for the times on air
    whose middles are `reals` nanoseconds after the last reports.
    """
    tracks, scratch, cadence = state
    for i in range(len(rows)):
        track, period_ns = track_of(tracks, rows[i], cadence.lag_counts[rows[i]]), cadence.periods_ns[rows[i]]
        if is_report:
            _take(
                track, scratch, channels[i], float(measured_ns // period_ns), 0.0 if math.isnan(reals[i]) else reals[i]
            )
        else:
            _give(track, scratch, channels[i], covariances[i], reals[i] / period_ns, cadence.air_times[rows[i]])


def _take(track: Track, scratch: TrackScratch, measured: Complexes, number: float, noise: float) -> None:
    report, value, size = scratch.report, scratch.value, len(measured)
    missing = int(min(number - track.scalars[NUMBER] - 1, DEPTH, track.lags[-1]))
    track.scalars[REPORTS] += 1
    track.scalars[NUMBER], track.scalars[NOISE] = number, noise
    for a in range(size):
        report[a] = inner(track.modes[:, a], measured)
    check(track, report, scratch)
    update_modes(track, report, scratch)
    for which in range(FILTERS):
        history = track.history[which]
        if missing > 0 and track.scalars[REPORTS] > 1:  # forecasts stand in for the reports that were lost
            run_ahead(track, which, missing, scratch)
            for place in range(missing - 1, -1, -1):
                push(history, scratch.series[place])
        turn = phase_towards(report, history[0]) if which == ALIGNED else 1 + 0j
        for a in range(size):
            value[a] = report[a] * turn
        if track.scalars[REPORTS] > 1:
            train(track, which, value, scratch)
        _smooth(track, which, value)
        for _ in range(DEPTH if track.scalars[REPORTS] == 1 and which == ALIGNED else 1):
            push(history, value)
        run_ahead(track, which, track.lags[-1], scratch)
        for index in range(len(track.lags)):
            for a in range(size):
                track.ahead[which, index + 1, a] = scratch.series[track.lags[-1] - track.lags[index], a]
    for index in range(len(track.lags) + 1):
        for a in range(size):
            track.ahead[HELD, index, a] = report[a]
    _choose(track)
    set_variances(track)


def _smooth(track: Track, which: int, value: Complexes) -> None:
    """The estimate at lag 0: the new value and its forecast, weighed by their variances."""
    forecast, noise = track.ahead[which, 1], track.scalars[NOISE]
    was_next = track.awaited[0] == track.scalars[NUMBER]
    turn = phase_towards(forecast, value)
    for a in range(len(value)):
        trust = noise / (noise + track.variances[1, a] + 1e-290) if was_next else 0.0
        track.ahead[which, 0, a] = value[a] + times(trust, forecast[a] * turn - value[a])


def _choose(track: Track) -> None:
    """Give each lag to the expert with the least recent residual, and put all forecasts in their rings.

    A change shows at lag 1 first, so that lag's short score counts for every lag.
    """
    number, ring, size = int(track.scalars[NUMBER]), 0, track.ahead.shape[2]
    for index in range(len(track.lags)):
        best, least = HELD, math.inf
        for expert in range(HELD, -1, -1):
            scores = track.scores[expert]
            score = scores[index, LASTING] + 0.3 * (scores[index, RECENT] + scores[0, RECENT])
            if score < least and (expert == HELD or track.checks[index] >= _TRIAL):
                best, least = expert, score
        turn = phase_towards(track.ahead[best, 0], track.ahead[HELD, 0])
        for a in range(size):
            track.ahead[OUTPUT, index + 1, a] = track.ahead[best, index + 1, a] * turn
            if index == 0:
                track.ahead[OUTPUT, 0, a] = track.ahead[best, 0, a] * turn
            gain = 1.0 if best == HELD else 0.0
            for k in range(INPUTS if best != HELD else 0):
                gain += square(track.weights[best, a, k])
            track.gains[index, a] += (0.1 if track.checks[index] > 100 else 0.3) * (
                min(gain, 1.0) - track.gains[index, a]
            )
        place = ring + number % track.lags[index]
        ring += track.lags[index]
        track.awaited[place] = number + track.lags[index]
        for series in range(OUTPUT + 1):
            for a in range(size):
                track.pending[series, place, a] = track.ahead[series, index + 1, a]


def _at(track: Track, lag: float, estimate: Complexes, variances: Reals) -> None:
    """The output at any lag, between those that are forecast. Past the last, its error grows with the lag."""
    lags, ahead, index = track.lags, track.ahead[OUTPUT], 0
    while index < len(lags) - 1 and lags[index] < lag:
        index += 1
    before = lags[index - 1] if index else 0
    share = min(max((lag - before) / (lags[index] - before), 0.0), 1.0)
    turn = phase_towards(ahead[index + 1], ahead[index])
    phase = -share * math.atan2(turn.imag, turn.real)
    back, growth = complex(math.cos(phase), math.sin(phase)), max(lag / lags[-1], 1.0) ** 2
    power = inner(track.history[0, 0], track.history[0, 0]).real
    for a in range(len(estimate)):
        estimate[a] = (times(1 - share, ahead[index, a]) + times(share, ahead[index + 1, a] * turn)) * back
        low, high = track.variances[index, a], track.variances[index + 1, a]
        variance = ((1 - share) * math.sqrt(low) + share * math.sqrt(high)) ** 2
        variances[a] = max(variance, min(variance * growth * (1 + track.scalars[EXCESS]), 2 * power))


def _give(
    track: Track, scratch: TrackScratch, channel: Complexes, covariance: Complexes, middle: float, length: float
) -> None:
    """The error over the time on air is the forecast's, and the forecast's own drift from its middle.

    Both are averaged over that time by the two-point Gauss rule.
    """
    centre, drift, variances, turned = scratch.value, scratch.residual, scratch.variances, scratch.turned
    size, modes, mean = len(channel), track.modes, scratch.mean_variances
    _at(track, middle, centre, variances)
    for a in range(size):
        channel[a], mean[a] = row_times(modes, a, centre), 0.0
        for b in range(size):
            covariance[a, b] = 0.0
    for side in (-1.0, 1.0):
        _at(track, middle + side * length / math.sqrt(12), drift, variances)
        turn = phase_towards(drift, centre)
        for a in range(size):
            drift[a] = drift[a] * turn - centre[a]
            mean[a] += variances[a] / 2
        along = (math.sqrt(2) - 1) * inner(centre, drift).real / (inner(centre, centre).real + 1e-290)
        for a in range(size):
            turned[a] = row_times(modes, a, drift) + times(along, channel[a])
            for b in range(a + 1):
                covariance[a, b] += times(0.5, turned[a] * turned[b].conjugate())
    for a in range(size):
        for b in range(a + 1):
            for k in range(size):
                covariance[a, b] += times(mean[k], modes[a, k] * modes[b, k].conjugate())
            covariance[b, a] = covariance[a, b].conjugate()
        covariance[a, a] = covariance[a, a].real
