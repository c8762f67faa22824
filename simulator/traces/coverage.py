"""Whether recorded data lasts for a run, and what to change if it does not."""

import logging
from functools import lru_cache

import numpy as np

from simulator.core.arrays import Floats
from simulator.core.fields import KeyProblem
from simulator.traces.advice import printable


def check_coverage(subject: str, spans: Floats, offset_s: float, duration_s: float, hold_ends: bool) -> None:
    """Refuse a run that does not lie within one of `spans`, the (start, end) of each unbroken stretch in order."""
    slack = slack_s(offset_s)
    first, last = spans[0, 0], spans[-1, 1]
    start, end = offset_s, offset_s + duration_s
    run = f"the run needs {start:.15g} to {end:.15g} s"
    extent = f"{subject} covers {first:.15g} s " + ("onwards" if np.isinf(last) else f"to {last:.15g} s")
    if not hold_ends and (start < first - slack or end > last + slack):
        remedy = fitting_run(spans, duration_s, slack)
        raise KeyProblem("time_offset_s", f"{extent} but {run}; {remedy}, or set hold_ends: true")
    crossed = np.flatnonzero((spans[:-1, 1] < end - slack) & (spans[1:, 0] > start + slack))
    if crossed.size:
        gap = f"{subject} has a gap from {spans[crossed[0], 1]:.15g} to {spans[crossed[0] + 1, 0]:.15g} s"
        remedy = fitting_run(spans, duration_s, slack)
        raise KeyProblem("time_offset_s", f"{gap} and {run}; {remedy}, or set bridge_gaps: true")
    if first < last and (end <= first or start >= last):
        warn_once(f"{extent} and {run}, so one end is held throughout. Check time_offset_s.")


def slack_s(offset_s: float) -> float:
    """A clock tick, and the rounding of the figures in the messages."""
    return 1e-9 + 1e-14 * abs(offset_s)


def fitting_run(spans: Floats, duration_s: float, slack: float) -> str:
    """Advice that puts the run within one of `spans`."""
    lengths = spans[:, 1] - spans[:, 0]
    fitting = np.flatnonzero(lengths >= duration_s - slack)
    if fitting.size:
        return f"set time_offset_s: {spans[fitting[0], 0]:.15g}"
    longest = lengths.argmax()
    if not lengths[longest]:
        return "give it more samples"
    return f"shorten duration_s to {lengths[longest]:.15g} with time_offset_s: {spans[longest, 0]:.15g}"


@lru_cache(maxsize=256)
def warn_once(message: str) -> None:
    logging.getLogger("simulator").warning(printable(message))
