import numpy as np
import pandas as pd
import pytest

from simulator.stats.margins import MarginCounter, MarginCounts, compact
from tests.helpers import noise, simulate
from tests.stats.rare_outages import CAUSES, experiments, gains_db

NOISY = {"duration_s": 0.5, "feedback": {"period_ms": 1, "error": noise(-30)}, "scheduler.epoch_ms": 1}


@pytest.mark.parametrize(
    ("channel", "cause"), [("8 dB shadowing, 4 antennas", "fixed power"), ("frozen drops", "cap, noisy CSI")]
)
def test_the_bound_holds_when_a_few_replications_carry_the_events(channel, cause):
    pool_db = gains_db(channel, 400)
    (found,) = experiments(pool_db - np.quantile(pool_db, 0.01, method="higher"), cause, [20], trials=100)
    assert np.mean(found[:, 0] < 0.005) > 0.3  # most experiments lack the worst replications
    assert np.mean(found[:, 1] >= 0.01) >= 0.93


@pytest.mark.parametrize("cause", CAUSES)
def test_no_event_in_fast_fading_is_bounded_near_what_the_samples_allow(cause):
    pool_db = gains_db("fast fading", 100)
    (found,) = experiments(pool_db - pool_db.min() + 3, cause, [100], trials=5)
    assert (found[:, 0] == 0).all()
    assert 3e-5 <= np.median(found[:, 1]) < 2e-4  # 3e-5 is the least that 100,000 independent samples could show


@pytest.mark.parametrize("replications", [1, 4, 10])
def test_a_safer_precoder_is_not_bounded_above_one_that_saw_events(replications):
    keys = {"replications": replications, "duration_s": 4 / replications, "log_level": "summary"}
    summary = simulate(NOISY | keys | {"sweep.precoders.*.margin_db": [0.6, 3]}, "zf").summary
    assert summary["outage_rate"][0] > 0 == summary["outage_rate"][1]
    assert summary["outage_rate_high"][1] <= summary["outage_rate_high"][0] < 0.02
    assert summary["violation_rate_high"].max() < 0.01
    assert (
        summary[["unserved_rate_high", "missed_rate_high", "infeasible_rate_high"]].max(axis=1)
        <= summary["outage_rate_high"]
    ).all()


def test_the_margins_are_kept_at_every_log_level_for_all_replications():
    keys = NOISY | {"replications": 3, "transmitter.max_power": 0.0868}
    full, lean = (simulate(keys | {"log_level": level}, "nonrobust") for level in ("full", "summary"))
    pd.testing.assert_frame_equal(full.margins, lean.margins)
    assert 0 < full.summary["unserved_rate"][0] < 1
    for kind, rate in {"su": "outage_rate", "pu": "violation_rate"}.items():
        curve, margins = (
            lean.margins.query(f"kind == {kind!r}"),
            np.sort(full.links.query(f"kind == {kind!r}")["margin_db"]),
        )
        assert curve.query("margin_db == 0")["share_below"].item() == full.summary[rate][0]
        curve = curve.query("0.001 < abs(margin_db) < 300")
        excess = curve["share_below"] / (np.searchsorted(margins, curve["margin_db"]) / len(margins))
        assert excess.between(1 - 1e-9, 1.02).all()


def test_a_long_runs_margins_take_little_room_and_keep_their_tail():
    values, counter = np.random.default_rng(0).normal(5, 1, (400, 1000, 1)), MarginCounter()
    for block in values:
        counter.add(np.zeros(1000, dtype=np.int64), block, block < 0)
    (stored,) = counter.records()
    assert len(stored["bins"]) < 600
    margin_db, share = MarginCounts([compact(stored)]).distribution()
    assert np.interp(1e-4, share, margin_db) == pytest.approx(np.quantile(values, 1e-4), abs=0.02)
