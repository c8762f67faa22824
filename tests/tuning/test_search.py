"""One search, on a stand-in for the runs whose outage falls tenfold with each dB of margin."""

import math
from contextlib import suppress

import pytest

from simulator import Setting
from simulator.stats.objectives import OBJECTIVES
from simulator.tuning.reading import Headroom, Prospect, Reading
from simulator.tuning.search import Search
from simulator.tuning.variables import Protection

TARGET, AIM = 0.01, 0.008
ALLOWANCE_DB = math.log10(TARGET / AIM)


def reading_at(margin_db, _check):
    rate = 10**-margin_db
    headroom = Headroom(rate, TARGET, AIM, AIM, math.log10(AIM / rate), 1.0, ALLOWANCE_DB)
    return Reading({"su": headroom}, rate / TARGET, rate <= AIM, 0.0, {}, margin_db, False)


def after_one_trial(most_db):
    """The trial is at 1.9 dB, where the outage is 1.26 times the target."""
    margin = Protection(Setting("su_margin_db", 0, most_db, protects="su", first=1.9), TARGET)
    search = Search(OBJECTIVES[None], {"su": margin}, [], reading_at)
    search.check = Prospect(600, 1.7)
    steps = search.stage(48, is_last=False)
    (trial,) = next(steps)
    with suppress(StopIteration):
        steps.send([trial.values["su_margin_db"]])
    return search


def test_a_last_trial_just_over_the_target_is_corrected_and_keeps_its_allowance():
    """The plan sizes the check by the allowance. With none, a short check would need far more margin."""
    search = after_one_trial(40)
    assert search.choice["su_margin_db"] == pytest.approx(-math.log10(AIM), abs=1e-3)
    assert search.allowance_db == pytest.approx(ALLOWANCE_DB)
    assert search.measured_allowance_db(3.0) == pytest.approx(1.0)


def test_a_target_past_the_end_of_the_range_has_no_allowance():
    assert after_one_trial(1.9).allowance_db == 0
