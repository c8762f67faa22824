"""Checking forecasts against later reports, and the variance of the output's error that follows from it.

A residual is taken after aligning the common phase, which no SINR depends on. That leaves no error along jĥ, so the
part along ĥ is counted twice: a circular Gaussian then has the right variance in the direction that moves the SINR
most.

An error that repeats cannot be seen by comparing reports. The scalar quantiser rounds each report's largest part down,
so all its reports are slightly too weak, and the variance along ĥ is then understated.
"""

import math

from crbeam_plugin.solvers.algebra import inner, square, times
from crbeam_plugin.solvers.reduced import Complexes
from crbeam_plugin.tracking.filters import MEMORY, pace, phase_towards
from crbeam_plugin.tracking.storage import EXCESS, LASTING, NOISE, NUMBER, OUTPUT, RECENT, REPORTS, Track, TrackScratch

SHORT, LONGER, LONGEST = 4, 48, 300  # reports in the running means of the scores, and of the residuals in each mode
_HASTE = 5.0
_SURPRISE = 4.0  # standard deviations by which recent residuals must exceed their mean before the variance is raised
_FIRST_SHARE = 0.0025  # of the channel's power, as the variance until a forecast has been checked


def check(track: Track, report: Complexes, scratch: TrackScratch) -> None:
    """Score every forecast that awaited this report."""
    number, ring, residual = int(track.scalars[NUMBER]), 0, scratch.residual
    for index in range(len(track.lags)):
        place = ring + number % track.lags[index]
        ring += track.lags[index]
        if track.awaited[place] != number:
            continue
        track.checks[index] += 1
        for series in range(OUTPUT + 1):
            forecast, scores = track.pending[series, place], track.scores[series, index]
            turn = phase_towards(report, forecast)
            for a in range(len(report)):
                residual[a] = report[a] * turn - forecast[a]
            energy = inner(residual, residual).real
            scores[RECENT] += pace(track.checks[index], SHORT, _HASTE) * (energy - scores[RECENT])
            scores[LASTING] += pace(track.checks[index], LONGER, _HASTE) * (energy - scores[LASTING])
        forecast, means = track.pending[OUTPUT, place], track.residuals[index]
        weight = pace(track.checks[index], LONGEST, _HASTE)
        along = (math.sqrt(2) - 1) * inner(forecast, residual).real / (inner(forecast, forecast).real + 1e-290)
        for a in range(len(report)):
            means[a] += weight * (square(residual[a] + times(along, forecast[a])) - means[a])
        means[-1] += weight * (track.scalars[NOISE] - means[-1])


def set_variances(track: Track) -> None:
    """A residual holds the error and the later report's noise. The noise is taken off.

    Where the error is far below the noise, that difference is mostly chance. So the part that is known without it comes
    first: the noise that the filter passes on. What the residuals show beyond that counts as far as it is significant.
    """
    size, noise, variances = track.variances.shape[1], track.scalars[NOISE], track.variances
    last = track.history[0, 0]
    power = inner(last, last).real + 1e-290
    for index in range(len(track.lags)):
        means, checks = track.residuals[index], track.checks[index]
        for a in range(size):
            if checks == 0:  # grow from the lag before, in proportion
                start = noise + _FIRST_SHARE * power / size
                growth = (track.lags[index] / track.lags[index - 1]) ** 2 if index else 1.0
                variances[index + 1, a] = noise + (variances[index, a] - noise) * growth if index else start
                variances[index + 1, a] = max(variances[index + 1, a], variances[index, a] if index else 0.0)
                continue
            known = track.gains[index, a] + 1 / min(track.scalars[REPORTS], 2 * MEMORY)  # the modes err too
            doubt = 2 * means[a] / math.sqrt(min(checks * (2 * _HASTE - 1) / _HASTE**2, 2 * LONGEST))
            rest = means[a] - (1 + known) * means[-1]
            along = square(last[a]) / power  # a real part is known less well
            significant = rest * square(rest) / (square(rest) + square(doubt) * (0.5 + 2 * along)) if rest > 0 else 0.0
            unseen = max(means[-1] - means[a] - doubt, 0.0)  # an error that repeats, as a still channel's rounding does
            variances[index + 1, a] = known * noise + significant + unseen
    total = spread = expected = 0.0
    for a in range(size):
        total, expected = total + variances[1, a], expected + track.residuals[0, a]
        spread += square(track.residuals[0, a])
        variances[0, a] = variances[1, a] * noise / (variances[1, a] + noise + 1e-290)
    surprise = track.scores[OUTPUT, 0, RECENT] - expected - _SURPRISE * math.sqrt(spread / (2 * SHORT - 1))
    track.scalars[EXCESS] = max(surprise, 0.0) / (total + 1e-290)
