"""Closed forms. Nothing here calls the simulator."""

from itertools import product

import numpy as np
from scipy import integrate, linalg, optimize, special


def steering(antennas, bearing_deg):
    """At half a wavelength."""
    return np.exp(1j * np.pi * np.arange(antennas) * np.cos(np.radians(bearing_deg)))


def scattering_covariance(antennas, bearing_deg, spread_deg):
    """E[hhᴴ] at half a wavelength, for departure angles that are Gaussian about the bearing θ with deviation σ.

    By the Jacobi–Anger expansion, elements n apart correlate by Σₖ jᵏ Jₖ(πn) exp(jkθ − k²σ²/2). For a large σ only
    J₀(πn) is left.
    """
    orders = np.arange(-4 * antennas - 20, 4 * antennas + 21)  # Jₖ(x) vanishes soon after k passes x
    terms = np.exp(1j * orders * np.radians(bearing_deg + 90) - (orders * np.radians(spread_deg)) ** 2 / 2)
    return linalg.toeplitz(special.jv(orders, np.pi * np.arange(antennas)[:, None]) @ terms)


def gain_cdf(covariance, gain):
    """P(‖h‖² < gain) for h ~ CN(0, covariance).

    ‖h‖² is a sum of exponentials whose means are the eigenvalues λ, so its distribution function has the Laplace
    transform 1 / (s Π(1 + sλ)). Partial fractions cancel badly on a large array, so this inverts the transform along
    the vertical line through its saddle point.
    """
    means = np.maximum(np.linalg.eigvalsh(covariance), 0) / gain
    saddle = optimize.brentq(lambda s: 1 - 1 / s - np.sum(means / (1 + s * means)), 1, len(means) + 2)

    def log_transform(s):
        return -np.log(s) - np.log(1 + s * means).sum()

    peak = log_transform(saddle)

    def integral(part, weight):
        def shape(height):
            return part(np.exp(log_transform(saddle + 1j * height) - peak))

        return integrate.quad(shape, 0, np.inf, weight=weight, wvar=1)[0]

    return np.exp(saddle + peak) / np.pi * (integral(np.real, "cos") - integral(np.imag, "sin"))


def gain_quantile(covariance, chance):
    """The gain that ‖h‖² is below with this chance, which must be under a half."""
    mean = np.trace(covariance).real
    return optimize.brentq(lambda gain: gain_cdf(covariance, gain) - chance, mean * chance / 2, mean, rtol=1e-9)


def aged_outage(margin_db, doppler_hz, youngest_s, oldest_s):
    """The chance that Rayleigh fading loses more than the margin, averaged over evenly spread ages of the CSI."""
    x = 10 ** (-margin_db / 10)

    def at_age(age_s):
        correlation = special.j0(2 * np.pi * doppler_hz * age_s)
        return (1 - (1 - x) / np.sqrt((1 + x) ** 2 - 4 * x * correlation**2)) / 2

    return integrate.quad(at_age, youngest_s, oldest_s)[0] / (oldest_s - youngest_s)


def crossing_rate_hz(level_db, doppler_hz):
    """Rice's rate of downward crossings of a level, which is relative to the mean power."""
    level = 10 ** (level_db / 10)
    return doppler_hz * np.sqrt(2 * np.pi * level) * np.exp(-level)


def fade_duration_s(level_db, doppler_hz):
    return -np.expm1(-(10 ** (level_db / 10))) / crossing_rate_hz(level_db, doppler_hz)


def pilot_violation(limit, snr_db):
    """P(interference > limit) for a beam of unit power that nulls the estimate ĝ of an i.i.d. Rayleigh channel g.

    Given ĝ, g is Gaussian about a multiple of ĝ with variance 1 / (1 + snr) an element: the leak is exponential.
    """
    return np.exp(-limit * (1 + 10 ** (snr_db / 10)))


def gaussian_violation(limit, nmse_db):
    """The same on two antennas, for any g with ‖g‖² = 2 and an error of CN(0, nmse) an element.

    The leak is 2 sin² of the angle between g and ĝ, and its tangent is |e₂| / |√2 + e₁|. Averaging the exponential
    tail of |e₂|² over e₁ gives P(sin² > z) = (1 − z) exp(−2z / nmse).
    """
    return (1 - limit / 2) * np.exp(-limit / 10 ** (nmse_db / 10))


def rvq_mean_loss(antennas, bits):
    """E[sin²] of the angle from a channel to the nearest of 2ᴮ random directions."""
    return 2**bits * special.beta(2**bits, antennas / (antennas - 1))


def rvq_outage(antennas, bits, margin_db):
    """The chance that no direction of the codebook keeps the loss within the margin."""
    return (1 - (1 - 10 ** (-margin_db / 10)) ** (antennas - 1)) ** 2**bits


def best_rayleigh_rate(snr, users):
    """E log₂(1 + snr × the largest of `users` exponentials), from its chance of exceeding each level."""
    return integrate.quad(lambda x: (1 - (-np.expm1(-x)) ** users) * snr / (1 + snr * x), 0, np.inf)[0] / np.log(2)


def best_sum_rates(generator, count, users, antennas, power, steps=60):
    """On `count` draws of independent Rayleigh channels with a noise of 1: the best of weighted MMSE from every subset.

    It is the form of Christensen, Agarwal, de Carvalho and Cioffi (2008), which needs no search for the multiplier.
    """
    channels = generator.normal(scale=np.sqrt(0.5), size=(count, antennas, users, 2)) @ [1, 1j]
    rows, best = channels.conj().swapaxes(1, 2), np.zeros(count)
    for served in list(product((0, 1), repeat=users))[1:]:
        beams = np.linalg.solve(channels * served @ rows + np.eye(antennas) * sum(served) / power, channels * served)
        for _ in range(steps):
            beams *= np.sqrt(power) / np.linalg.norm(beams, axis=(1, 2), keepdims=True)
            heard = rows @ beams
            own, total = heard.diagonal(axis1=1, axis2=2), 1 + np.sum(np.abs(heard) ** 2, axis=2)
            receiver, weight = own / total, total / (total - np.abs(own) ** 2)
            load = (weight * np.abs(receiver) ** 2)[:, None]
            matrix = channels * load @ rows + np.eye(antennas) * load.sum(axis=2, keepdims=True) / power
            beams = np.linalg.solve(matrix, channels * (weight * receiver)[:, None])
        best = np.maximum(best, np.log2(weight).sum(axis=1))
    return best
