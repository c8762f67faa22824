import math

import numpy as np
import pytest
from scipy import signal, stats

from simulator.stats.differences import difference
from simulator.stats.intervals import RunStatistics
from simulator.stats.metrics import METRICS
from tests.helpers import noise, simulate
from tests.stats.slow_fading import coverage, records

OUTAGE, POWER = METRICS["outage_rate"], METRICS["mean_power"]


def record(level, threshold, replication=0):
    """A run whose outage is a level falling below a threshold, and whose power follows the level."""
    batches = level.reshape(64, -1)
    counts = [batches.shape[1]] * 64
    sums = {"outages": (batches < threshold).sum(axis=1), "su_level": (5 + batches).sum(axis=1)}
    sums["power"] = sums["su_level"]
    return {
        "replication": replication,
        "batches": sums | dict.fromkeys(["su_samples", "samples", "epochs", "powered"], counts),
    }


def wander(generator, memory, length=6400):
    """A stationary Gaussian process of unit variance that forgets over `memory` samples."""
    pole = math.exp(-1 / memory)
    return signal.lfilter(
        [math.sqrt(1 - pole**2)], [1, -pole], generator.standard_normal(length), zi=[pole * generator.normal()]
    )[0]


@pytest.mark.parametrize(("runs", "memory", "rate"), [(1, 30, 0.2), (1, 1, 0.01), (8, 500, 0.2), (20, 200, 0.01)])
def test_intervals_hold_a_known_rate_about_95_percent_of_the_time(runs, memory, rate):
    generator, threshold = np.random.default_rng(1), stats.norm.ppf(rate)
    experiments = [RunStatistics(record(wander(generator, memory), threshold) for _ in range(runs)) for _ in range(300)]
    for metric, truth in ((OUTAGE, rate), (POWER, 5)):
        given = [each for each in (evidence.interval(metric) for evidence in experiments) if not math.isnan(each.high)]
        assert len(given) > 240
        assert 0.91 <= np.mean([each.low <= truth <= each.high for each in given]) <= 0.995  # standard error 1.3%


def test_on_a_slowly_varying_scenario_they_hold_where_a_binomial_interval_does_not():
    _, found = coverage(records(duration_s=2, max_power=0.05, runs=120), size=10, trials=200)
    assert all(0.89 <= found[name][0] <= 0.995 for name in ("outage", "power", "difference"))
    assert found["binomial"][0] < 0.6


def test_a_run_too_short_for_its_drift_gets_no_interval():
    value, low, high = RunStatistics([record(np.linspace(-1, 1, 6400), 0)]).interval(OUTAGE)
    assert (value, math.isnan(low), math.isnan(high)) == (0.5, True, True)
    summary = simulate({"feedback.error": noise(-20)}, "zf").summary
    assert summary["interval_method"][0] == "too little data"


def test_no_events_give_a_bound_that_counts_only_independent_stretches():
    generator = np.random.default_rng(2)
    frozen = RunStatistics(record(np.full(6400, generator.normal()), -9) for _ in range(10))
    assert frozen.interval(OUTAGE) == pytest.approx((0, 0, 1 - 0.05 ** (1 / 10)))
    quick = RunStatistics(record(wander(generator, 1), -9) for _ in range(10))
    assert 1 - 0.05 ** (1 / 320) <= quick.interval(OUTAGE).high < 0.03
    always = RunStatistics(record(np.zeros(6400), 9) for _ in range(10))
    assert always.interval(OUTAGE) == pytest.approx((1, 0.05 ** (1 / 10), 1))


def test_pairing_removes_the_shared_variation():
    generator = np.random.default_rng(3)
    levels = [wander(generator, 2000) for _ in range(12)]
    first, second = (RunStatistics(record(level + shift, 0) for level in levels) for shift in (0, 0.1))
    assert difference(first, second, POWER) == pytest.approx((-0.1, -0.1, -0.1))
    paired, alone = difference(first, second, OUTAGE), first.interval(OUTAGE)
    assert 0 < paired.low < paired.high < paired.low + (alone.high - alone.low) / 5
    assert difference(first, first, OUTAGE).high > 0


def test_the_tables_agree_with_the_logs():
    keys = {"replications": 4, "duration_s": 0.3, "feedback.error": noise(-20), "sweep.feedback.delay_ms": [0, 15]}
    results = simulate(keys, ["nonrobust", "excs"])
    group = ["feedback.delay_ms", "precoder"]
    summary, links = results.summary.set_index(group), results.links
    for column, rows, source in [
        ("outage_rate", links.query("kind == 'su'"), "outage"),
        ("violation_rate", links.query("kind == 'pu'"), "violation"),
        ("covered_rate", links, "covered"),
        ("mean_radius", links, "radius"),
        ("mean_power", results.epochs, "power"),
    ]:
        assert summary[column].tolist() == pytest.approx(rows.groupby(group, sort=False)[source].mean().tolist())
        assert (summary[f"{column}_low"] <= summary[column]).all()
        assert (summary[column] <= summary[f"{column}_high"]).all()
    row = results.differences.query("metric == 'outage_rate'").iloc[1]
    assert (row.precoder, row.versus, row["feedback.delay_ms"], row.replications) == ("excs", "nonrobust", 15, 4)
    assert row.difference == pytest.approx(summary["outage_rate"][15, "excs"] - summary["outage_rate"][15, "nonrobust"])
    assert row.difference_high < 0


def test_replications_that_tie_are_not_taken_for_precision():
    # Each replication freezes at 1/3 or 2/3, so three of them tie by chance a quarter of the time.
    generator = np.random.default_rng(4)

    def frozen():
        level = np.tile([-1.0, generator.choice([-1, 1]), 1], 6400) + generator.uniform(-0.5, 0.5)
        return record(level, 0)

    intervals = [RunStatistics(frozen() for _ in range(3)).interval(OUTAGE) for _ in range(100)]
    assert np.mean([each.low <= 0.5 <= each.high for each in intervals]) >= 0.95
