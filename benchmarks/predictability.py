"""Whether the channel models are easier to predict than the random processes that they stand for.

A sum of few waves has a spectrum of lines, which a predictor can learn. Each figure is the adaptive tracker's error on
a model, less its error on a reference with the same correlation. Negative means that the model flatters the tracker.
"""

import time
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, signal, special, stats

from benchmarks.table import figure, heading, target
from crbeam_plugin.adaptive import Adaptive
from simulator import load_scenario, run
from simulator.core.arrays import align, squared_norms
from simulator.models import TrackerContext
from simulator.radio.channels.cdl_tables import PROFILES, RAY_OFFSETS
from simulator.radio.receiver import Radio
from simulator.scenario.loader import points_of
from tests.validation.checks import BEARING_DEG, WAVELENGTH_M
from tests.validation.fades import cdl_covariance
from tests.validation.theory import scattering_covariance

REPORTS, WARM_UP = 900, 300
RAYLEIGH = {"model": "rayleigh"}
TOLERANCE_DB = 0.3


@dataclass(frozen=True)
class Case:
    """A receiver so far off that its bearing stays put. It heads another way in each replication."""

    speed_m_s: float = 5
    period_ms: float = 2
    lag: int = 5  # periods from the last report to the forecast
    nmse_db: float = -30
    antennas: int = 8

    @property
    def times_s(self):
        return np.arange(REPORTS) * self.period_ms / 1e3


def heading_rad(replication):
    return 2 * np.pi * (0.618034 * replication % 1)


def modelled(case, channel, replications):
    """Each replication's channels, (REPORTS, N)."""
    for replication in range(replications):
        mobility = {"model": "linear", "speed_m_s": case.speed_m_s, "heading_deg": np.degrees(heading_rad(replication))}
        user = {"angle_deg": BEARING_DEG, "distance_m": 1e5, "sinr_target_db": 0, "mobility": mobility}
        keys = {"duration_s": 1, "noise_power": 1, "transmitter": {"antennas": case.antennas}, "channel": channel}
        settings = points_of(load_scenario(keys | {"secondary_users": [user]}))[0].settings
        (receiver,) = settings.receivers
        yield Radio(receiver, settings.context(receiver, replication)).at(case.times_s).channel


def root(covariance):
    powers, modes = np.linalg.eigh(covariance)
    return modes * np.sqrt(np.maximum(powers, 0))


def gaussians(generator, *shape):
    return generator.normal(scale=np.sqrt(0.5), size=(*shape, 2)) @ [1, 1j]


def clarke(case, covariance, replications):
    """The Gaussian process with the correlation J₀ in time and `covariance` across the array, from no waves at all."""
    in_time = root(linalg.toeplitz(special.j0(2 * np.pi * case.speed_m_s / WAVELENGTH_M * case.times_s)))
    generator = np.random.default_rng(1)
    for _ in range(replications):
        yield in_time @ gaussians(generator, REPORTS, case.antennas) @ root(covariance).T


def gudmundson(case, shadowing, replications):
    """Line of sight, shadowed by the first-order autoregression that has the exponential correlation exactly."""
    kept = np.exp(-case.speed_m_s * case.period_ms / 1e3 / shadowing["decorrelation_m"])
    generator = np.random.default_rng(1)
    for channels in modelled(case, {"model": "los"}, replications):
        steps = generator.normal(size=REPORTS) * np.append(1, np.full(REPORTS - 1, np.sqrt(1 - kept**2)))
        yield channels * 10 ** (shadowing["sigma_db"] * signal.lfilter([1], [1, -kept], steps)[:, None] / 20)


