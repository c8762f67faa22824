"""The outage-constrained design: whether whole runs meet their targets, at what power, and at what cost in time."""

import time

import numpy as np

from benchmarks.table import figure, heading, target
from simulator import get_precoder, load_scenario, run
from tests.link.closed_loop import ADAPTIVE, RUNS, simulate, simulate_together
from tests.link.drifting import SCENARIOS
from tests.plugin.problems import at_the_edge_of_sproc


def asking_for(rate):
    return {"name": "chance", "outage": rate, "violation": rate}


def over(rate, row):
    outage, violations = (
        "{:.2f} ({:.2f}-{:.2f})".format(*(row[f"{kind}_rate{end}"] / rate for end in ("", "_low", "_high")))
        for kind in ("outage", "violation")
    )
    return f"{outage}, {violations}, {row.mean_power:.4g}"


def judge(name, rate, row, least=0.5):
    is_met = least <= row.outage_rate / rate <= 1.5 >= row.violation_rate / rate
    target(f"{name} at {rate:g}, {row.replications} replications", over(rate, row), f"{least}-1.5, 1.5", is_met)


def rare(name, replications, margins_db, rate=1e-4):
    """`nonrobust` has about the PU margin that the rate needs. Its power is read off between the SU margins."""
    plain = [
        {"name": "nonrobust", "label": f"nonrobust {db}", "su_margin_db": db, "pu_margin_db": 4} for db in margins_db
    ]
    entries = [asking_for(rate), asking_for(rate) | {"label": "lower", "outage": rate / 10}, *plain]
    asked, lower, *others = simulate_together(name, entries, replications, seconds=(10, 1))
    judge(name, rate, asked, least=0.3)
    target(
        "  asked for a tenth of that outage", over(rate, lower), "less outage", lower.outage_rate < asked.outage_rate
    )
    for db, row in zip(margins_db, others, strict=True):
        figure(f"  nonrobust with {db} dB", over(rate, row))
    if min(row.outage_rate for row in others) <= rate:
        safety = [-np.log(row.outage_rate + 1e-12) for row in others]
        ratio = asked.mean_power / np.interp(-np.log(rate), safety, [row.mean_power for row in others])
        target("  power over nonrobust's at that outage", f"{ratio:.2f}", "at most 1", ratio <= 1)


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

    heading("With the tracker: outage and violations over their targets (95% intervals), and mean power")
    for name in RUNS:
        for rate, replications in ((1e-2, 8), (1e-3, 24)):
            judge(name, rate, simulate(name, asking_for(rate), replications))
    rare("walk", 80, (2, 3))
    rare("fading", 50, (1,))
    judge("drift", 1e-4, simulate("drift", asking_for(1e-4), 8, seconds=(200, 50)), least=0.3)

    heading("Too fast to serve: fading at 30 m/s and a target of 1e-2")
    keys = ADAPTIVE | {"receivers.*.mobility.speed_m_s": 30}
    row = simulate("fading", "chance", 2, keys)
    figure("outage; violations", f"{row.outage_rate:.3f}; {row.violation_rate:.4f}")
