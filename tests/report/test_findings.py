"""The sentences and the table that people read first."""

import pandas as pd
import pytest

from simulator import run
from simulator.report.text.display import cell, comparison, decibel_span, key_label, number, settings_text
from simulator.report.text.findings import findings
from tests.helpers import noise, simulate

KEYS = {"duration_s": 0.3, "replications": 12, "log_level": "summary", "feedback.error": noise(-28)}


def told(keys, precoders):
    results = simulate(KEYS | keys, precoders)
    return findings(results.summary, results.differences, results.manifest), comparison(
        results.summary, results.manifest
    )


def about(words, sentences):
    (sentence,) = (each for each in sentences if words in each)
    return sentence


def test_they_name_the_best_and_show_equal_precoders_once():
    sentences, (headings, rows) = told({}, ["nonrobust", "lbcs", "sbcs"])
    outage, violations, power = (about(words, sentences) for words in ("outage (", "violations (", "power"))
    assert outage.startswith("lbcs = sbcs had the least outage") and "; nonrobust had 5" in outage
    assert violations.startswith("lbcs = sbcs had the fewest")
    assert power.startswith("lbcs = sbcs used 1.") and "dB more power than nonrobust" in power
    assert [row[0][0] for row in rows] == ["nonrobust", "lbcs = sbcs"]
    assert headings == ["precoder", "outage", "violations", "mean power"]


def test_they_claim_no_difference_that_the_intervals_do_not_show():
    twins = [{"name": "zf", "label": label, "margin_db": margin_db} for label, margin_db in (("a", 0.3), ("b", 0.3001))]
    sentences, _ = told({"precoders": twins, "replications": 3}, None)
    assert "cannot tell those rates apart" in about("outage (", sentences)


def test_a_sweep_gets_its_leader_and_its_range():
    sentences, _ = told({"sweep": {"feedback.error.nmse_db": [-30, -20]}, "primary_users": []}, ["nonrobust", "excs"])
    assert "at all 2 sweep points." in about("excs clearly had the least outage", sentences)
    assert about("of excs ran from", sentences).endswith("at feedback error NMSE = -20 dB.")


def test_with_no_outage_they_name_no_leader():
    for keys in ({}, {"sweep.seed": [1, 2]}):
        sentences, _ = told({"feedback.error": None} | keys, ["zf", "excs"])
        assert about("outage", sentences).startswith("No precoder had any outage")


def row(precoder="a", delay_ms=0, **intervals):
    """A summary's row, with each metric given as (estimate, low, high)."""
    usual = {"outage_rate": (0.02, 0.01, 0.03), "violation_rate": (0.02, 0.01, 0.03), "mean_power": (1, 0.9, 1.1)}
    cells = {"precoder": precoder, "point": str(delay_ms), "delay_ms": delay_ms, "samples": 1000, "replications": 9}
    cells |= {
        "infeasible_rate": 0,
        "covered_rate": ord(precoder),
        "cautions": "",
        "worst_su": "far",
        "worst_pu": "dish",
    }
    for metric, values in (usual | intervals).items():
        cells |= {metric + end: value for end, value in zip(("", "_low", "_high"), values, strict=True)}
    return cells


def found(rows, *pairs):
    columns = ["point", "metric", "precoder", "versus", "difference", "difference_low", "difference_high"]
    points = [{"values": {"delay_ms": each["delay_ms"]}} for each in rows]
    return findings(pd.DataFrame(rows), pd.DataFrame(pairs, columns=columns), {"points": points})


@pytest.mark.parametrize(
    ("changes", "start"),
    [
        ({"outage_rate": (0.3, 0.2, 0.4), "violation_rate": (0.06, 0.05, 0.07)}, "The outage"),
        ({"outage_rate": (0.06, 0.05, 0.07), "violation_rate": (0.3, 0.2, 0.4)}, "The violations"),
        ({"outage_rate": (0.06, 0.05, 0.07), "mean_power": (10, 9, 11)}, "The mean power of a ran from 1 "),
        ({"outage_rate": (0.3, 0.001, 0.9), "violation_rate": (0.06, 0.05, 0.07)}, "The violations"),  # not by luck
    ],
)
def test_the_largest_effect_along_a_sweep_comes_first(changes, start):
    assert found([row(), row(delay_ms=5, **changes)])[0].startswith(start)


