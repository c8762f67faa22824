"""The outage-constrained design: whether whole runs meet their targets, at what power, and at what cost in time."""

import time

import numpy as np

from benchmarks.table import figure, heading, target
from simulator import get_precoder, load_scenario, run
from tests.link.closed_loop import ADAPTIVE, RUNS, simulate
from tests.link.drifting import SCENARIOS
from tests.plugin.problems import at_the_edge_of_sproc


def against_targets(name, rate, replications, **options):
    row = simulate(name, {"name": "chance", "outage": rate, "violation": rate}, replications, **options)
    outage, violations = row.outage_rate / rate, row.violation_rate / rate
    interval = f"{row.outage_rate_low / rate:.2f}-{row.outage_rate_high / rate:.2f}"
    text = f"{outage:.2f} ({interval}), {violations:.2f}, {row.mean_power:.4g}"
    target(f"{name} at {rate:g}, {replications} replications", text, "0.5-1.5, 1.5", 0.5 <= outage <= 1.5 >= violations)
    return row


def per_epoch(entry, keys):
    scenario = load_scenario(SCENARIOS["walk"], keys | {"duration_s": 4, "precoders": [entry]})
    started = time.perf_counter()
    epochs = run(scenario, progress=False).summary["epochs"][0]
    return (time.perf_counter() - started) / epochs


def main():
    heading("Problems at the edge of what sproc solves")
    generator, solved, ratios = np.random.default_rng(0), [], []
    for rate in np.resize([0.1, 1e-2, 1e-4], 900):
        if problem := at_the_edge_of_sproc(generator, rate):
            answer = get_precoder("chance", outage=float(rate), violation=float(rate)).solve(problem)
            solved.append(answer.solver == "chance" and answer.weights is not None)
            ratios.append((answer.power or np.inf) / (get_precoder("sproc").solve(problem).power or np.inf))
    target(
        "solved; the highest power over sproc's",
        f"{sum(solved)} of {len(solved)}; {max(ratios):.3f}",
        "all",
        all(solved),
    )

    heading("A whole epoch in walk; sproc is at -40 dB error and 0.3 m/s, where it is feasible")
    easy = {"uncertainty.coverage": 0.99, "feedback.error.nmse_db": -40, "receivers.*.mobility.speed_m_s": 0.3}
    ways = [
        ({"name": "chance", "outage": 1e-3, "violation": 1e-3}, ADAPTIVE),
        ("sproc", easy),
        ("sproc", {"uncertainty.coverage": 0.99}),
    ]
    chance, feasible, silent = map(min, zip(*([per_epoch(*way) for way in ways] for _ in range(4)), strict=True))
    target(
        "chance with the tracker, over sproc",
        f"{chance * 1e6:.0f} us, {chance / feasible:.2f}x",
        "at most 1.5x",
        chance <= 1.5 * feasible,
    )
    figure("over sproc in walk as it is, nearly always silent", f"{chance / silent:.2f}x")

    heading("With the tracker: outage over its target (95% interval), violations over theirs, and mean power")
    for name in RUNS:
        for rate, replications in ((1e-2, 8), (1e-3, 24)):
            against_targets(name, rate, replications)
    for name in ("walk", "fading"):
        against_targets(name, 1e-4, 120)
    against_targets("drift", 1e-4, 8, seconds=(200, 50))

    heading("Too fast to serve: fading at 30 m/s and a target of 1e-2")
    keys = ADAPTIVE | {"receivers.*.mobility.speed_m_s": 30}
    row = simulate("fading", "chance", 2, keys)
    figure("outage; violations", f"{row.outage_rate:.3f}; {row.violation_rate:.4f}")
