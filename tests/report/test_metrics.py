"""The two tables in which a metric is declared agree with the columns and with each other."""

from simulator.report.text.metrics import HEADINGS, LABELS, WORDING
from simulator.stats.metrics import ADAPTATION_COLUMNS, ENDS, METRICS
from tests.helpers import simulate


def test_every_metric_and_every_wording_has_its_columns():
    results = simulate({"noise_power_dbm": 10}, "zf")
    assert {name + end for name in {*METRICS, *HEADINGS, *LABELS} - {*ADAPTATION_COLUMNS} for end in ENDS} <= set(
        results.summary
    )
    assert {name for name, metric in METRICS.items() if metric.is_per_receiver} <= set(results.receivers)


def test_every_figure_has_a_caption():
    assert [name for name, words in WORDING.items() if bool(words.axis) != bool(words.caption)] == []
