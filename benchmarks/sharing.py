"""What an epoch costs around its solve, what a further precoder adds, and memory as the precoders and the time grow."""

import time

import numpy as np

from benchmarks.process import EVERY_MILLISECOND, measure
from benchmarks.table import figure, heading, target
from simulator import Link, get_precoder, load_scenario, run
from tests.link.drifting import SCENARIOS

EPOCHS, FURTHER, ROUNDS = 20_000, 4, 5
# `walk`: 3 SUs, 2 PUs and 8 antennas in Rician fading, with a report and a sample in each epoch
WALK = SCENARIOS["walk"] | {
    "duration_s": EPOCHS * 0.002,
    "monitor": {"interval_ms": 2},
    "uncertainty": {"epsilon": 0.05},
}
TRACKED = WALK | {"prediction": {"model": "adaptive"}}


def epoch_s(keys, precoders):
    """Processor time for a whole `run`, with its tables, over its epochs."""
    scenario, started = load_scenario(keys | {"precoders": precoders}), time.process_time()
    run(scenario, progress=False)
    return (time.process_time() - started) / EPOCHS


def problems_of(keys):
    link, found = Link(load_scenario(keys)), []
    problem = link.reset()
    while problem:
        found.append(problem)
        problem, _ = link.step(None)
    return found


def solve_s(problems):
    solve, started = get_precoder("excs").solve, time.process_time()
    for problem in problems:
        solve(problem)
    return (time.process_time() - started) / len(problems)


def settings(count):
    return [{"name": "excs", "label": f"e{n}", "uncertainty": {"epsilon": 0.05 - 2e-4 * n}} for n in range(count)]


def in_solves():
    heading("In bare warm ExCS solves of the same problems; summary logs")
    plain, tracked = problems_of(WALK), problems_of(TRACKED)
    rounds = []
    for _ in range(ROUNDS + 1):
        unit, epoch, tracked_unit = solve_s(plain), epoch_s(WALK, settings(1)), solve_s(tracked)
        one, many = epoch_s(TRACKED, settings(1)), epoch_s(TRACKED, settings(1 + FURTHER))
        rounds.append([unit, epoch / unit, one / tracked_unit, (many - one) / FURTHER / tracked_unit])
    unit, *costs = np.median(rounds[1:], axis=0)
    figure("the unit", f"{unit * 1e6:.0f} us")
    names = ("an ExCS epoch", "with the adaptive tracker", "each further ExCS setting")
    for name, cost, most in zip(names, costs, (3, 6, 2), strict=True):
        target(name, f"{cost:.2f}", f"at most {most}", cost <= most)


def memory():
    heading("Peak memory, with full logs")
    five, fifty, long = (
        measure(EVERY_MILLISECOND | {"duration_s": span, "precoders": settings(count)})[1]
        for count, span in ((5, 8), (50, 8), (5, 80))
    )
    for name, peak in (("50 precoders against 5", fifty), ("ten times the duration", long)):
        target(name, f"{peak / five:.2f}x, {peak:.0f} MiB", "at most 1.5x", peak <= 1.5 * five)


def main():
    in_solves()
    memory()
