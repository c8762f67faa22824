from tests.campaign.support import assert_same
from tests.helpers import simulate

SUMMARY = {"log_level": "summary", "precoders": ["zf"]}


def test_it_stops_at_the_stated_precision_point_by_point(small):
    keys = SUMMARY | {"stop": {"precision": 0.04, "max_replications": 200}, "sweep.duration_s": [0.05, 1]}
    results = simulate(keys, base=small)
    summary = results.summary
    assert ((summary["outage_rate_high"] - summary["outage_rate_low"]) / 2 <= 0.04).all()
    assert 200 > summary["replications"][0] > summary["replications"][1] >= 5
    assert results.manifest["imprecise_points"] == []


def test_it_ends_when_no_event_ever_occurs(small):
    quiet = SUMMARY | {"feedback.error": None}
    capped = simulate(quiet | {"stop": {"relative_precision": 0.1, "max_replications": 14}}, base=small)
    assert capped.summary[["replications", "outage_rate"]].values.tolist() == [[14, 0]]
    assert any("max_replications" in note for note in capped.notes)
    bounded = simulate(quiet | {"stop": {"precision": 0.2, "max_replications": 1000}}, base=small).summary
    assert bounded["replications"][0] == 18  # of 5, 8, 12, 18: the first at which 1 - 0.05^(1/n) is under 0.2


def test_a_stricter_rule_carries_on_to_the_unbroken_result(small, tmp_path):
    def go(precision, **options):
        return simulate(
            SUMMARY | {"stop": {"precision": precision, "max_replications": 99}}, base=small, report=False, **options
        )

    loose = go(0.2, out=tmp_path / "out").summary["replications"][0]
    strict = go(0.04, out=tmp_path / "out")
    assert strict.summary["replications"][0] > loose
    assert_same(strict, go(0.04))
