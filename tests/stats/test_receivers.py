"""Each receiver's intervals, the worst receiver, and the power on air."""

import numpy as np
import pytest
from scipy import stats

from simulator import Solution, load_scenario, run
from simulator.campaign.task import Task
from simulator.campaign.worker import perform
from simulator.scenario.loader import points_of
from simulator.stats.goals import Goal
from simulator.stats.margins import MarginCounter
from simulator.stats.receivers import ByReceiver
from simulator.store.folder import Folder
from simulator.store.summary import build_tables
from tests.helpers import misjudged, su

SIGMAS_DB = {"steady": 0.5, "shaky": 2.0, "middling": 1.0}
UNEQUAL = {
    "noise_power": 0.01,
    "log_level": "summary",
    "secondary_users": [
        su(40 + 40 * n, name=name, **misjudged(sigma)) for n, (name, sigma) in enumerate(SIGMAS_DB.items())
    ],
    "feedback": {"period_ms": 1},
    "scheduler": {"epoch_ms": 1},
    "precoders": [{"name": "zf", "margin_db": 2}],
}


@pytest.mark.parametrize(("duration_s", "replications"), [(0.1, 20), (2, 1)])
def test_each_receivers_interval_holds_its_own_closed_form(duration_s, replications):
    results = run(UNEQUAL | {"duration_s": duration_s, "replications": replications})
    table, row = results.receivers.set_index("receiver"), results.summary.iloc[0]
    for name, sigma_db in SIGMAS_DB.items():
        truth = stats.norm.sf(2 / sigma_db)
        assert table["outage_rate_low"][name] <= truth < table["outage_rate_high"][name] < truth + 0.04
    shaky = table.loc["shaky"]
    assert (row.worst_su, row.worst_pu, row.worst_outage_rate) == ("shaky", "", shaky.outage_rate)
    assert row.outage_rate_high < row.worst_outage_rate_low < shaky.outage_rate_low
    assert row.worst_outage_rate_high == shaky.outage_rate_high
    assert shaky.goodput_bps_hz_low == pytest.approx(np.log2(11) * (1 - shaky.outage_rate_high))


def test_the_worst_of_many_alike_receivers_is_seldom_bounded_above_their_common_rate():
    generator, users, samples = np.random.default_rng(0), 16, 50

    def record(replication):
        margin_db, counter = generator.normal(stats.norm.isf(0.2), 1, (samples, users)), MarginCounter(users)
        counter.add(np.zeros(samples, np.int64), margin_db, margin_db < 0)
        sums = {"outages": (margin_db < 0).sum(axis=0), "su_samples": np.full(users, samples)}
        batches = {name: [each.sum()] for name, each in sums.items()} | {"samples": [samples]}
        stored = {"margins": {}, "receiver_margins": counter.records()[0], "unheard": []}
        return {"replication": replication, "batches": batches, "receivers": sums} | stored

    groups = {str(row): [row] for row in range(users)}
    rates = [ByReceiver(map(record, range(20)), ["su"] * users).worst("su", groups).rate for _ in range(40)]
    assert min(rate.value for rate in rates) > 0.2  # by luck alone
    assert sum(rate.low > 0.2 for rate in rates) <= 2  # 2.5% is allowed; their own lower bounds would give about 10


@pytest.mark.parametrize(("angle_deg", "name"), [({"uniform": [20, 160]}, "crowd-*"), (90, "crowd-")])
def test_only_copies_placed_at_random_count_as_one(angle_deg, name):
    users = [su(angle_deg, name="crowd", count=3, **misjudged(2))]
    results = run(UNEQUAL | {"duration_s": 0.01, "replications": 12, "secondary_users": users}, "mrt")
    row, is_one = results.summary.iloc[0], name.endswith("*")
    assert row.worst_su.startswith(name) and len(results.receivers) == 3
    assert row.worst_outage_rate == (row.outage_rate if is_one else results.receivers["outage_rate"].max())
    assert (row.worst_outage_rate_high == row.outage_rate_high) or not is_one


