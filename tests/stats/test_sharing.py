"""The cell edge and Jain's index, against values worked by hand and against known percentiles."""

import math

import numpy as np
import pytest
from scipy import stats

from simulator.stats.columns import estimate, paired
from simulator.stats.intervals import RunStatistics

EDGE = "edge_throughput_bps_hz"


def runs_with(throughputs):
    """Runs of 10 samples in which the SUs have these mean throughputs, given as (replications, SUs)."""
    return RunStatistics(
        {
            "replication": number,
            "batches": {"samples": [10], "untargeted": [10 * len(own)], "delivered": [10 * sum(own)]},
            "receivers": {"delivered": [10 * each for each in own]} if any(own) else {},
        }
        for number, own in enumerate(throughputs)
    )


def coverage(replications, users, together, likeness, experiments):
    """Of the edge's interval and of the paired one, for log-normal throughputs, the second 1.1 times the first.

    `together` is the correlation between the SUs of a replication, and `likeness` that between the two precoders.
    """
    rng, truth, held = np.random.default_rng(1), math.exp(stats.norm.ppf(0.05)), []

    def draw():
        common, own = rng.normal(size=(replications, 1)), rng.normal(size=(replications, users))
        return together**0.5 * common + (1 - together) ** 0.5 * own

    for _ in range(experiments):
        one = draw()
        first, second = (
            runs_with(np.exp(one)),
            runs_with(1.1 * np.exp(likeness * one + (1 - likeness**2) ** 0.5 * draw())),
        )
        own, gap = estimate(first, EDGE), paired(second, first, EDGE)
        held.append([own.low <= truth <= own.high, gap.low <= 0.1 * truth <= gap.high])
    return np.mean(held, axis=0)


def test_fairness_is_averaged_over_the_replications_that_delivered_anything():
    runs = runs_with([[1, 1], [2, 0], [0, 0], [3, 1]])
    assert estimate(runs, "fairness").value == pytest.approx((1 + 0.5 + 0.8) / 3)  # pooled, it would be 0.8
    assert estimate(runs, "throughput_bps_hz").value == 2
    assert paired(runs, runs_with([[1, 1]] * 4), "fairness").value == pytest.approx(-0.7 / 3)


def test_the_edge_counts_every_su_of_every_replication():
    values = np.arange(21.0).reshape(7, 3)
    assert estimate(runs_with(values), EDGE)[:2] == (1, 0)  # 21 values cannot bound a 5th percentile from below
    assert estimate(runs_with([*values + 5, [0, 0, 0]]), EDGE).value == 0


def test_one_run_gives_no_interval():
    runs = runs_with([[1, 3]])
    assert [estimate(runs, name).value for name in (EDGE, "fairness")] == pytest.approx([1.1, 0.8])
    assert all(math.isnan(estimate(runs, name).high) for name in (EDGE, "fairness"))


def test_the_edges_intervals_hold_the_truth_when_sus_do_badly_together():
    assert coverage(60, 12, 0.5, 0.9, 150).min() > 0.9  # 0.95, less three standard errors
