"""Figures say what lies outside their axes, and begin with the largest effect."""

import re

import numpy as np
import pytest
from matplotlib.figure import Figure

from simulator import report
from simulator.report.main_figure import main_figure
from tests.helpers import noise, simulate


@pytest.fixture(scope="module")
def nulled():
    """A null of `zf` lies about 30 dB under the limit, and `rzf` is 15 dB over the targets."""
    precoders = ["zf", {"name": "rzf", "su_margin_db": 15}]
    return simulate({"duration_s": 1, "feedback.error": noise(-35), "precoders": precoders})


def draw(plot, results, **options):
    return plot(results, Figure().add_subplot(), **options)


def said_below(ax):
    return float(re.search(r"\bzf ([\d.]+)% below", ax.get_xlabel())[1]) / 100


@pytest.mark.parametrize("receiver", ["su1", "pu1"])
def test_each_bin_of_a_histogram_has_only_its_own_samples(nulled, receiver):
    ax = draw(report.plot_histogram, nulled, receiver=receiver)
    for line in ax.lines[:2]:
        own = nulled.links[(nulled.links["precoder"] == line.get_label()) & (nulled.links["receiver"] == receiver)]
        levels_db = own["margin_db"][own["served"]] * (1 if receiver == "su1" else -1)
        edges_db = 10 * np.log10(line.get_xdata()[::2])
        expected = np.histogram(levels_db, edges_db)[0] / len(levels_db)
        assert np.nan_to_num(line.get_ydata()[1:-1:2]) == pytest.approx(expected)
        assert np.abs(edges_db).min() < 1e-5
        if (receiver, line.get_label()) == ("pu1", "zf"):
            assert said_below(ax) == pytest.approx((levels_db < edges_db[0]).mean(), abs=0.005)  # two digits are shown


def test_interference_under_the_axis_is_counted_and_not_lifted_onto_it(nulled):
    ax = draw(report.plot_interference, nulled, receiver="pu1")
    logged = nulled.links.query("precoder == 'zf' and receiver == 'pu1' and served")["interference"]
    assert said_below(ax) == pytest.approx((logged < 0.01 / 1000).mean(), abs=0.005)
    assert ax.lines[0].get_ydata().min() < ax.get_ylim()[0]


@pytest.mark.filterwarnings("error")
def test_a_sweep_leads_with_its_largest_effect_and_names_the_silent():
    sweep = {"seed": [1, 2, 3, 4], "noise_power": [0.01, 1, 100]}
    keys = {"duration_s": 0.02, "replications": 4, "log_level": "summary", "primary_users": []}
    results = simulate(keys | {"sweep": sweep, "transmitter.max_power_dbm": 90, "feedback.error": noise(-40)}, "zf")
    first = main_figure(results)[1].axes[0]
    assert (first.get_ylabel(), first.get_xlabel().splitlines()[0]) == ("mean power (dBm)", "Noise power")
    silent = simulate(keys | {"sweep.transmitter.max_power_dbm": [-30, 30]}, "zf")
    keys |= {"transmitter.max_power_dbm": 30, "feedback.max_age_ms": 5, "feedback.period_ms": 10}
    stale = simulate(keys | {"sweep.feedback.delay_ms": [0, 8]}, "zf")
    for metric in ("air_power", "air_power_dbm", "mean_power"):
        assert "never on air: zf at 1 of 2 points" in draw(report.plot_sweep, stale, metric=metric).get_xlabel()
        ax = draw(report.plot_sweep, silent, metric=metric)  # where a strip names the infeasible
        assert "zf" in [text.get_text() for text in ax.texts] and "never on air" not in ax.get_xlabel()
    assert draw(report.plot_sweep, silent, metric="worst_outage_rate").get_yscale() == "log"


def test_the_main_figure_has_a_plot_at_each_held_value_and_none_of_rates_that_only_repeat_infeasibility():
    sweep = {"secondary_users.*.sinr_target_db": [0, 5, 40], "noise_power": [0.01, 0.02]}
    keys = {"duration_s": 0.02, "replications": 2, "log_level": "summary", "feedback.error": {"model": "none"}}
    results = simulate(keys | {"sweep": sweep, "transmitter.max_power": 1}, "zf")
    assert set(results.summary["outage_rate"]) == {0, 1}
    plots = [(ax.get_ylabel(), ax.get_xlabel().splitlines()[1]) for ax in main_figure(results)[1].axes]
    assert plots == [("mean power (dB)", f"at noise power = {each}") for each in (0.01, 0.02)]


def test_samples_past_the_end_of_a_curve_of_margins_are_called_safe_not_above():
    pus = [{"angle_deg": 20, "distance_m": 100, "interference_limit": limit} for limit in (1e-30, 1e30)]
    keys = {"duration_s": 0.02, "log_level": "summary", "primary_users": pus, "feedback.error": noise(-20)}
    ax = draw(report.plot_margins, simulate(keys, "zf"), kind="pu")
    assert ax.get_xlabel().splitlines()[1] == "samples with more to spare: zf 50%"
