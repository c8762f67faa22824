"""How often upper bounds and masks' verdicts hold where most runs never meet the cause of the misses.

Experiments of 48 replications are drawn from a pool of runs. The true rates are the two-state chains' closed forms.
"""

import numpy as np

from benchmarks.table import heading, target
from simulator import run
from simulator.stats.masks import level_interval
from simulator.stats.receivers import ByReceiver
from simulator.store.folder import Folder

STEP_S, DELAY_S, MAX_AGE_STEPS = 0.004, 0.092, 10
PU = {"angle_deg": 50, "distance_m": 100, "interference_limit": 0.01, "mask": [{"over_limit_db": 0, "share": 0.5}]}
CELL = {
    "duration_s": 0.5,
    "log_level": "summary",
    "noise_power": 0.01,
    "secondary_users": [{"angle_deg": 40, "distance_m": 100, "sinr_target_db": 10}],
    "feedback": {"period_ms": 1e3 * STEP_S, "error": {"model": "gaussian", "nmse_db": -30}},
    "scheduler": {"epoch_ms": 1e3 * STEP_S},
    "monitor": {"interval_ms": 1e3 * STEP_S, "warm_up_s": 0.1},
    "precoders": [{"name": "zf", "su_margin_db": 2}],
}


def switching(on_s, off_s, miss):
    """The PU is violated whenever it is believed idle."""
    activity = {"model": "on_off", "mean_on_s": on_s, "mean_off_s": off_s}
    sensing = {"period_ms": 1e3 * STEP_S, "delay_ms": 1e3 * DELAY_S, "miss": miss}
    ages_s = DELAY_S + STEP_S * (np.arange(100) + 0.5) / 100
    was_idle = np.mean(off_s / (on_s + off_s) * (1 - np.exp(-ages_s * (1 / on_s + 1 / off_s))))
    return CELL | {"primary_users": [PU | {"activity": activity, "sensing": sensing}]}, was_idle + miss * (1 - was_idle)


def bursts(loss, reports):
    """The SU is in outage whenever its last report is too old."""
    keys = {"loss": loss, "mean_burst_reports": reports, "max_age_ms": 1e3 * STEP_S * MAX_AGE_STEPS}
    return CELL | {"feedback": CELL["feedback"] | keys}, loss * (1 - 1 / reports) ** MAX_AGE_STEPS


CASES = {
    "on 10 s, off 10 s": switching(10, 10, 0),
    "on 1 s, off 20 s": switching(1, 20, 0),
    "on 20 s, off 1 s": switching(20, 1, 0),
    "on 0.2 s, off 0.6 s": switching(0.2, 0.6, 0),
    "on 100 s, off 1 s, miss 1e-3": switching(100, 1, 1e-3),
    "loss 1%, bursts of 500": bursts(0.01, 500),
    "loss 1%, bursts of 50": bursts(0.01, 50),
    "loss 10%, bursts of 25": bursts(0.1, 25),
}


def upper_bounds(records, kinds, size, trials):
    """For each experiment, the worst receiver's upper bound and, where there is a PU, its mask's."""
    generator, groups = np.random.default_rng(0), {kind: [row] for row, kind in enumerate(kinds)}
    for pick in generator.choice(len(records), (trials, size)):
        runs = ByReceiver((records[each] for each in pick), kinds)
        highs = [runs.worst(kinds[-1], groups).rate.high, *([level_interval(runs, [1], 0).high] if kinds[1:] else [])]
        yield np.nan_to_num(highs, nan=1)  # with no bound, no verdict is met


def main(pool=2000, size=48, trials=200):
    heading("The true rate; the share of upper bounds that hold (and with no allowance); their median over the rate")
    for name, (scenario, truth) in CASES.items():
        results = run(scenario | {"replications": pool}, progress=False)
        (point,) = results.manifest["points"]
        records = list(Folder(results.path).records(point["id"], "zf", range(pool)))
        bare, kinds = [record | {"rare_causes": []} for record in records], list(point["receivers"].values())
        highs, bare_highs = (np.array(list(upper_bounds(each, kinds, size, trials))) for each in (records, bare))
        held, bare_held = ((each >= truth).mean(axis=0).min() for each in (highs, bare_highs))
        text = f"{truth:.2e} {held:6.1%} ({bare_held:6.1%}) {np.median(highs) / truth:5.1f}x"
        target(name, text, "93%", held >= 0.93)
