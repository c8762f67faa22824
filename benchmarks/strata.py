"""What short replications and stratified draws save, and how often their intervals hold."""

import time
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.table import figure, heading, target
from simulator import run
from simulator.stats.metrics import OUTAGE, VIOLATION
from simulator.stats.receivers import ByReceiver
from simulator.store.folder import Folder
from tests.stats import shadowed

WALKER = {"sinr_target_db": 10, "mobility": {"model": "linear", "speed_m_s": 1}}
CELL = {
    "log_level": "summary",
    "transmitter": {"antennas": 8, "carrier_ghz": 3.6, "max_power_dbm": 29.5},
    "bandwidth_mhz": 10,
    "noise_figure_db": 7,
    "channel": {"model": "rician", "k_factor_db": 12, "path_loss": {"model": "umi"}},
    "secondary_users": [
        WALKER | {"angle_deg": angle, "distance_m": distance} for angle, distance in ((40, 60), (70, 90), (120, 120))
    ],
    "primary_users": [{"angle_deg": 95, "distance_m": 400, "interference_limit_dbm": -115.5}],
    "feedback": {"period_ms": 2, "delay_ms": 2, "error": {"model": "gaussian", "nmse_db": -30}},
    "scheduler": {"epoch_ms": 2},
    "precoders": [{"name": "zf", "margin_db": 2}],
}
LONG, SHORT = (500, "independent"), (50, "stratified")  # the epochs of a replication, and the draws
POOLS = {LONG: 1024, (50, "independent"): 4096, SHORT: 4096}
RATES = {"the farthest SU's outage": (2, OUTAGE), "the PU's violations": (3, VIOLATION)}
SIZES = 2 ** np.arange(5, 11)


def widths(epochs, draws):
    """(rates, SIZES): how far the upper bound lies above the estimate, over the rate, on average."""
    count, started = POOLS[epochs, draws], time.process_time()
    with TemporaryDirectory() as out:
        keys = {"duration_s": epochs / 500, "draws": draws, "replications": count}
        results = run(CELL | keys, out=out, jobs=1, progress=False)
        records = list(Folder(results.path).records(results.manifest["points"][0]["id"], "zf", range(count)))
    each_ms = (time.process_time() - started) / count * 1e3

    def intervals(first, size):
        runs = ByReceiver(records[first : first + size], ["su", "su", "su", "pu"])
        return [runs.of([row]).interval(metric) for row, metric in RATES.values()]

    rates = np.array(intervals(0, count))[:, 0]
    figure(f"{count} x {epochs} epochs, {draws}", f"{each_ms:.0f} ms each; rates {rates[0]:.1%} and {rates[1]:.1%}")
    found = np.array([np.mean([intervals(first, size) for first in range(0, count, size)], axis=0) for size in SIZES])
    return ((found[..., 2] - found[..., 0]) / rates).T


def savings():
    heading("A shadowed microcell: the replications and epochs that give the upper bound the same width")
    found = {way: widths(*way) for way in POOLS}
    for size in (64, 256):
        for number, name in enumerate(RATES):
            wanted = found[LONG][number, SIZES.tolist().index(size)]
            figure(f"{name}, {size} x {LONG[0]} epochs", f"{wanted:.2f} of the rate")
            for way in list(POOLS)[1:]:
                needed = np.exp(np.interp(-np.log(wanted), -np.log(found[way][number]), np.log(SIZES), right=np.nan))
                work, share = f"  {needed:.0f} x {way[0]}, {way[1]}", needed * way[0] / (size * LONG[0])
                if way == SHORT:
                    target(work, f"{share:.0%} of the epochs", "25%", share <= 0.25)
                else:
                    figure(work, f"{share:.0%} of the epochs")
    for number, name in enumerate(RATES):
        ratios = found[SHORT][number] / found[SHORT[0], "independent"][number]
        figure(f"{name}: width, stratified over independent", "  ".join(map("{}: {:.2f}".format, SIZES, ratios)))


def coverage(seeds=300):
    heading("Closed forms under shadowing, stratified: rates of 20%, 5% and 0.5%, a mask at 5%, and a mean")
    pools, generator = [shadowed.shadows_db(seed, 512, True) for seed in range(seeds)], np.random.default_rng(0)
    for fast_db, size in ((0.01, 40), (0.01, 200), (0.01, 330), (3, 48), (3, 200), (3, 512)):
        stored = (shadowed.records(each[:size], fast_db, True, generator) for each in pools)
        _, low, high = np.transpose(list(map(shadowed.over_the_truth, stored)))
        for end, held in (("upper", (high >= 1).mean(axis=1)), ("lower", (low <= 1).mean(axis=1))):
            work = f"{size} replications, {fast_db} dB of fast variation: {end} ends"
            target(work, " ".join(f"{each:.1%}" for each in held), "93%", held.min() >= 0.93)


def main():
    savings()
    coverage()
