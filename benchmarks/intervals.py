"""How often the 95% intervals hold the truth, on a scenario that varies slowly."""

from benchmarks.table import figure, heading
from tests.stats.slow_fading import coverage, records


def main():
    heading("95% intervals that hold the truth (in brackets: trials that said too little data)")
    cases = [(5, 0.05, 800, (5, 10, 30)), (5, 0.2, 800, (10, 30)), (5, 0.05, 400, (1,)), (60, 0.05, 300, (1,))]
    for duration_s, max_power, runs, sizes in cases:
        pool = records(duration_s, max_power, runs)
        for size in sizes:
            truth, found = coverage(pool, size, trials=1000)
            text = ", ".join(
                f"{name} {hits:.1%}" + (f" ({none:.0%})" if none else "") for name, (hits, none) in found.items()
            )
            figure(f"{size} x {duration_s} s, outage rate {truth:.3f}", text)
