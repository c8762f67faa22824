"""Thousands of cheap replications with rare outages.

Margins come from crbeam's channel models and go through its own counting and intervals. Only the precoder is replaced,
by the closed form of a matched beam, so that thousands of replications are cheap.
"""

from functools import cache

import numpy as np

from simulator.core.arrays import squared_norms
from simulator.radio.receiver import Radio
from simulator.stats.intervals import RunStatistics
from simulator.stats.margins import MarginCounter
from simulator.stats.metrics import OUTAGE
from tests.helpers import settings_of

SAMPLES, BATCHES = 1000, 50
SHADOWING = {"shadowing": {"sigma_db": 8, "decorrelation_m": 1e4}}
CHANNELS = {  # antennas, wavelengths between samples, further keys
    "fast fading": (2, 0.4, {}),
    "slow fading": (2, 0.002, {}),
    "8 dB shadowing, 1 antenna": (1, 0.4, SHADOWING),
    "8 dB shadowing, 4 antennas": (4, 0.4, SHADOWING),
    "frozen drops": (2, 0, {}),
}
CAUSES = ("fixed power", "cap, exact CSI", "cap, noisy CSI")


@cache
def gains_db(channel, runs):
    """‖h‖² as (runs, SAMPLES)."""
    antennas, step, keys = CHANNELS[channel]
    user = {"angle_deg": 70, "distance_m": 1e6, "sinr_target_db": 0}
    scenario = {
        "duration_s": SAMPLES,
        "noise_power": 1,
        "transmitter": {"antennas": antennas},
        "channel": {"model": "rayleigh", "angular_spread_deg": 180} | keys,
        "secondary_users": [user | {"mobility": {"model": "linear", "velocity_m_s": [step / 8, 0]}}],
    }
    settings = settings_of(base=scenario)
    radios = (Radio(settings.receivers[0], settings.context(settings.receivers[0], run)) for run in range(runs))
    times_s = np.arange(SAMPLES if step else 1.0)
    return np.broadcast_to(
        10 * np.log10([squared_norms(radio.at(times_s).channel) for radio in radios]), (runs, SAMPLES)
    )


def counted(margin_db):
    counter = MarginCounter()
    counter.add(np.zeros(len(margin_db), dtype=np.int64), margin_db[:, None], margin_db[:, None] < 0)
    return counter.records()[0]


def record(gain_db, cause, generator):
    """A run with an outage wherever the gain is under 0 dB: the SINR falls short, or the cap does."""
    missed = gain_db < 0
    if cause == "fixed power":
        margins = {"su": counted(gain_db)}
    else:
        served_db = 1 + (cause == "cap, noisy CSI") * generator.normal(0, 0.1, len(gain_db))
        margins = {
            "su": counted(np.where(missed, -np.inf, served_db)),
            "cap": counted(np.where(missed, -np.inf, gain_db)),
        }
    level = 10 ** (gain_db / 10)
    sums = {
        "outages": missed,
        "unserved": missed * (cause != "fixed power"),
        "su_level": np.minimum(level, 10),
        "power": 1 / np.maximum(level, 1),
    }
    sums |= dict.fromkeys(["su_samples", "samples", "epochs", "powered"], np.ones(SAMPLES))
    batches = {name: values.reshape(BATCHES, -1).sum(axis=1) for name, values in sums.items()}
    return {"replication": 0, "batches": batches, "margins": margins}


def experiments(pool_db, cause, sizes, trials):
    """For each size, the (rate, upper bound) of experiments drawn from the pool."""
    generator = np.random.default_rng(0)
    records = [record(gain_db, cause, generator) for gain_db in pool_db]
    for size in sizes:
        picks = generator.choice(len(records), (trials, size))
        yield np.array([RunStatistics(records[run] for run in pick).interval(OUTAGE) for pick in picks])[:, [0, 2]]
