from itertools import groupby

import pytest

from tests.helpers import noise, simulate


def test_episodes_are_the_unbroken_runs_of_misses_in_the_links_log():
    results = simulate({"duration_s": 3, "feedback.error": noise(-17)}, "excs")  # longer than one block
    expected = []
    for name, rows in results.links.groupby("receiver"):
        for missed, group in groupby(rows.itertuples(), lambda row: row.outage or row.violation):
            if missed:
                run = list(group)
                kind, unserved = "outage" if run[0].outage else "violation", sum(not row.served for row in run)
                depth = -min(row.margin_db for row in run)
                expected.append([name, kind, run[0].time_s, len(run) / 1000, depth, unserved, run[-1].time_s < 2.999])
    columns = ["receiver", "kind", "start_s", "duration_s", "depth_db", "unserved_samples", "ended"]
    assert results.episodes.sort_values(["receiver", "start_s"])[columns].values.tolist() == expected
    assert {row[1] for row in expected} == {"outage", "violation"}
    assert any(row[5] for row in expected)
    su1 = results.receivers.iloc[0]
    lengths = [row[3] for row in expected if row[0] == "su1"]
    assert (su1.episodes, su1.longest_episode_s) == (len(lengths), pytest.approx(max(lengths)))
