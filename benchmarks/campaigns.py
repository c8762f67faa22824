"""Campaigns: two workers against one, and growth with the number of runs."""

from concurrent.futures import ThreadPoolExecutor

from benchmarks.process import EVERY_MILLISECOND, measure
from benchmarks.table import figure, heading, target


def main():
    heading("Campaigns")
    trial = EVERY_MILLISECOND | {"duration_s": 10, "replications": 4}
    minute = trial | {"replications": 2 * round(120 / measure(trial)[0])}
    (one, _), (two, _) = measure(minute), measure(minute, jobs=2)
    target(f"two workers against one, which took {one:.0f} s", f"{one / two:.2f}x", "1.7x", one / two >= 1.7)
    with ThreadPoolExecutor(2) as threads:  # shared or hyper-threaded cores slow down when both are busy
        halves, _ = max(threads.map(measure, [minute | {"replications": minute["replications"] // 2}] * 2))
    figure("the machine's ceiling: two separate halves at once", f"{one / halves:.2f}x")

    short = {"duration_s": 0.2, "replications": 1, "precoders": ["excs"]}
    growths = {
        "replications": lambda runs: {"replications": runs},
        "sweep points": lambda runs: {"sweep.seed": list(range(runs))},
    }
    for name, keys in growths.items():
        few, many = (min(measure(short | keys(runs)) for _ in range(2)) for runs in (200, 2000))
        times, memory = many[0] / few[0], many[1] / few[1]
        target(f"2,000 {name} against 200: time", f"{times:.1f}x, {many[0]:.0f} s", "at most 11x", times <= 11)
        target(f"2,000 {name} against 200: peak memory", f"{memory:.2f}x, {many[1]:.0f} MiB", "1.2x", memory <= 1.2)
