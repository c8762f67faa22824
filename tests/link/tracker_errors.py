"""Measures of a tracker's error and of its covariance, which the benchmarks use too."""

import numpy as np
from scipy import special

from simulator import Link, load_scenario
from simulator.core.arrays import align, squared_norms
from simulator.radio.array import steering
from simulator.radio.receiver import Radio
from simulator.scenario.loader import points_of
from tests.link.drifting import SCENARIOS

ADAPTIVE = {"prediction": {"model": "adaptive"}}


def watch(scenario, keys, replications, warm_up_s, seed=1):
    """At a random time in each epoch's time on air: the true channels and the estimates (E, R, N), and the rest."""
    loaded = load_scenario(scenario, {"seed": seed, "monitor.interval_ms": 1000} | keys)
    settings, found = points_of(loaded)[0].settings, []
    link, generator = Link(loaded, needs_covariance=True), np.random.default_rng(seed)
    for replication in range(replications):
        problems, problem = [], link.reset(replication)
        while problem:
            problems += [problem] * (problem.time_s >= warm_up_s)
            problem, _ = link.step(None)
        times_s = np.array([each.time_s for each in problems]) + link.epoch_s * generator.random(len(problems))
        radios = (Radio(each, settings.context(each, replication)) for each in settings.receivers)
        truth = np.stack([radio.at(times_s).channel for radio in radios], axis=1)
        given = (
            np.array([np.concatenate([getattr(each, f"{kind}_{name}") for kind in ("su", "pu")]) for each in problems])
            for name in ("channels", "covariance", "radius")
        )
        found.append((truth, *given))
    return [np.concatenate(parts) for parts in zip(*found, strict=True)]


def error_db(truth, estimates, *_):
    return 10 * np.log10(squared_norms(align(truth, estimates) - estimates).sum() / squared_norms(truth).sum())


def honesty_db(truth, estimates, covariances, _):
    """True variance over stated, along a receiver's own estimate and along the zero-forcing beams of the others."""
    errors = align(truth, estimates) - estimates
    beams = np.linalg.pinv(estimates.conj())
    beams /= np.linalg.norm(beams, axis=1, keepdims=True)
    units = estimates / np.linalg.norm(estimates, axis=2, keepdims=True)
    along = (
        2
        * np.sum(np.vecdot(units, errors).real ** 2)
        / np.einsum("era,erab,erb->", units.conj(), covariances, units).real
    )
    others = 1 - np.eye(estimates.shape[1])
    stated = np.einsum("eaj,erab,ebj->rj", beams.conj(), covariances, beams).real
    across = ((np.abs(errors.conj() @ beams) ** 2).sum(axis=0) * others).sum() / (stated * others).sum()
    return 10 * np.log10(along), 10 * np.log10(across)


def coverage(truth, estimates, _, radii):
    return np.mean(np.sqrt(squared_norms(align(truth, estimates) - estimates)) <= radii)


def wiener_db(name, reports=200):
    """The error of a filter that knows Clarke's spectrum, the array's covariance and the direct ray, on a straight leg.

    As for the tracker, the estimate is for the middle of the time on air, and the error along jĥ is left out.
    """
    settings = points_of(load_scenario(SCENARIOS[name]))[0].settings
    transmitter, link, epoch_s = settings.transmitter, settings.feedback, settings.scheduler.epoch_ms / 1e3
    factor = 10 ** (settings.channel.k_factor_db / 10) if settings.channel.model == "rician" else 0
    noise, total = 10 ** (link.error.nmse_db / 10), 0.0
    times_s = -np.arange(reports) * link.period_ms / 1e3
    on_air_s = np.ceil(link.delay_ms / 1e3 / epoch_s) * epoch_s + epoch_s * (np.arange(9) + 0.5) / 9
    for receiver in settings.receivers:
        doppler = 2 * np.pi * receiver.mobility.speed_m_s[0] / transmitter.wavelength_m
        rays = steering(transmitter, np.deg2rad(receiver.angle_deg + 10 * special.ndtri((np.arange(999) + 0.5) / 999)))
        powers = np.linalg.eigvalsh(rays.T @ rays.conj() / 999)[::-1] / (1 + factor)
        past, cross = (special.j0(doppler * (each[:, None] - times_s)) for each in (times_s, on_air_s))
        errors = []
        for power in np.maximum(powers, 0):
            weights = np.linalg.solve(power * past + noise * np.eye(reports), power * cross.mean(axis=0))
            errors.append(power * (1 - cross.mean(axis=0) @ weights))
        # The direct ray lies nearly along the first mode, and turns against the scattered rays within the epoch.
        shares = np.eye(len(powers))[0] if factor else powers / powers.sum()
        spin = (doppler * epoch_s) ** 2 / 24 * powers[1:].sum() * bool(factor)
        total += sum(errors) - shares @ errors / 2 + spin
    return 10 * np.log10(total / len(settings.receivers) / transmitter.antennas)


STOPPING = {"model": "random_waypoint", "radius_m": 0.5, "speed_m_s": [1, 4], "pause_s": 0.3}
HARD_CASES = {
    "sharp turns": ("walk", {"receivers.*.mobility.radius_m": 0.3}),
    "turns and stops": ("fading", {"receivers.*.mobility": STOPPING}),
    "30% lost, in bursts of 4": ("walk", {"feedback.loss": 0.3, "feedback.mean_burst_reports": 4}),
    "jitter of 3 periods": ("fading", {"feedback.jitter_ms": 6}),
    "5-bit reports": ("crowded", {"feedback.error": None, "feedback.quantisation.bits": 5}),
    "5-bit reports, at rest": (
        "walk",
        {"feedback.error": None, "feedback.quantisation.bits": 5, "receivers.*.mobility.model": "static"},
    ),
    "40-bit codebook": ("walk", {"feedback.quantisation": {"model": "rvq", "bits": 40}}),
    "CDL-C": ("walk", {"channel": {"model": "cdl", "profile": "C"}}),
    "common phase lost, Rician": ("walk", {"feedback.common_phase": "lost"}),
    "common phase lost, Rayleigh": ("fading", {"feedback.common_phase": "lost"}),
    "no noise, no delay": ("fading", {"feedback.error": None, "feedback.delay_ms": 0}),
    "Rayleigh at 30 m/s": ("fading", {"receivers.*.mobility.speed_m_s": 30}),
}


def compare(name, keys, replications, warm_up_s=0.5):
    keys = {"uncertainty.coverage": 0.9} | keys
    return [watch(SCENARIOS[name], keys | more, replications, warm_up_s) for more in ({}, ADAPTIVE)]
