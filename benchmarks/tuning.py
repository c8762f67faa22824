"""`tune`: its power against closed forms and fine grids, how often `met` is false, and what it costs."""

import json
import time

import numpy as np
from scipy import stats

from benchmarks.table import heading, target
from simulator import load_scenario, run, tune
from tests.link.drifting import SCENARIOS
from tests.tuning.lone_link import ONE_ANTENNA, shortfall_db
from tests.tuning.lone_user import LONE, chosen, lone_least_db, lone_outage


def misjudged(angle_deg, sigma_db, **keys):
    """A margin of m dB is missed Q(m / σ) of the time: at an SU with no interference, or a PU whose limit binds."""
    error = {"model": "tests.helpers:GainError", "sigma_db": sigma_db}
    return {"angle_deg": angle_deg, "distance_m": 100, "feedback": {"error": error}} | keys


# In each, the worst SU has a deviation of 1 dB, and the worst PU of 2 dB
UNEQUAL_SUS = LONE | {
    "secondary_users": [misjudged(*each, sinr_target_db=10) for each in ((40, 0.3), (70, 1), (100, 0.95), (130, 0.5))],
    "feedback": {"period_ms": 1},
    "precoders": ["zf"],
}
UNEQUAL_PUS = UNEQUAL_SUS | {
    "secondary_users": [misjudged(70, 1, sinr_target_db=10)],
    "primary_users": [misjudged(*each, interference_limit=1e-5) for each in ((60, 0.5), (80, 2), (95, 1.9))],
    "precoders": ["nonrobust"],
}

# Two SUs on orthogonal bearings. One is in outage where its report was too good, and both where the cap is too low
SHADOWED = LONE | {
    "duration_s": 0.02,
    "transmitter": {"max_power": 0.8},
    "channel": {"shadowing": {"sigma_db": 6, "decorrelation_m": 1}},
    "secondary_users": [misjudged(*each, sinr_target_db=10) for each in ((60, 1), (90, 0.5))],
    "feedback": {"period_ms": 1},
    "precoders": ["zf"],
}
WALKERS = [(40, 50), (70, 70), (130, 60)]
MICROCELL = {
    "duration_s": 1,
    "monitor": {"warm_up_s": 0.3},
    "transmitter": {"carrier_ghz": 3.6, "max_power_dbm": 30},
    "bandwidth_mhz": 10,
    "noise_figure_db": 7,
    "channel": {"model": "rician", "k_factor_db": 12, "path_loss": {"model": "umi"}},
    "secondary_users": [
        {
            "angle_deg": angle,
            "distance_m": distance,
            "sinr_target_db": 10,
            "mobility": {"model": "linear", "speed_m_s": 1},
        }
        for angle, distance in WALKERS
    ],
    "primary_users": [{"angle_deg": 95, "distance_m": 400, "interference_limit_dbm": -110}],
    "feedback": {"period_ms": 2, "delay_ms": 2, "error": {"model": "gaussian", "nmse_db": -30}},
    "scheduler": {"epoch_ms": 2},
    "precoders": ["nonrobust", "zf", {"name": "chance", "prediction": {"model": "adaptive"}}],
}
TRACKED_WALK = SCENARIOS["walk"] | {"monitor": {"warm_up_s": 0.4}, "prediction": {"model": "adaptive"}}
SIX = ["nonrobust", "lbcs", "excs", "sproc", "zf", "chance"]


def least_on_a_grid(scenario, row, rates, jobs):
    """The power over the least on a grid around the chosen settings. Outage is interpolated along each row.

    The grid has few replications, whose luck would shift all its rates alike. So they are scaled until the chosen
    settings have the rates that the far longer check found.
    """
    (su_key, su), (pu_key, pu) = ((f"precoders.*.{key}", value) for key, value in json.loads(row.settings).items())
    sweep = {
        su_key: [su * each for each in (0.86, 0.93, 0.97, 1)],
        pu_key: sorted({pu * each for each in (0.8, 0.95, 1)}),
    }
    keys = {"precoders": [row.precoder], "seed": 99, "replications": min(int(row.replications), 96), "sweep": sweep}
    table = run(load_scenario(scenario | keys), jobs=jobs, progress=False).summary
    ours = table[(table[su_key] == su) & (table[pu_key] == pu)].iloc[0]
    for name in ("worst_outage_rate", "worst_violation_rate"):
        table[name] *= row[name] / ours[name] if ours[name] else 1
    powers = []
    for _, line in table.groupby(pu_key):
        order = -np.log(line["worst_outage_rate"] + 1e-12)
        power, violations = (
            np.interp(-np.log(rates[0]), order, line[name]) for name in ("air_power", "worst_violation_rate")
        )
        powers += [power] * bool(violations <= rates[1] and line["worst_outage_rate"].min() <= rates[0])
    return 10 * np.log10(ours["air_power"] / min(powers, default=np.nan))


def against_closed_forms(jobs):
    heading("A lone SU: the power over the least that meets the target")
    for rate in (0.05, 1e-2, 1e-3):
        row = tune(LONE, outage=rate, jobs=jobs, progress=False).table.iloc[0]
        over = chosen(row) - lone_least_db(rate)
        target(f"outage {rate:g}, {row.verdict}", f"{over:.3f} dB", "at most 0.2 dB", over <= 0.2)
    heading("Four unequal SUs: the power over the least that meets the target at each")
    for rate in (0.05, 1e-2, 1e-3):
        row = tune(UNEQUAL_SUS, outage=rate, jobs=jobs, progress=False).table.iloc[0]
        over = chosen(row) - stats.norm.isf(rate)
        target(f"outage {rate:g}, {row.verdict}", f"{over:.3f} dB", "at most 0.2 dB", over <= 0.2)
    heading("One antenna beside a Rayleigh PU: the power under the most that meets the target, with --maximise")
    for rate in (0.05, 1e-2):
        row = tune(ONE_ANTENNA, maximise="sum_rate", violations=rate, jobs=jobs, progress=False).table.iloc[0]
        under = shortfall_db(row, rate)
        target(f"violations {rate:g}, {row.verdict}", f"{under:.3f} dB", "0 to 0.3 dB", 0 <= under <= 0.3)


