"""The baseline: each design's semidefinite program written as the paper writes it, and rebuilt for every solve."""

import time

from simulator.precoder import Problem
from tests.plugin.judges import literal_power
from tests.plugin.problems import drifting


def literal_seconds(problems: list[Problem], design: str) -> float:
    """The mean time to build and solve the literal program, after one solve that is not timed."""
    literal_power(problems[0], design)
    start = time.perf_counter()
    for problem in problems:
        literal_power(problem, design)
    return (time.perf_counter() - start) / len(problems)


def baseline_seconds(design: str = "excs") -> float:
    """The same, on epochs spread over the paper's drifting set-up."""
    return literal_seconds(drifting(4000)[::250], design)
