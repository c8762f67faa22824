import numpy as np
import pytest

from simulator import report
from tests.helpers import simulate, su

MOVING = {"distance_m": 1e4, "mobility": {"model": "linear", "velocity_m_s": [10, 20]}}
FADING = {
    "duration_s": 2,
    "replications": 3,
    "transmitter.antennas": 3,
    "channel": {"model": "rayleigh", "angular_spread_deg": 180},
    "secondary_users": [su(50, **MOVING)],
    "primary_users": [{"angle_deg": 120, "interference_limit": 0.03} | MOVING],
    "monitor.interval_ms": 10,
    "uncertainty.radius": 0,
}


@pytest.mark.parametrize(("replications", "duration_s"), [(3, 2), (1, 6)])
def test_powers_are_compared_on_the_epochs_that_both_served(replications, duration_s):
    keys = FADING | {"replications": replications, "duration_s": duration_s}
    results = simulate(keys, ["nonrobust", "mrt", "zf"])
    summary = results.summary.set_index("precoder")
    powers = results.epochs.pivot(index=["replication", "time_s"], columns="precoder", values="power")
    common = powers.dropna()
    assert summary["mean_power"]["mrt"] < 0.9 * summary["mean_power"]["nonrobust"]  # which would flatter mrt
    assert summary["common_mean_power"].to_dict() == pytest.approx(common.mean().to_dict())
    assert summary["common_share"].tolist() == pytest.approx([len(common) / len(powers)] * 3)
    assert summary["cautions"].str.contains("skips").tolist() == [False, True, False]
    pairs = results.differences.query("metric == 'mean_power'").set_index(["precoder", "versus"])
    same, dearer = pairs.loc["mrt", "nonrobust"], pairs.loc["zf", "nonrobust"]
    assert (same.difference_low, same.difference_high) == pytest.approx((0, 0), abs=1e-7)  # mrt is optimal if it fits
    assert (same.common_share, dearer.common_share) == pytest.approx((len(common) / len(powers), 1))
    assert dearer.difference == pytest.approx((powers["zf"] - powers["nonrobust"]).mean())


def test_an_epoch_that_drops_a_user_is_not_full_service():
    keys = FADING | {"secondary_users": [su(50, **MOVING), su(90, **MOVING)], "transmitter.max_power": 0.2}
    entries = ["nonrobust", {"name": "nonrobust", "label": "drop", "on_infeasible": "drop"}]
    summary = simulate(keys | {"precoders": entries, "duration_s": 0.5}).summary
    assert summary["mean_power"][1] != pytest.approx(summary["mean_power"][0], rel=0.01)
    assert summary["common_mean_power"].tolist() == pytest.approx([summary["mean_power"][0]] * 2)
    assert summary["common_share"][1] == pytest.approx(1 - summary["infeasible_rate"][0])
    assert "skips" in summary["cautions"][1]


def test_a_mean_that_a_few_epochs_make_is_marked_until_there_is_a_cap(cli, tmp_path):
    # With one spare antenna the power is the inverse of an exponential variable, whose mean is infinite.
    keys = FADING | {"transmitter.antennas": 2, "log_level": "summary", "sweep.transmitter.max_power": [1, 1e9]}
    results = simulate(keys, "zf", out=tmp_path / "x")
    assert results.summary["cautions"].tolist() == ["power skips epochs", "few epochs make the power"]
    assert any("A few epochs make" in note and "max_power" in note for note in results.notes)
    assert all(f"{mark}<small>" in (tmp_path / "x/report.html").read_text(encoding="utf-8") for mark in "†‡")
    for ax in (report.plot_tradeoff(results), report.plot_sweep(results, metric="mean_power")):
        assert [text.get_text() for text in ax.texts][:2] == ["†", "‡"]


def test_no_interval_leaves_the_range_of_its_quantity():
    keys = FADING | {"replications": 2, "duration_s": 0.05, "transmitter.max_power": 0.06, "monitor.sampling": "grid"}
    summary = simulate(keys | {"sweep.seed": list(range(12))}, "nonrobust").summary
    assert summary["mean_power_high"].max() == 0.06
    assert summary["goodput_bps_hz_high"].max() == pytest.approx(np.log2(11))
    for part in ("unserved_rate", "missed_rate"):
        assert (summary[f"{part}_high"] <= summary["outage_rate_high"]).all()
        assert (summary[f"{part}_low"] <= summary["outage_rate_low"]).all()


def test_leaving_out_a_stale_user_is_marked():
    summary = simulate({"receivers.su2.feedback": {"period_ms": 20, "max_age_ms": 5}}, "zf").summary
    assert summary["cautions"][0] == "power skips epochs"


def test_a_mean_that_a_few_frozen_draws_make_is_marked():
    keys = {"channel.model": "rayleigh", "secondary_users": [su(60)], "primary_users": [], "log_level": "summary"}
    keys |= {"replications": 60, "channel.angular_spread_deg": 180, "sweep.transmitter.antennas": [1, 8]}
    assert simulate(keys, "mrt").summary["cautions"].tolist() == ["few epochs make the power", ""]
