"""From true channels to what a receiver reports: estimation error, then quantisation.

Each random quantity has its own stream and is drawn report by report, so the size of a block changes no draw.
"""

from collections.abc import Callable
from functools import singledispatch

import numpy as np

from simulator.radio.array import squared_norms
from simulator.radio.receiver import Truth
from simulator.scenario.csi import Ball, BallError, GaussianError, PilotError, Quantisation
from simulator.scenario.fields import from_db, from_dbm
from simulator.scenario.models import Complexes, Floats, Setting


def ball_radius(norm: Floats, epsilon: Floats | float, radius: Floats | float, relative: Floats | float) -> Floats:
    """δ for estimates of the given norm, where at most one of the three sizes is non-zero."""
    # √(‖ĥ‖² + ε) − ‖ĥ‖, in the form that keeps its digits when ε is small
    return epsilon / (np.sqrt(norm * norm + epsilon) + norm + 1e-300) + radius + relative * norm


def sizes(ball: Ball) -> tuple[float, float, float]:
    return ball.epsilon or 0.0, ball.radius or 0.0, ball.relative_radius or 0.0


def _complex_normal(generator: np.random.Generator, like: Complexes) -> Complexes:
    """CN(0, 1) in the shape of `like`."""
    return generator.standard_normal((*like.shape, 2)).view(np.complex128)[..., 0] * np.sqrt(0.5)


def _unit(vectors: Complexes) -> Complexes:
    return vectors / np.maximum(np.sqrt(squared_norms(vectors)), 1e-300)[:, None]


Estimator = Callable[[Truth], Complexes]


@singledispatch
def estimator(error: object, setting: Setting, noise_power: float, uncertainty: Ball) -> Estimator:
    """The function that adds this kind of error; with no error, the channel itself."""
    return lambda truth: truth.channel


def _with_noise(setting: Setting, variance: Callable[[Truth], Floats]) -> Estimator:
    generator = setting.stream("error")
    return lambda truth: truth.channel + np.sqrt(variance(truth))[:, None] * _complex_normal(generator, truth.channel)


@estimator.register
def _gaussian(error: GaussianError, setting: Setting, noise_power: float, uncertainty: Ball) -> Estimator:
    share = from_db(error.nmse_db) / setting.transmitter.antennas
    return _with_noise(setting, lambda truth: share * squared_norms(truth.channel))


@estimator.register
def _pilot(error: PilotError, setting: Setting, noise_power: float, uncertainty: Ball) -> Estimator:
    """Unlike `gaussian`, this error does not shrink when the channel fades."""
    if error.power_dbm is None:
        snr = error.symbols * from_db(error.snr_db or 0)
        return _with_noise(setting, lambda truth: truth.element_power / snr)
    variance = noise_power / (error.symbols * from_dbm(error.power_dbm))
    return _with_noise(setting, lambda truth: np.full(len(truth.channel), variance))


@estimator.register
def _ball(error: BallError, setting: Setting, noise_power: float, uncertainty: Ball) -> Estimator:
    directions, depths = setting.stream("error"), setting.stream("error depth")
    size = sizes(error if error.sized else uncertainty)

    def estimate(truth: Truth) -> Complexes:
        channel = truth.channel
        step = _unit(_complex_normal(directions, channel))
        if error.model == "ball":
            step *= depths.random((len(channel), 1)) ** (0.5 / channel.shape[1])
        # The ball is centred on the estimate and sized from it: solve δ = δ(‖h + δ step‖), which is a contraction.
        square, cross, reach = squared_norms(channel), 2 * np.vecdot(channel, step).real, squared_norms(step)
        radius = np.zeros(len(channel))
        for _ in range(60):
            radius = ball_radius(np.sqrt(np.maximum(square + radius * (cross + radius * reach), 0)), *size)
        return channel + radius[:, None] * step

    return estimate


def quantiser(spec: Quantisation | None, setting: Setting) -> Callable[[Complexes], Complexes]:
    if spec is None:
        return lambda channel: channel
    return _random_codebook(spec.bits, setting) if spec.model == "rvq" else lambda channel: _scalar(channel, spec.bits)


def _scalar(channel: Complexes, bits: int) -> Complexes:
    """Round each real number to the middle of one of 2ᴮ equal cells across ± the report's largest, sent exactly."""
    parts = np.ascontiguousarray(channel).view(np.float64)
    half = 2.0 ** (bits - 1)
    cell = np.maximum(np.abs(parts).max(axis=1, keepdims=True), 1e-290) / half
    return ((np.minimum(np.floor(parts / cell), half - 1) + 0.5) * cell).view(np.complex128)


def scalar_cell(report: Complexes, bits: Floats) -> Floats:
    """The width of the cells that each scalar-quantised report was rounded to."""
    return np.abs(report.view(np.float64)).max(axis=1) / (2.0 ** (bits - 1) - 0.5)


def _random_codebook(bits: int, setting: Setting) -> Callable[[Complexes], Complexes]:
    """The nearest of 2ᴮ random directions, drawn from its exact distribution; the norm is sent exactly.

    The squared sine of its angle to the channel has P(Z > z) = (1 − z^(N−1))^(2ᴮ), and it errs in a uniform direction.
    """
    directions, levels = setting.stream("codebook"), setting.stream("codebook error")

    def quantise(channel: Complexes) -> Complexes:
        if channel.shape[1] == 1:
            return channel
        share = -np.expm1(np.log1p(-levels.random((len(channel), 1))) / 2.0**bits)
        sine_squared = share ** (1 / (channel.shape[1] - 1))
        along, other = _unit(channel), _complex_normal(directions, channel)
        across = _unit(other - along * np.vecdot(along, other)[:, None]) * np.sqrt(squared_norms(channel))[:, None]
        return np.sqrt(1 - sine_squared) * channel + np.sqrt(sine_squared) * across

    return quantise
