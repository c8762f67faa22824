"""The designs for the most rate: their speed, how near the best they come, and whether they protect the PUs in runs."""

import subprocess
import sys
import time

import numpy as np

from benchmarks.plain_wmmse import PlainWmmse
from benchmarks.solvers import duration, seconds_each
from benchmarks.table import figure, heading, target
from simulator import Link, get_precoder, load_scenario, run
from tests.link.closed_loop import ADAPTIVE
from tests.link.drifting import SCENARIOS
from tests.plugin.judges import searched_rate, weighted_rate
from tests.plugin.problems import changed, drifting, rate_problem, wandering

LIMITS = {"walk": 0.0025, "fading": 0.001, "crowded": 0.0003}  # each binds in most epochs
FULL_ZF = {"name": "zf", "power": "full"}
PEAK = """
import numpy as np
from benchmarks.process import peak_mib
from simulator import get_precoder
from tests.plugin.problems import changed, rate_problem
errors = {"su_covariance": 1e-3 * np.eye(64), "pu_covariance": 1e-3 * np.eye(64)}
for name in ("sum_rate", "max_min"):
    get_precoder(name, violation=1e-3).solve(changed(rate_problem(np.random.default_rng(0), 32, 4, 64), **errors))
print(peak_mib())
"""


def scenario(name, precoders, keys):
    keys = ADAPTIVE | {"primary_users.*.interference_limit": LIMITS[name]} | keys
    return load_scenario(
        SCENARIOS[name], keys | {"precoders": [each | {"label": str(n)} for n, each in enumerate(precoders)]}
    )


def problems_of(name):
    link, problems = Link(scenario(name, [FULL_ZF], {})), []
    problem = link.reset()
    while problem is not None:
        problems.append(problem)
        problem, _ = link.step(None)
    return problems


def speed():
    heading("Warm solves with 3 SUs, 2 PUs and 8 antennas, over a bare ExCS solve")
    bare, walk = drifting(1000), problems_of("walk")
    capped = [changed(problem, max_power=1.0) for problem in bare]
    ways = {
        "excs": (lambda: get_precoder("excs"), bare),
        "sum_rate": (lambda: get_precoder("sum_rate"), capped),
        "sum_rate in walk, with covariances": (lambda: get_precoder("sum_rate"), walk),
        "sum_rate in walk, with violation": (lambda: get_precoder("sum_rate", violation=1e-3), walk),
        "max_min": (lambda: get_precoder("max_min"), capped),
        "sum_rate's climb in plain numpy": (PlainWmmse, capped[:200]),
    }
    seconds = np.min([[seconds_each(make(), problems) for make, problems in ways.values()] for _ in range(5)], axis=0)
    for work, each in zip(ways, seconds, strict=True):
        text = f"{duration(each)}, {each / seconds[0]:.1f}×"
        if work == "sum_rate":
            target(work, text, "at most 5×", each <= 5 * seconds[0])
        else:
            figure(work, text)
    both = get_precoder("sum_rate"), PlainWmmse()
    rates = np.mean([[weighted_rate(p, each.solve(p).weights) for each in both] for p in capped[:200]], axis=0)
    figure("the mean rate: compiled; numpy", f"{rates[0]:.4f}; {rates[1]:.4f}")


def growth():
    heading("Growth, with 4 PUs and 1% of each channel new in each epoch: a cold solve; the mean of the later ones")
    for users, antennas in ((4, 8), (8, 16), (16, 32), (32, 64)):
        rng, texts = np.random.default_rng(0), []
        problems = list(wandering(rng, rate_problem(rng, users, 4, antennas), 25))
        for name in ("sum_rate", "max_min"):
            get_precoder(name).solve(problems[0])
            precoder, started = get_precoder(name), time.perf_counter()
            precoder.solve(problems[0])
            texts.append(
                f"{name} {duration(time.perf_counter() - started)}; {duration(seconds_each(precoder, problems))}"
            )
        figure(f"{users} SUs on {antennas} antennas", ", ".join(texts))
    peak = float(subprocess.run([sys.executable, "-c", PEAK], capture_output=True, check=True).stdout)
    target(
        "the process's peak at the largest, with covariances",
        f"{peak * 2**20 / 1e6:.0f} MB",
        "under 500 MB",
        peak * 2**20 < 5e8,
    )


def quality():
    heading("sum_rate over the better of itself and 16 searches by SLSQP: the mean, and the least")
    rng, shares = np.random.default_rng(7), []
    for shape in [(4, 0, 4), (4, 2, 4), (7, 1, 4), (3, 2, 8), (6, 3, 8), (3, 9, 8)] * 10:
        problem = rate_problem(rng, *shape, cap=10 ** rng.uniform(0.5, 2.5))
        rate = weighted_rate(problem, get_precoder("sum_rate").solve(problem).weights)
        shares.append(rate / max(rate, searched_rate(problem, 16)))
    mean, least = np.mean(shares), min(shares)
    target(f"{len(shares)} problems", f"{mean:.4f}, {least:.4f}", "0.99, 0.95", mean >= 0.99 and least >= 0.95)
    warm, rates = get_precoder("sum_rate"), []
    for problem in wandering(rng, rate_problem(rng, 7, 1, 4), 500):
        rates.append([weighted_rate(problem, each.solve(problem).weights) for each in (warm, get_precoder("sum_rate"))])
    figure("warm over cold, for 7 SUs on 4 antennas that wander", f"{np.divide(*np.mean(rates, axis=0)):.4f}")


def protection():
    heading("The worst PU's violations over those asked, with the tracker, in 40 replications with no warm-up")
    designs = [{"name": "sum_rate"}, {"name": "max_min"}, FULL_ZF]
    entries = [design | {"violation": asked} for design in designs for asked in (1e-2, 1e-3)]
    for name in SCENARIOS:
        receivers = run(scenario(name, entries, {"replications": 40}), progress=False).receivers
        worst = receivers.groupby("precoder").violation_rate.max()
        for n, entry in enumerate(entries):
            ratio = worst[str(n)] / entry["violation"]
            target(f"{name}: {entry['name']} at {entry['violation']:g}", f"{ratio:.2f}", "at most 1.5", ratio <= 1.5)


def lead():
    heading("sum_rate at 1e-2 over the best zf with as many violations, in 20 replications after a warm-up of 0.4 s")
    ladders = [FULL_ZF | {"violation": each} for each in (5e-3, 1.5e-2, 3e-2)]
    ladders += [FULL_ZF | {"backoff_db": each} for each in (9, 7.5, 6)]
    for name in ("walk", "fading"):
        for table in ("nr64", "nr256"):
            keys = {"replications": 20, "monitor.warm_up_s": 0.4, "link_adaptation": {"table": table}}
            summary = run(
                scenario(name, [{"name": "sum_rate", "violation": 1e-2}, *ladders], keys), progress=False
            ).summary
            violations = np.log(summary.violation_rate.to_numpy() + 1e-9)
            for column in ("sum_rate_bps_hz", "throughput_bps_hz")[table != "nr64" :]:
                rates = summary[column].to_numpy()
                rival = max(np.interp(violations[0], violations[n : n + 3], rates[n : n + 3]) for n in (1, 4))
                text = f"{rates[0]:.2f} over {rival:.2f}: {rates[0] / rival - 1:+.1%}"
                if column == "sum_rate_bps_hz":
                    work = f"{name}: sum rate, at {summary.violation_rate[0]:.2%}"
                    target(work, text, "+10%", rates[0] >= 1.1 * rival)
                else:
                    figure(f"{name}: throughput with {table}", text)


def main():
    for part in (speed, growth, quality, protection, lead):
        part()
