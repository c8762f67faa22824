"""No note advises what is already set."""

import pytest

from simulator.report.text.notes import notes
from simulator.store.summary import FEW_EPOCHS, START_UP
from tests.helpers import simulate

DROP = {"name": "zf", "on_infeasible": "drop"}


def advice(keys, infeasible_rate=0.9):
    results = simulate({"duration_s": 0.02, "log_level": "summary", "precoders": ["zf"]} | keys)
    troubled = results.summary.assign(cautions=f"{START_UP}; {FEW_EPOCHS}", infeasible_rate=infeasible_rate)
    return " ".join(notes(troubled, results.manifest))


@pytest.mark.parametrize(
    ("words", "keys"),
    [
        ("Set transmitter.max_power", {"transmitter.max_power_dbm": 40}),
        ("Set monitor.warm_up_s", {"monitor.warm_up_s": 0.01}),
        ("on_infeasible: drop", {"precoders": [DROP]}),
        ("on_infeasible: drop", {"sweep.scheduler.on_infeasible": ["mute", "drop"]}),
        ("interference_limit", {"primary_users": []}),
    ],
)
def test_advice_is_given_only_where_it_applies(words, keys):
    assert words in advice({}) and words not in advice(keys)


def test_a_lower_cap_is_not_advised_where_epochs_are_infeasible():
    capped, words = {"transmitter.max_power_dbm": 40}, "lower transmitter.max_power_dbm"
    assert words in advice(capped, infeasible_rate=0.0) and words not in advice(capped, infeasible_rate=0.01)