def test_the_largest_gap_at_one_point_comes_first():
    rows = [row(), row("b", outage_rate=(0.03, 0.02, 0.04), mean_power=(4, 3, 5))]
    pairs = [("0", "outage_rate", "b", "a", 0.01, 0.005, 0.015), ("0", "mean_power", "a", "b", -3, -4, -2)]
    power, outage, violations = found(rows, *pairs)
    assert power.startswith("b used 6 dB more power than a") and outage.startswith("a had the least outage")
    assert "cannot tell those rates apart" in violations


@pytest.mark.parametrize("more", [[], [row(delay_ms=5)]], ids=["one point", "a sweep"])
def test_a_paired_difference_is_told_though_the_extremes_do_not_differ(more):
    rates = {"a": 0.01, "b": 0.02, "c": 0.05, "d": 0.09}
    rows = [row(label, violation_rate=(rate, 0, 0.5)) for label, rate in rates.items()]
    first = found(rows + more, ("0", "violation_rate", "b", "c", -0.03, -0.04, -0.01))[0]
    noun = "violations (the share of time that a PU is over its interference limit) " if more else ""
    assert f"b had fewer {noun}than c" in first
    assert "2% against 5%: a paired difference of 3 percentage points (1 to 4)" in first
    assert "tell" not in first


@pytest.mark.parametrize(("worst", "is_named"), [((0.08, 0.05, 0.1), True), ((0.08, 0.015, 0.2), False)])
def test_a_receiver_is_named_only_beyond_luck(worst, is_named):
    text = " ".join(found([row(worst_outage_rate=worst, worst_violation_rate=(0.021, 0.02, 0.022))]))
    assert ("far had 8% (5 – 10%) against 2%" in text, "far had" in text, "dish" in text) == (is_named, is_named, False)


@pytest.mark.parametrize(
    ("key", "label"),
    [
        ("feedback.delay_ms", "Feedback delay (ms)"),
        ("receivers.*.mobility.speed_m_s", "Receiver speed (m/s)"),
        ("secondary_users.*.sinr_target_db", "SU SINR target (dB)"),
        ("precoders.my_own.su_margin_db", "my_own SU margin (dB)"),
        ("seed", "Seed"),
    ],
)
def test_a_key_is_put_in_words(key, label):
    assert key_label(key) == label


def test_numbers_at_their_ends_read_well():
    assert number(1 - 3e-16, "outage_rate") == "100%" and number(0.999986, "outage_rate") == "99.9986%"
    row = {"mean_power_dbm": 3.0, "mean_power_dbm_low": float("-inf"), "mean_power_dbm_high": 7.71}
    assert cell(row, "mean_power_dbm") == ("3.00", "< 7.71")
    assert decibel_span(0.1092, 0.1113) == "0.109 to 0.111"
    row = {"covered_rate": 0.122, "covered_rate_low": 1e-14, "covered_rate_high": 0.999999999978}
    assert cell(row, "covered_rate") == ("12.2%", "0 – 100%")


def test_a_key_swept_to_null_has_no_unit():
    for value in (None, "null"):  # as the manifest and the tables hold it
        assert settings_text({"transmitter.evm_db": value}) == "transmitter evm = null"
    assert settings_text({"transmitter.evm_db": -25}) == "transmitter evm = -25 dB"


def test_rates_of_none_and_all_are_a_change_however_wide_their_bounds():
    keys = {"duration_s": 0.01, "replications": 2, "log_level": "summary", "sweep.transmitter.max_power": [1e-6, 1]}
    results = simulate(keys, ["zf"])
    assert "no change in outage" not in " ".join(findings(results.summary, results.differences, results.manifest))


def test_few_violations_that_come_of_silence_are_told_as_such():
    sentences, _ = told({"uncertainty.epsilon": 3}, ["nonrobust", "lbcs"])
    violations = about("violations (", sentences)
    assert violations.startswith("lbcs had the fewest") and violations.endswith("lbcs mostly left the SUs unserved.")
    assert "Silence" not in " ".join(told({}, ["nonrobust", "lbcs"])[0])


def test_one_run_with_no_miss_tells_the_powers():
    results = run("paper", ["nonrobust", "lbcs"], progress=False)
    sentences = findings(results.summary, results.differences, results.manifest)
    assert sentences[-1] == "In this one run, lbcs used 1.8 dB more power than nonrobust."  # 0.1298 over 0.08646
