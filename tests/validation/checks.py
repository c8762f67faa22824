"""Whole runs, each beside its closed form. `size` scales the length of the runs."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import linalg, special, stats

from simulator import Solution, load_scenario, run
from simulator.models import RateRule
from tests.validation import theory

REPLICATIONS = 20
WAVELENGTH_M = 299_792_458 / 2.4e9
SPEED_M_S = 30
DOPPLER_HZ = SPEED_M_S / WAVELENGTH_M
BEARING_DEG = 70
ISOTROPIC = {"model": "rayleigh", "angular_spread_deg": 360}
UNCORRELATED_PAIR = {"antennas": 2, "spacing_wavelengths": float(special.jn_zeros(0, 1)[0] / (2 * np.pi))}


class Check(NamedTuple):
    expected: float
    measured: float
    low: float  # the ends of a 95% interval over replications
    high: float


class UnitBeam:
    """One beam of unit power: the SU's estimate, less its part along the PUs' estimates."""

    def solve(self, problem):
        beam = problem.su_channels.T
        if len(problem.pu_channels):
            heard = np.linalg.qr(problem.pu_channels.T).Q
            beam = beam - heard @ (heard.conj().T @ beam)
        return Solution("suboptimal", beam / np.linalg.norm(beam))


def receding(bearing_deg=BEARING_DEG):
    """A receiver that drives straight away from the array, so that its bearing and covariance stay the same."""
    velocity = [float(SPEED_M_S * part(np.radians(bearing_deg))) for part in (np.cos, np.sin)]
    return {"angle_deg": bearing_deg, "distance_m": 1000, "mobility": {"model": "linear", "velocity_m_s": velocity}}


def timing(epochs, epoch_ms=100, sampling="grid"):
    """One report and one sample an epoch. On the grid, that sample meets fresh CSI."""
    return {
        "duration_s": round(epochs) * epoch_ms / 1e3,
        "feedback": {"period_ms": epoch_ms},
        "scheduler": {"epoch_ms": epoch_ms},
        "monitor": {"interval_ms": epoch_ms, "sampling": sampling},
    }


def simulate(keys, overrides, precoder=None):
    """By default one receding SU, whose noise and target are 1, so that it needs a power of 1/gain."""
    base = {
        "replications": REPLICATIONS,
        "noise_power": 1,
        "secondary_users": [receding() | {"sinr_target_db": 0}],
        "precoders": ["mrt"],
        "log_level": "summary",
    }
    results = run(load_scenario(base | keys, overrides), precoder, progress=False)
    if results.failures:
        raise RuntimeError(results.failures[0]["message"])
    return results


def from_summary(expected, results, metric):
    return Check(expected, *(results.summary[metric + end].item() for end in ("", "_low", "_high")))


def from_replications(expected, totals, counts=1):
    """Σ totals / Σ counts, with Student's t on the replications' residuals."""
    totals, counts = np.broadcast_arrays(totals, counts)
    ratio = totals.sum() / counts.sum()
    reach = stats.t.ppf(0.975, len(totals) - 1) * stats.sem(totals - ratio * counts) / counts.mean()
    return Check(expected, ratio, ratio - reach, ratio + reach)


def gamma_outage(antennas, chance, size=1):
    """MRT on one antenna, or on two at the first zero of J₀, under the cap that should give this outage."""
    cap = 1 / stats.gamma.ppf(chance, antennas)
    transmitter = {1: {"antennas": 1}, 2: UNCORRELATED_PAIR}[antennas] | {"max_power": float(cap)}
    results = simulate(timing(2500 * size), {"transmitter": transmitter, "channel": ISOTROPIC})
    return from_summary(chance, results, "outage_rate")


def correlated_outage(antennas, spread_deg, chance, pu_bearings_deg=(), size=1):
    """Zero forcing at half a wavelength: the gain is that of the channel outside the span of line-of-sight PUs."""
    covariance = theory.scattering_covariance(antennas, BEARING_DEG, spread_deg)
    if pu_bearings_deg:
        free = linalg.null_space([theory.steering(antennas, bearing).conj() for bearing in pu_bearings_deg])
        covariance = free.conj().T @ covariance @ free
    pu = {"distance_m": 100, "interference_limit": 1}
    keys = {
        "transmitter": {"antennas": antennas, "max_power": 1 / theory.gain_quantile(covariance, chance)},
        "secondary_users.0.channel": {"model": "rayleigh", "angular_spread_deg": spread_deg},
        "primary_users": [pu | {"angle_deg": bearing} for bearing in pu_bearings_deg],
    }
    results = simulate(timing(2500 * size), keys, "zf" if pu_bearings_deg else "mrt")
    return from_summary(chance, results, "outage_rate")


def _zero_forcing(metric, transmitter, sus, pus, size):
    """The metric in each replication, on i.i.d. channels. A replay repeats itself, so each has its own file."""
    epochs, values = round(1000 * size), []
    own = [{"channel": {"index": {"user": user}}} for user in range(sus + pus)]
    with tempfile.TemporaryDirectory() as folder:
        for replication in range(REPLICATIONS):
            file, shape = Path(folder, f"{replication}.npy"), (epochs + 1, sus + pus, transmitter["antennas"], 2)
            np.save(file, np.random.default_rng([replication, sus, pus]).normal(0, np.sqrt(0.5), shape) @ [1, 1j])
            axes = ["time", "user", "antenna"]
            keys = {
                "replications": 1,
                "transmitter": transmitter,
                "channel": {"model": "replay", "file": str(file), "axes": axes, "sample_period_ms": 100},
                "secondary_users": [each | {"sinr_target_db": 0} for each in own[:sus]],
                "primary_users": [each | {"interference_limit": 1} for each in own[sus:]],
            }
            values.append(simulate(timing(epochs) | keys, {}, "zf").summary[metric].item())
    return values


def zero_forcing_power(antennas, sus, pus, size=1):
    """A beam has the gain Gamma(N − K − L + 1), whose inverse has the mean 1/(N − K − L)."""
    powers = _zero_forcing("mean_power", {"antennas": antennas}, sus, pus, size)
    return from_replications(sus / (antennas - sus - pus), powers)


def zero_forcing_outage(antennas, pus, chance, size=1):
    transmitter = {"antennas": antennas, "max_power": float(1 / stats.gamma.ppf(chance, antennas - pus))}
    return from_replications(chance, _zero_forcing("outage_rate", transmitter, 1, pus, size))


def aged_outage(margin_db, delay_ms, size=1):
    """Power control on one antenna, every millisecond, with exact but ageing CSI."""
    keys = {
        "transmitter.antennas": 1,
        "channel": {"model": "rayleigh"},
        "feedback.delay_ms": delay_ms,
        "precoders.mrt.margin_db": margin_db,
    }
    results = simulate(timing(2500 * size, epoch_ms=1, sampling="spread"), keys)
    expected = theory.aged_outage(margin_db, DOPPLER_HZ, delay_ms / 1e3, (delay_ms + 1) / 1e3)
    return from_summary(expected, results, "outage_rate")


def fades(level_db, size=1):
    """Crossings a second and the mean fade in ms, from the episode log of one antenna at constant power.

    A mean fade holds 20 samples, so that few fades fall between two samples.
    """
    duration_ms = 1e3 * theory.fade_duration_s(level_db, DOPPLER_HZ)
    run_keys = timing(50 * size, sampling="spread")
    keys = {
        "transmitter.antennas": 1,
        "channel": {"model": "rayleigh"},
        "secondary_users.0.sinr_target_db": level_db,
        "monitor.interval_ms": round(float(duration_ms) / 20, 3),
        "log_level": "epochs",
    }
    episodes = simulate(run_keys, keys, UnitBeam()).episodes
    crossings = np.bincount(episodes["replication"], episodes["start_s"] > 0, REPLICATIONS)
    faded_ms = np.bincount(episodes["replication"], 1e3 * episodes["duration_s"], REPLICATIONS)
    return (
        from_replications(theory.crossing_rate_hz(level_db, DOPPLER_HZ), crossings, run_keys["duration_s"]),
        from_replications(duration_ms, faded_ms, crossings),
    )


def _violations(expected, limit, keys, size):
    pu = receding(130) | {"interference_limit": limit}
    results = simulate(timing(2500 * size) | {"primary_users": [pu]}, keys, UnitBeam())
    return from_summary(expected, results, "violation_rate")


def pilot_violations(limit, snr_db, size=1):
    error = {"model": "pilot", "snr_db": snr_db}
    keys = {"transmitter": UNCORRELATED_PAIR, "channel": ISOTROPIC, "feedback.error": error}
    return _violations(theory.pilot_violation(limit, snr_db), limit, keys, size)


def gaussian_violations(limit, nmse_db, size=1):
    keys = {"transmitter.antennas": 2, "feedback.error": {"model": "gaussian", "nmse_db": nmse_db}}
    return _violations(theory.gaussian_violation(limit, nmse_db), limit, keys, size)


def rvq(antennas, bits, margin_db, size=1):
    """MRT on a quantised direction: the mean share of the SINR that is lost, and the outage."""
    keys = {
        "transmitter.antennas": antennas,
        "channel": {"model": "rayleigh"},
        "feedback.quantisation": {"model": "rvq", "bits": bits},
        "precoders.mrt.margin_db": margin_db,
        "log_level": "full",
    }
    results = simulate(timing(2500 * size), keys)
    links = results.read("links", ["replication", "sinr_db"])
    losses = (1 - 10 ** ((links["sinr_db"].astype(float) - margin_db) / 10)).groupby(links["replication"]).mean()
    return (
        from_replications(theory.rvq_mean_loss(antennas, bits), losses),
        from_summary(theory.rvq_outage(antennas, bits, margin_db), results, "outage_rate"),
    )


def cell(users, antennas, epochs, size):
    """Independent Rayleigh SUs with no target, a noise of 1 and a cap of 10. Their channels are new at each epoch."""
    keys = {"transmitter": {"antennas": antennas, "max_power": 10}, "channel": {"model": "iid", "doppler_hz": 100}}
    return keys | {"secondary_users": [{"count": users}]} | timing(epochs * size)


def scheduled_rate(policy, users, size=1):
    """Proportional fairness has a window longer than the run, and half of the run for its averages to settle."""
    keys = {"scheduler.policy": policy, "scheduler.window_ms": 1e6, "precoders": [{"name": "mrt", "power": "full"}]}
    keys["monitor.warm_up_s"] = 200 * size
    expected = theory.best_rayleigh_rate(10, users if policy == "proportional_fair" else 1)
    return from_summary(expected, simulate(cell(users, 1, 4000, size), keys), "sum_rate_bps_hz")


def zero_forcing_sum_rate(size=1):
    """Each of 4 beams on 4 antennas has an exponential gain, and a quarter of the power."""
    results = simulate(cell(4, 4, 1000, size), {"precoders": [{"name": "zf", "power": "full"}]})
    return from_summary(4 * theory.best_rayleigh_rate(10 / 4, 1), results, "sum_rate_bps_hz")


def best_sum_rate(size=1):
    """`sum_rate` on the same channels, beside `theory.best_sum_rates` on fresh draws."""
    found = theory.best_sum_rates(np.random.default_rng(0), round(20_000 * size), users=4, antennas=4, power=10)
    results = simulate(cell(4, 4, 1000, size), {"precoders": ["sum_rate"]})
    return from_summary(found.mean(), results, "sum_rate_bps_hz")


class OneMcs(RateRule):
    mcs: int

    def choose(self, sinr, problem, weights):
        return [self.mcs] * len(sinr)


def block_errors(table, mcs, snr_db, size=1):
    """The share of blocks that one MCS loses at a steady SNR."""
    user = {"angle_deg": 90, "distance_m": 1, "noise_power": 10 ** (-snr_db / 10)}
    keys = {"transmitter": {"antennas": 1, "max_power": 1}, "secondary_users": [user], "replications": 1}
    keys |= {"link_adaptation": {"table": table, "rule": OneMcs(mcs=mcs)}} | timing(2000 * size)
    return simulate(keys, {"precoders": [{"name": "mrt", "power": "full"}]}).summary.block_error_rate.item()
