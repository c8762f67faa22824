"""The columns of throughput against values worked by hand, and how the table, findings and page show them."""

import re

import numpy as np
import pytest

from simulator import CrbeamError, load_results, report, run
from simulator.report.page import write_report
from simulator.report.text.display import comparison
from simulator.report.text.findings import findings
from tests.helpers import ROOT
from tests.mac.cells import STARVING, cell, simulate, still

TURNS = {"epoch_ms": 1, "policy": "round_robin", "max_users": 1}
PU = {"angle_deg": 40, "distance_m": 100, "interference_limit": 0.5}
TWO = [
    {"name": "tests.mac.cells:Matched", "label": label, "backoff_db": db} for label, db in (("loud", 0), ("soft", 6))
]


def test_rates_count_every_sample_and_outage_only_those_scheduled_with_a_target():
    users = [still(10, sinr_target_db=0), still(0, sinr_target_db=3), still(20)]
    results = simulate(users, epochs=30, scheduler=TURNS, replications=2)
    row, sus, rates = results.summary.iloc[0], results.receivers, np.log2([11, 2, 101])
    assert row.sum_rate_bps_hz == pytest.approx(rates.mean())
    assert row.spectral_efficiency_bps_hz == pytest.approx(rates.mean() / 3)
    assert (row.outage_rate, row.worst_su) == (0.5, "su2")
    assert row.goodput_bps_hz == pytest.approx(1 / 3 / 2)  # 1 bit/s/Hz, a third of the time, for one of two SUs
    np.testing.assert_allclose(sus.outage_rate, [0, 1, np.nan])
    np.testing.assert_allclose(sus.goodput_bps_hz, [1 / 3, 0, np.nan])
    np.testing.assert_allclose(sus.scheduled_rate, 1 / 3)
    assert "throughput_bps_hz" not in row and "throughput_bps_hz" not in sus


def test_under_a_scheduler_the_findings_say_that_outage_is_of_the_scheduled_time():
    for scheduler, share in ((TURNS, "its scheduled time"), ({"epoch_ms": 1}, "time")):
        results = simulate([still(0, sinr_target_db=3)] * 2, epochs=4, scheduler=scheduler)
        said = " ".join(findings(results.summary, results.differences, results.manifest))
        assert f"outage (the share of {share} that an SU" in said


def test_throughput_is_what_the_blocks_delivered():
    # At 60 dB the highest MCS of nr64 always gets through, and at −40 dB none does
    keys = {"scheduler": TURNS, "link_adaptation": {"table": "nr64"}, "replications": 2}
    results, top = simulate([still(60), still(-40)], epochs=20, **keys), 6 * 948 / 1024
    row = results.summary.iloc[0]
    figures = [row.throughput_bps_hz, row.edge_throughput_bps_hz, row.block_error_rate, row.fairness]
    assert figures == pytest.approx([top / 2, 0, 0.5, 0.5], rel=1e-4)
    np.testing.assert_allclose(results.receivers.throughput_bps_hz, [top / 2, 0], rtol=1e-4)
    np.testing.assert_allclose(results.receivers.block_error_rate, [0, 1])


def test_an_su_that_is_never_scheduled_leaves_the_worst_outage_unbounded():
    results = simulate([still(20, sinr_target_db=0)] * 3, epochs=2, scheduler=STARVING, replications=8)
    assert results.summary.worst_outage_rate_high[0] == 1 and np.isnan(results.receivers.outage_rate[2])
    assert results.receivers.goodput_bps_hz[2] == 0 and any("never scheduled" in note for note in results.notes)


def test_a_stored_folder_gets_its_sum_rate():
    results = load_results(ROOT / "tests/store/format1")
    sus = results.receivers[results.receivers.kind == "su"]
    summed = sus.groupby(["point", "precoder"], sort=False).spectral_efficiency_bps_hz.sum()
    np.testing.assert_allclose(results.summary.sum_rate_bps_hz, summed)


def test_without_targets_the_findings_and_the_table_lead_with_the_rate_and_never_name_outage(tmp_path):
    results = run(cell([still(10)], epochs=10, primary_users=[PU], precoders=TWO, replications=2), out=tmp_path)
    said = findings(results.summary, results.differences, results.manifest)
    lead = np.log2(11 / (1 + 10**0.4))
    assert said[0].startswith("loud had the most sum rate: 3.459 bit/s/Hz") and f"{lead:.3g} (" in said[0]
    assert comparison(results.summary, results.manifest)[0] == [
        "precoder",
        "sum rate (bit/s/Hz)",
        "violations",
        "mean power",
    ]
    assert "outage" not in (tmp_path / "report.html").read_text().lower() and (tmp_path / "throughput.png").exists()
    assert report.plot_sinr(results, receiver="su1").lines[0].get_ydata() == pytest.approx(10)
    with pytest.raises(CrbeamError, match="link_adaptation"):
        report.plot_throughput_distribution(results)


def test_a_sweep_of_the_limit_draws_throughput_against_it_and_pairs_it_in_mbps():
    keys = {"link_adaptation": {"table": "nr64"}, "log_level": "summary", "replications": 2, "bandwidth_mhz": 20}
    keys |= {"noise_power": None, "noise_figure_db": 7, "sweep": {"primary_users.*.interference_limit": [0.1, 2]}}
    results = run(cell([still(10)], epochs=10, primary_users=[PU], precoders=TWO, **keys))
    np.testing.assert_allclose(results.summary.throughput_mbps, 20 * results.summary.throughput_bps_hz)
    gaps = results.differences.set_index("metric").difference
    np.testing.assert_allclose(gaps["throughput_mbps"], 20 * gaps["throughput_bps_hz"])
    write_report(results, ["svg"])
    names = {path.stem for path in (results.path / "figures").iterdir()}
    assert names >= {"throughput_bps_hz", "throughput-violations", "throughput-distribution-2"}
    assert re.search("A line joins the values of .*interference limit", (results.path / "report.html").read_text())
    assert "outage" not in (results.path / "report.html").read_text().lower()


@pytest.mark.parametrize(
    ("metric", "message"), [("outage_rate", "no SU has"), ("throughput_bps_hz", "link_adaptation")]
)
def test_a_stopping_rule_needs_a_metric_that_the_runs_have(metric, message):
    with pytest.raises(CrbeamError, match=message):
        cell([still(10)], stop={"metric": metric, "precision": 0.1, "max_replications": 9})
