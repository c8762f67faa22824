"""Proportional fairness, among SUs whose beams can be told apart."""

import math
from typing import Literal

import numpy as np

from simulator.core.arrays import Complexes, Floats, squared_norms
from simulator.mac.scheduler import Choice, Scheduler, SchedulerContext
from simulator.precoder import Outcome, Problem

_LEAST_DELIVERED = 0.1  # of what was expected. It bounds the weight of an SU that never delivers
_TINY = 1e-12  # bit/s/Hz, for an SU that has had nothing yet
_INSEPARABLE = 1e-10  # the share of a channel's power, outside the span of those chosen, that is only rounding


class ProportionalFair(Scheduler):
    """Chooses SUs whose rates are high against their own averages, and weights each by 1 over its throughput.

    The choice compares an expected rate with the average of the SU's own expected rates, so the expectation's bias,
    which differs from a weak SU to a strong one, cancels. The weights rest on the acknowledged throughput.
    """

    model: Literal["proportional_fair"] = "proportional_fair"

    def start(self, context: SchedulerContext) -> None:
        self.context, self.rows = context, {name: row for row, name in enumerate(context.su_names)}
        self.step = -math.expm1(-context.epoch_s / context.window_s)
        self.averages = np.zeros((2, len(self.rows)))
        self.expected, self.acknowledged = self.averages
        self.time_s = 0.0

    def observe(self, outcome: Outcome) -> None:
        self.acknowledged[[self.rows[name] for name in outcome.su_names]] += self.step * outcome.delivered

    def choose(self, problem: Problem) -> Choice:
        names, context = problem.su_names, self.context
        rows = np.arange(len(names)) if len(names) == len(self.rows) else np.array([self.rows[name] for name in names])
        channels, errors = _per_unit_of_power(problem, context.max_users)
        worth = 1 / (self.expected[rows] + _TINY)
        chosen, rates = best_group(channels, errors, worth, context.max_users, context.top_efficiency)
        rows = rows[chosen]
        throughputs = np.maximum(self.acknowledged[rows], _LEAST_DELIVERED * (self.expected[rows] + self.step * rates))
        self.averages *= math.exp((self.time_s - problem.time_s) / context.window_s)
        self.expected[rows] += self.step * rates
        self.time_s, weights = problem.time_s, 1 / (throughputs + _TINY)
        return dict(
            zip((names[each] for each in chosen), (weights * (len(rows) / weights.sum())).tolist(), strict=True)
        )


def _per_unit_of_power(problem: Problem, max_users: int) -> tuple[Complexes, Floats]:
    """The SUs' channels (K, N), and the variances (K,) of their elements' errors, for a noise and a power of 1.

    The cap P and the PUs' limits κ are merged into tr(WᴴAW) ≤ 1, with A = I/P + Σ (ĝĝᴴ + C)/κ. Whitening by A then
    weakens an SU as far as it lies towards a PU. With no cap, P is what `max_users` typical SUs would need alone.
    """
    channels, pus, noise = problem.su_channels, problem.pu_channels, problem.noise_power
    power = problem.max_power or max_users / max(
        np.median(squared_norms(channels) / noise / problem.sinr_target), 1e-300
    )
    antennas = channels.shape[1]
    load = (pus.T * (power / problem.interference_limit)) @ pus.conj()  # PA − I
    if problem.pu_covariance is not None and len(pus):
        load += np.tensordot(power / problem.interference_limit, problem.pu_covariance, 1)
    loads, modes = np.linalg.eigh(load)
    whitener = modes.conj() * np.sqrt(power / (1 + np.maximum(loads, 0)))
    errors = np.zeros(len(channels))
    if problem.su_covariance is not None:
        errors = (problem.su_covariance.reshape(len(channels), -1) @ (whitener @ whitener.conj().T).ravel()).real
    return channels @ whitener / np.sqrt(noise)[:, None], errors / (antennas * noise)


def best_group(
    channels: Complexes, errors: Floats, worth: Floats, max_users: int, top_rate: float
) -> tuple[list[int], Floats]:
    """Add SUs one at a time, while that raises Σ worth × rate. Returns those chosen and their rates.

    The rates are those of zero-forcing beams that share a power of 1 equally. Of n such beams, SU k gets the SINR
    1 / (aₖ (n + (n − 1) eₖ)), where eₖ is its error's variance and aₖ is entry k on the diagonal of (HHᴴ)⁻¹.
    If SU j joins, with rⱼ the power of its channel outside the others' span and cₖⱼ its coefficient on channel k, then
    aⱼ = 1/rⱼ, and aₖ grows by |cₖⱼ|²/rⱼ. So one array holds every candidate's group.
    """
    count, most = len(channels), min(max_users, *channels.shape)
    residuals, floor = channels.copy(), _INSEPARABLE * squared_norms(channels) + 1e-300
    coefficients = np.zeros((most, count), np.complex128)
    inverse_gains = np.zeros(most)
    chosen, rates, best = list[int](), np.zeros(0), -1.0
    for size in range(most):
        outside = squared_norms(residuals)
        is_separable = outside > floor
        reciprocal, dilution = 1 / np.maximum(outside, floor), size + 1 + size * errors
        own = np.minimum(np.log2(1 + outside / dilution), top_rate)
        grown = inverse_gains[:size, None] + np.abs(coefficients[:size]) ** 2 * reciprocal
        others = np.minimum(np.log2(1 + 1 / (grown * dilution[chosen, None])), top_rate)
        totals = (worth * own + worth[chosen] @ others) * is_separable
        if totals[new := int(totals.argmax())] <= best:
            break
        best, rates = totals[new], np.append(others[:, new], own[new])
        chosen.append(new)
        inverse_gains[:size], inverse_gains[size] = grown[:, new], reciprocal[new]
        along = residuals @ (residuals[new].conj() * reciprocal[new])
        coefficients[:size] -= coefficients[:size, new, None] * along
        coefficients[size] = along
        residuals -= along[:, None] * residuals[new]
    return chosen, rates