def filled_clusters(case, profile, replications, rays=200):
    """CDL's clusters, each with ten times the rays, at any angles within the spread that the standard's 20 span."""
    generator, table = np.random.default_rng(1), PROFILES[profile]
    clusters, scale = np.repeat(table.clusters, rays, axis=0), np.sqrt(np.mean(np.square(RAY_OFFSETS)) / 2)
    for replication in range(replications):
        aod, aoa, zod, zoa = np.radians(
            clusters[:, 1:] + table.spreads_deg * generator.laplace(scale=scale, size=(len(clusters), 4))
        ).T
        gains = np.sqrt(10 ** (clusters[:, 0] / 10) / rays) * np.exp(2j * np.pi * generator.random(len(clusters)))
        if table.specular:
            power_db, zenith = table.specular[0], np.radians(table.specular[1])
            direct = (0, np.pi, zenith, np.pi / 2, 10 ** (power_db / 20))
            aod, aoa, zod, zoa, gains = map(np.append, (aod, aoa, zod, zoa, gains), direct)
        bearing = np.radians(BEARING_DEG)
        doppler_hz = case.speed_m_s / WAVELENGTH_M * np.sin(zoa) * np.cos(aoa + bearing - heading_rad(replication))
        leaving = np.exp(1j * np.pi * np.outer(np.sin(zod) * np.cos(bearing + aod), np.arange(case.antennas)))
        turns = np.tile(np.exp(2j * np.pi * doppler_hz * case.times_s[1]), (REPORTS, 1)).cumprod(axis=0)
        yield turns @ (gains[:, None] * leaving)


def errors(case, replications, is_relative=False):
    """The tracker's mean square error in each replication, over the channel's mean power or its power at the time."""
    found, generator, period_s = [], np.random.default_rng(2), case.period_ms / 1e3
    context = TrackerContext("su", case.antennas, period_s, case.lag * period_s, period_s, 0.0)
    period_ns, row = round(period_s * 1e9), np.arange(1)
    for channels in replications:
        variances = 10 ** (case.nmse_db / 10) * squared_norms(channels)[:, None] / case.antennas
        reports = channels + np.sqrt(variances) * gaussians(generator, *channels.shape)
        bank, forecasts, age_ns = Adaptive().bank([context]), [], np.array([float(case.lag * period_ns)])
        for number in range(REPORTS - case.lag):
            bank.update(row, number * period_ns, reports[number : number + 1], variances[number])
            if number >= WARM_UP:
                forecasts.append(bank.predict(age_ns)[0][0])
        truth, estimates = channels[WARM_UP + case.lag :], np.array(forecasts)
        power = squared_norms(truth) if is_relative else squared_norms(truth).mean()
        found.append(np.mean(squared_norms(align(truth, estimates) - estimates) / power))
    return np.array(found)


def gap(found, reference):
    """The difference of the mean errors in dB, and as text with its standard error."""
    gap_db = 10 * np.log10(found.mean() / reference.mean())
    error_db = 10 / np.log(10) * stats.sem(found / found.mean() - reference / reference.mean())  # paired by heading
    return gap_db, f"{gap_db:+.2f} ± {error_db:.2f}"


SPEEDS = {f"{speed} m/s": Case(speed_m_s=speed) for speed in (1, 3, 5, 15, 30)}
VARIATIONS = {  # of the case at 5 m/s, with the angular spread
    "1 period ahead": (Case(lag=1), 10),
    "12 periods ahead": (Case(lag=12), 10),
    "reports every 0.5 ms": (Case(period_ms=0.5), 10),
    "reports every 10 ms, 1 ahead": (Case(period_ms=10, lag=1), 10),
    "noise of -15 dB": (Case(nmse_db=-15), 10),
    "noise of -50 dB": (Case(nmse_db=-50), 10),
    "2 antennas": (Case(antennas=2), 10),
    "32 antennas": (Case(antennas=32), 10),
    "spread of 2°": (Case(), 2),
    "spread of 180°": (Case(), 180),
    "32 antennas, spread of 180°": (Case(antennas=32), 180),
}

CDL_CASES = {name: SPEEDS[name] for name in ("1 m/s", "5 m/s", "15 m/s")} | {
    "15 m/s, 32 antennas": Case(speed_m_s=15, antennas=32)
}


