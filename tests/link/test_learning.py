import numpy as np
import pytest

from simulator.link.feedback import Losses
from tests.helpers import GRID, noise, simulate, su
from tests.link.learnt_radii import CASES, RAYLEIGH, against_hindsight, moving
from tests.link.learnt_radii import simulate as learn


@pytest.mark.parametrize("name", CASES)
def test_the_learnt_radius_covers_without_waste(name):
    row, ratio = against_hindsight(learn(CASES[name] | {"seed": 7}, duration_s=4, replications=2), 0.99)
    assert row.covered_rate >= 0.985  # the start-up is in these short runs
    assert ratio <= 1.6


def test_a_lower_coverage_gives_a_smaller_radius():
    low, high = (learn(RAYLEIGH, 3, 1, coverage).summary.iloc[0] for coverage in (0.7, 0.99))
    assert 0.7 <= low.covered_rate < high.covered_rate
    assert low.mean_radius < 0.8 * high.mean_radius


def test_it_follows_a_change_of_speed_both_ways():
    points = [{"time_s": time, "position_m": [x, 100]} for time, x in ((0, 0), (3, 3), (6, 33), (9, 36))]
    user = {"sinr_target_db": 10, "mobility": {"model": "waypoints", "points": points}}
    links = learn({"secondary_users": [user]}, duration_s=9, replications=1).links
    settled = links[links["time_s"] % 3 > 0.75]
    phases = settled.groupby(settled["time_s"] // 3)
    assert phases["covered"].mean().min() > 0.99
    assert (phases["radius"].mean() / phases["csi_error"].max()).max() < 1.8
    assert phases["radius"].mean()[1] > 5 * phases["radius"].mean()[[0, 2]].max()


def test_it_grows_through_a_burst_of_loss_and_recovers(monkeypatch):
    lost = (abs(number - 420) < 20 for number in range(10**4))  # from 2 s to 2.2 s
    monkeypatch.setattr(Losses, "draw", lambda self, count: np.fromiter(lost, bool, count))
    user = su(70, mobility={"model": "angular", "rate_deg_s": 3})
    links = learn(
        {"secondary_users": [user], "feedback": {"error": noise(-45), "loss": 0.1}}, duration_s=4, replications=1
    ).links
    before, during, after = (links[links["time_s"].between(*span)] for span in ((1, 2), (2.15, 2.2), (2.25, 3)))
    assert min(links["covered"].mean(), during["covered"].mean()) > 0.98
    assert during["radius"].mean() > 4 * before["radius"].mean()
    assert after["radius"].mean() == pytest.approx(before["radius"].mean(), rel=0.1)


def test_it_sees_only_reports():
    # The two receivers part at 1 s, and the news takes 50 ms.
    def radii(turn_m):
        points = [{"time_s": time, "position_m": [x, 100]} for time, x in ((0, 0), (1, 1), (2, turn_m))]
        user = {"sinr_target_db": 10, "mobility": {"model": "waypoints", "points": points}}
        return learn({"secondary_users": [user], "feedback.delay_ms": 50}, 1.2, 1).epochs.set_index("time_s")[
            "su_radius"
        ]

    steady, bolting = radii(2), radii(30)
    assert steady[:1.05].equals(bolting[:1.05])
    assert bolting[1.1] > 2 * steady[1.1]


@pytest.mark.parametrize(
    ("keys", "reports", "least", "most"),
    [
        # The phase spins a turn between reports. What is left is the drift within an epoch: 1.5 ms RMS against 7.14.
        ({"secondary_users": [su(70, mobility={"model": "linear", "velocity_m_s": [20, 23]})]}, 2, 0.2, 0.22),
        (RAYLEIGH | {"secondary_users": moving(0.3)}, 3, 0.1, 0.35),
        ({"feedback.error": noise(-20)}, 2, 2, 4),  # two noisy reports give a wild slope
        ({"feedback.error": noise(-20)}, 32, 0.3, 0.5),  # many average the noise out
    ],
)
def test_where_prediction_helps_and_where_it_does_not(keys, reports, least, most):
    def error(prediction):
        links = learn(GRID | keys | {"uncertainty.radius": 0, "prediction": prediction}, 1, 1).links
        return np.sqrt(np.mean(links.query("time_s > 0.2")["csi_error"] ** 2))

    assert least < error({"reports": reports}) / error(None) < most


def test_sproc_keeps_its_promise_at_a_radius_that_stops_the_papers_designs():
    keys = {"replications": 6, "log_level": "summary"}
    summary = simulate(keys, ["lbcs", "excs", "sproc"], base="pedestrian").summary.set_index("precoder")
    assert summary["infeasible_rate"][["lbcs", "excs"]].min() > 0.9
    assert summary.loc["sproc", ["outage_rate", "violation_rate"]].max() < 0.01
