import itertools

import numpy as np
import pytest

from tests.helpers import GRID, Spy, simulate


def ages(duration_s=10, **feedback):
    """su1's CSI age at each millisecond."""
    keys = {"duration_s": duration_s, "feedback": {"period_ms": 1} | feedback, "scheduler.epoch_ms": 1}
    return simulate(GRID | keys, Spy()).links.query("receiver == 'su1'")["csi_age_ms"].to_numpy()


@pytest.mark.parametrize(("burst", "mean_run"), [(None, 1 / 0.7), (5, 5)])
def test_the_share_lost_and_the_length_of_bursts(burst, mean_run):
    lost = ages(loss=0.3, mean_burst_reports=burst) > 0
    runs = [len(list(group)) for is_lost, group in itertools.groupby(lost) if is_lost]
    assert lost.mean() == pytest.approx(0.3, abs=0.035)  # three standard errors, in bursts of 5
    assert np.mean(runs) == pytest.approx(mean_run, rel=0.12)


def test_an_overtaken_report_is_ignored():
    age = ages(2, delay_ms=2, jitter_ms=10)
    assert age.min() == 3
    assert age.max() <= 12
    assert np.diff(age).max() == 1  # an older report would make the age jump up


def test_receivers_may_have_their_own_periods():
    keys = {"receivers.su2.feedback.period_ms": 4, "receivers.pu1.feedback.period_ms": 4, "scheduler.epoch_ms": 1}
    assert simulate(GRID | keys, Spy()).links.groupby("receiver", sort=False)["csi_age_ms"].max().tolist() == [
        9,
        3,
        9,
        3,
        9,
    ]


@pytest.mark.parametrize("policy", ["mute", "hold", "drop"])
def test_a_stale_su_is_not_served_and_a_stale_pu_mutes(policy):
    def stale(name):
        keys = {f"receivers.{name}.feedback": {"period_ms": 50, "max_age_ms": 20}, "monitor.interval_ms": 10}
        results = simulate(keys | {"scheduler.on_infeasible": policy}, "nonrobust")
        assert results.epochs["stale"].tolist() == ["", "", "", name, name] * 2
        return results.receivers["outage_rate"][:3].tolist(), results.summary.iloc[0]

    outages, row = stale("su2")
    assert (outages, row.stale_rate, row.infeasible_rate) == ([0, 0.4, 0], 0, 0)
    assert row.goodput_bps_hz == pytest.approx(np.log2(11) * (1 - 0.4 / 3))
    outages, row = stale("pu1")
    assert (outages, row.stale_rate, row.infeasible_rate) == ([0.4] * 3, 0.4, 0)


def test_held_weights_do_not_serve_a_stale_su():
    keys = {"duration_s": 0.02, "receivers.su2.feedback": {"period_ms": 50, "max_age_ms": 5}, "monitor.interval_ms": 10}
    links = simulate(keys | {"scheduler.on_infeasible": "hold"}, Spy(refusals=[1])).links
    assert links.query("kind == 'su'")["served"].tolist() == [True, True, True, True, False, True]