def over_seeds(jobs):
    heading("False verdicts of met at 0.05, with 100 samples a run and 24 replications, over 100 seeds")
    worst_rates = {
        "a lone SU": (LONE, lambda row: lone_outage(chosen(row))),
        "four unequal SUs": (UNEQUAL_SUS, lambda row: stats.norm.sf(chosen(row))),
        "an SU and three unequal PUs": (
            UNEQUAL_PUS,
            lambda row: stats.norm.sf(min(chosen(row), chosen(row, "pu_margin_db") / 2)),
        ),
    }
    for name, (scenario, worst_rate) in worst_rates.items():
        seeded = (scenario | {"duration_s": 0.1, "seed": seed} for seed in range(100))
        rows = [
            tune(each, outage=0.05, violations=0.05, replications=24, progress=False).table.iloc[0] for each in seeded
        ]
        met = [row for row in rows if row.verdict == "met"]
        false = sum(worst_rate(row) > 0.05 for row in met)
        target(name, f"{false} of {len(met)}", "at most 5", false <= 5)


def staged_over_seeds(jobs):
    heading("False verdicts of met at 0.05 from a staged check, over 100 seeds: two unequal, shadowed SUs under a cap")
    shadows_db, errors_db = np.random.default_rng(0).normal(size=(2, 10**6, 2)) * [[[6, 6]], [[1, 0.5]]]
    needs_db = 10 * np.log10(np.sum(0.0125 * 10 ** ((shadows_db - errors_db) / 10), axis=1) / 0.8)

    def worst_rate(row):
        """Of the first SU, from a million plain draws."""
        return np.mean((errors_db[:, 0] > chosen(row)) | (needs_db + chosen(row) > 0))

    seeded = (SHADOWED | {"seed": seed} for seed in range(100))
    rows = [tune(each, outage=0.05, budget_s=5, progress=False).table.iloc[0] for each in seeded]
    met = [worst_rate(row) for row in rows if row.verdict == "met"]
    false = sum(rate > 0.05 for rate in met)
    target("false", f"{false} of {len(met)}; the worst {max(met, default=0):.1%}", "at most 5", false <= 5)


def against_grids(jobs, cases=(("walk", "nonrobust"), ("crowded", "nonrobust"), ("walk", "sproc"))):
    heading("The power over the least on a grid, at 1e-2 and 1e-2")
    for name, precoder in cases:
        row = tune(SCENARIOS[name], precoder, outage=1e-2, violations=1e-2, jobs=jobs, progress=False).table.iloc[0]
        over = least_on_a_grid(SCENARIOS[name], row, (1e-2, 1e-2), jobs)
        target(f"{name}, {precoder}, {row.verdict}", f"{over:.3f} dB", "at most 0.2 dB", over <= 0.2)


def within(budget_s, scenario, jobs, **options):
    """The verdicts of a tuning."""
    started = time.perf_counter()
    tuning = tune(scenario, budget_s=budget_s, jobs=jobs, progress=False, **options)
    ratio = (time.perf_counter() - started) / budget_s
    target(f"  the time over a budget of {budget_s} s", f"{ratio:.2f}x", "at most 1.2x", ratio <= 1.2)
    print(tuning.verdict, *tuning.reasons, sep="\n", flush=True)
    return list(tuning.table.verdict)


def microcell(jobs):
    heading(f"Three precoders in a shadowed microcell, at 5% and 2%, with {jobs} workers")
    verdicts = within(60, MICROCELL, jobs, outage=0.05, violations=0.02)
    target("  verdicts", ", ".join(verdicts), "none unsure", "unsure" not in verdicts)
    heading("The most sum rate of three precoders there, at 2%")
    designs = [{"name": "sum_rate"}, {"name": "rzf", "power": "full"}, {"name": "zf", "power": "full"}]
    scenario = MICROCELL | {"precoders": [each | {"violation": 0.02} for each in designs]}
    verdicts = within(60, scenario, jobs, violations=0.02, maximise="sum_rate")
    target("  verdicts", ", ".join(verdicts), "none unsure", "unsure" not in verdicts)


def most_throughput(jobs):
    heading(f"The most throughput of `cell`, with {jobs} workers")
    verdicts = within(180, "cell", jobs, precoders=["sum_rate", "rzf", "zf"])
    target("  the first verdict", verdicts[0], "met", verdicts[0] == "met")


def rare_rates(jobs, cases=((1e-3, 180), (1e-4, 900))):
    for rate, budget_s in cases:
        heading(f"Six precoders on walk with the tracker, at {rate:g}, with {jobs} workers")
        verdicts = within(budget_s, TRACKED_WALK, jobs, precoders=SIX, outage=rate, violations=rate)
        target("  the first verdict", verdicts[0], "met", verdicts[0] == "met")


def main(jobs=2):
    for part in (
        against_closed_forms,
        over_seeds,
        staged_over_seeds,
        against_grids,
        microcell,
        most_throughput,
        rare_rates,
    ):
        part(jobs)