class Scripted:
    """The powers of its epochs, in turn. None is a refusal."""

    def __init__(self, powers=(1, None, 4, 0, 9)):
        self.powers = iter(powers)

    def solve(self, problem):
        power = next(self.powers)
        return Solution("infeasible") if power is None else Solution("optimal", np.full((8, 1), np.sqrt(power / 8)))


@pytest.mark.parametrize(
    ("scheduler", "monitor", "power"),
    [
        ({}, {}, (10 + 40 + 5 * 9) / 45),
        ({"on_infeasible": "hold"}, {"interval_ms": 30}, (10 + 10 + 40 + 5 * 9) / 45),  # whatever the samples
        ({"compute_ms": 7}, {}, (10 + 40) / 38),  # from the first weights on air; the last never get there
        ({"compute_ms": 7}, {"warm_up_s": 0.002}, (10 + 40) / 43),
        ({}, {"warm_up_s": 0.025}, (5 * 4 + 5 * 9) / 20),
    ],
)
def test_the_power_on_air_is_the_mean_over_time_worked_by_hand(scheduler, monitor, power, monkeypatch):
    monkeypatch.setattr("simulator.link.layout.BLOCK", 16)  # so that weights stay on air from one block to the next
    scenario = {"duration_s": 0.045, "noise_power": 1, "secondary_users": [su(90)], "scheduler": scheduler}
    assert run(scenario | {"monitor": monitor}, Scripted()).summary["air_power"][0] == pytest.approx(power)


def stored_runs(results, label, replications, **options):
    point = results.manifest["points"][0]
    records = Folder(results.path).records(point["id"], label, replications)
    return ByReceiver(records, list(point["receivers"].values()), **options)


def test_a_smaller_share_of_the_error_widens_every_bound(tmp_path):
    mask = [{"over_limit_db": 1, "share": 0.1}]
    pus = [{"position_m": [1, 9], "interference_limit": limit, "mask": mask} | misjudged(2) for limit in (0.01, 100)]
    results = run(UNEQUAL | {"duration_s": 0.05, "replications": 20, "primary_users": pus}, out=tmp_path)
    goals = [Goal("su", "", rows, 0.1) for rows in ([0], [1], [2], [0, 1, 2])]
    goals += [Goal("pu", "", [row], 0.1, level) for row in (3, 4) for level in (None, 0)]
    whole, part = (stored_runs(results, "zf", range(20), error_share=share) for share in (1, 0.1))
    for goal in goals:
        usual, wider = goal.interval(whole, 2), goal.interval(part, 2)
        assert (wider.value, wider.high > usual.high, wider.low < usual.low) == (usual.value, True, usual.value > 0)


@pytest.mark.parametrize("shared", [0, 1, 3])
def test_replications_may_have_any_numbers(tmp_path, monkeypatch, shared):
    results = run(keys := UNEQUAL | {"duration_s": 0.01, "precoders": ["zf", "mrt"]}, out=tmp_path)
    folder, point = Folder(results.path), results.manifest["points"][0]["id"]
    (stored,) = points_of(load_scenario(keys))
    numbers = {"zf": [0, 1, *range(200_000, 200_000 + shared)], "mrt": list(range(200_000, 200_005))}
    for spec in stored.specs:
        for number in filter(None, numbers[spec.label]):
            task = Task(point, point, stored.settings, spec, number, "")
            folder.pack(task.name, *perform([task], tmp_path / "staged"))
    monkeypatch.setattr(folder, "finished", lambda _: {(point, label): own for label, own in numbers.items()})
    tables = build_tables(folder, results.manifest)
    assert tables["summary"]["replications"].tolist() == [2 + shared, 5]
    assert tables["summary"]["outage_rate_high"].notna().all()
    assert tables["summary"]["common_mean_power"].notna().all() == bool(shared)
    assert set(tables["differences"]["replications"]) == ({shared} if shared else set())