def scattering(replications):
    heading("rayleigh: the error on 2,048 rays; less that, on 64, on 256, on an exact process, and by default")
    for name, (case, spread_deg) in ({name: (case, 10) for name, case in SPEEDS.items()} | VARIATIONS).items():
        channel, count = RAYLEIGH | {"angular_spread_deg": spread_deg}, replications // (1 + 3 * (case.antennas > 8))
        many, few, more, default = (
            errors(case, modelled(case, channel | {"rays": rays}, count)) for rays in (2048, 64, 256, None)
        )
        exact = errors(case, clarke(case, scattering_covariance(case.antennas, BEARING_DEG, spread_deg), count))
        others = "  ".join(f"{gap(each, many)[0]:+.2f}" for each in (few, more, exact))
        gap_db, text = gap(default, many)
        measured = f"{10 * np.log10(many.mean()):5.1f}  {others}  {text}"
        target(name, measured, f"within {TOLERANCE_DB} dB", abs(gap_db) <= TOLERANCE_DB)


def relatives(replications):
    heading("Other models: the error on an exact Gaussian process; and the model's, less that")

    def show(name, found, exact):
        gap_db, text = gap(found, exact)
        measured = f"{10 * np.log10(exact.mean()):5.1f}  {text}"
        target(name, measured, f"within {TOLERANCE_DB} dB", abs(gap_db) <= TOLERANCE_DB)

    for name, case in SPEEDS.items():
        resting, doppler = replace(case, speed_m_s=0), {"doppler_hz": case.speed_m_s / WAVELENGTH_M}
        exact = errors(case, clarke(case, np.eye(case.antennas), replications))
        show(f"iid, {name}", errors(case, modelled(case, {"model": "iid"}, replications)), exact)
        found = errors(case, modelled(resting, {"model": "iid"} | doppler, replications))
        show("  at rest, with doppler_hz", found, exact)
        exact = errors(case, clarke(case, scattering_covariance(case.antennas, BEARING_DEG, 10), replications))
        show("  rayleigh likewise", errors(case, modelled(resting, RAYLEIGH | doppler, replications)), exact)
        for shadowing in ({"sigma_db": 8, "decorrelation_m": 50}, {"sigma_db": 4, "decorrelation_m": 10}):
            found = errors(case, modelled(case, {"model": "los", "shadowing": shadowing}, replications), True)
            exact = errors(case, gudmundson(case, shadowing, replications), True)
            show("  los, shadowed by {sigma_db} dB over {decorrelation_m} m".format(**shadowing), found, exact)


def cdl(replications):
    heading("cdl: the error on the standard's 20 rays a cluster, less that on 200; and less that in Clarke fading")
    for profile in "ABCDE":
        for name, case in CDL_CASES.items():
            found = errors(case, modelled(case, {"model": "cdl", "profile": profile}, replications))
            text = gap(found, errors(case, filled_clusters(case, profile, replications)))[1]
            if not PROFILES[profile].specular:
                exact = errors(case, clarke(case, cdl_covariance(profile, case.antennas), replications))
                text += f"   {gap(found, exact)[1]}"
            figure(f"{profile}, {name}", text)


def epoch_cost():
    def seconds(channel):
        every_ms = {"feedback.period_ms": 1, "scheduler.epoch_ms": 1, "monitor.interval_ms": 1}
        keys = every_ms | {"duration_s": 5, "precoders": ["excs"], "replications": 1, "channel": channel}
        scenario, started = load_scenario("drift", keys), time.process_time()
        run(scenario, progress=False)
        return time.process_time() - started

    heading("Processor time of an ExCS run of drift, with feedback, epoch and sampling all 1 ms")
    channels = ({"model": "los"}, {"model": "rician", "k_factor_db": 10})
    direct, rician = np.min([list(map(seconds, channels)) for _ in range(4)], axis=0)
    target("Rician, over line of sight", f"{rician / direct:.2f}x", "at most 1.5x", rician <= 1.5 * direct)


def main(replications=24):
    scattering(replications)
    relatives(2 * replications)
    cdl(replications // 2)
    epoch_cost()
