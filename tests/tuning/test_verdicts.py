"""What `tune` holds to its targets, and what it ranks by."""

import json

import numpy as np
import pytest
from scipy import stats

from simulator import Solution, get_precoder, tune
from tests.helpers import misjudged, su

CELL = {"duration_s": 0.1, "noise_power": 0.01, "feedback": {"period_ms": 1}, "scheduler": {"epoch_ms": 1}}
SUS = CELL | {
    "secondary_users": [su(50, **misjudged(0.2)), su(90, name="shaky", **misjudged(1)), su(130, **misjudged(0.2))]
}
QUICK = {"replications": 16, "progress": False}


def pu(angle_deg, sigma_db, **keys):
    return {"angle_deg": angle_deg, "distance_m": 100, "interference_limit": 1e-5} | misjudged(sigma_db) | keys


def margin_db(tuning, kind):
    return json.loads(tuning.table["settings"][0])[f"{kind}_margin_db"]


def test_the_search_steers_by_the_worst_su_unless_the_average_is_asked_for():
    each = tune(SUS, "zf", outage=0.1, **QUICK)
    assert each.verdict.startswith("zf meets 10% outage at each receiver") and each.table["worst_su"][0] == "shaky"
    assert 0 < margin_db(each, "su") - stats.norm.isf(0.1) < 0.3  # the room for a bound from 1,600 samples
    pooled = tune(SUS | {"targets": {"over": "average"}}, "zf", outage=0.1, **QUICK)
    assert pooled.verdict.startswith("zf meets 10% outage on average")
    assert 0.2 < stats.norm.sf(margin_db(pooled, "su")) < 0.3
    assert any("Only the average" in note and "shaky" in note for note in pooled.notes)


class Deaf:
    """Maximum ratio for one SU, whatever the PUs' limits."""

    def solve(self, problem):
        (channel,), wanted = problem.su_channels, problem.sinr_target * problem.noise_power
        return Solution("suboptimal", channel[:, None] * np.sqrt(wanted) / np.vdot(channel, channel).real)


def test_one_pu_that_cannot_be_spared_is_not_hidden_by_the_others():
    far = [pu(angle, 0.1, interference_limit=10) for angle in (100, 110, 120)]
    scenario = CELL | {"secondary_users": [su(70, **misjudged(1))], "primary_users": [*far, pu(72, 0.1, name="near")]}
    tuning = tune(scenario, Deaf(), outage=0.2, violations=0.4, **QUICK)
    assert tuning.table["verdict"][0] == "not met" and tuning.table["violation_rate_high"][0] < 0.4
    assert "worst at near (100%)" in tuning.reasons[0]


def test_a_mask_is_a_target_beside_a_rate_of_violations():
    masked = pu(80, 2, mask=[{"over_limit_db": 1, "share": 0.04}])
    scenario = CELL | {"secondary_users": [su(70, **misjudged(1))], "primary_users": [masked]}
    tuning = tune(scenario, "nonrobust", outage=0.2, violations=0.4, **QUICK)
    assert tuning.verdict.startswith("nonrobust meets 20% outage and 40% violations and the PUs' masks")
    assert 0.01 < stats.norm.sf((margin_db(tuning, "pu") + 1) / 2) < 0.04


class Refusing:
    """Maximum ratio, silent in every tenth epoch."""

    def __init__(self):
        self.inner = get_precoder("mrt")

    def solve(self, problem):
        return self.inner.solve(problem) if round(problem.time_s * 1e3) % 10 else self.silence()

    def silence(self):
        return Solution("infeasible")


class SendingZeros(Refusing):
    def silence(self):
        return Solution("suboptimal", np.zeros((8, 1)))


def test_the_same_beams_tie_however_silence_is_reported():
    scenario = CELL | {"duration_s": 0.05, "secondary_users": [su(70, **misjudged(1))]}
    tuning = tune(scenario, [Refusing(), SendingZeros()], outage=0.3, **QUICK)
    table = tuning.table.set_index("precoder")
    assert table["mean_power"]["SendingZeros"] == pytest.approx(0.9 * table["mean_power"]["Refusing"])
    assert list(table["air_power"]) == pytest.approx([table["mean_power"]["SendingZeros"]] * 2)
    assert "tied with" in tuning.verdict
