"""What a precoder is told: the problem's context, and the SUs' acknowledgements; and nothing else of the truth."""

import pickle

import numpy as np
import pytest

from simulator import Solution
from simulator.models import Channel, Tracker
from tests.helpers import Spy, noise, simulate, steering

TURNING = {"receivers.*.mobility": {"model": "angular", "rate_deg_s": 40}, "secondary_users.*.sinr_target_db": 3}


class Listener(Spy):
    def __init__(self, refusals=()):
        super().__init__(refusals)
        self.heard = []  # (the number of problems so far, the outcome)

    def observe(self, outcome):
        self.heard.append((len(self.problems), outcome))


def test_an_acknowledgement_tells_of_one_epoch_on_air_and_takes_its_sus_delay():
    keys = TURNING | {"duration_s": 0.2, "scheduler.compute_ms": 3, "receivers.su2.feedback.delay_ms": 20}
    listener = Listener(refusals=[2])
    links = simulate(keys | {"precoders": ["zf"]}, listener).links.query("kind == 'su'")
    arrivals = {}
    for count, outcome in listener.heard:
        on_air = links[links["time_s"].between(outcome.time_s + 0.0025, outcome.time_s + 0.0125)]
        for name, *told in zip(*outcome[1:], strict=True):
            own = on_air[on_air["receiver"] == name]
            assert told == pytest.approx(
                [own["outage"].mean(), (10 ** (own["sinr_db"] / 10)).mean(), own["served"].all()]
            )
            arrivals.setdefault(name, []).append(listener.problems[count].time_s - outcome.time_s)
    # On air from 3 to 13 ms, so heard at the next epoch after 13 ms, or after 33 ms. The epochs run from 20 to 190 ms.
    assert arrivals == {
        name: pytest.approx(lags) for name, lags in [("su1", [0.02] * 16), ("su3", [0.02] * 16), ("su2", [0.04] * 14)]
    }
    assert {0, 1} < {share for _, outcome in listener.heard for share in outcome.miss_share} | {0.5}


def test_acknowledgements_are_lost_like_reports_and_change_no_other_draw():
    keys = {"duration_s": 10, "receivers.su1.feedback.loss": 0.3, "monitor.interval_ms": 10}
    listener = Listener()
    heard, deaf = (simulate(keys, {"x": precoder}).links for precoder in (listener, Spy()))
    assert heard.equals(deaf)
    names = [name for _, outcome in listener.heard for name in outcome.su_names]
    assert names.count("su2") == len(listener.problems) - 1
    assert names.count("su1") / names.count("su2") == pytest.approx(0.7, abs=0.045)  # three standard errors


class Unsure(Tracker):
    def start(self, context):
        self.level = int(context.name[-1])

    def update(self, report):
        self.last = report.channel

    def predict(self, time_s):
        return self.last, self.level * np.eye(8)


def test_the_context_survives_margins_stale_reports_and_dropping():
    from simulator.precoder import WithMargin

    class Choosy(Listener):
        def solve(self, problem):
            answer = super().solve(problem)
            return answer if len(problem.su_names) == 1 else Solution("infeasible")

    keys = {"scheduler.on_infeasible": "drop", "prediction": Unsure(), "monitor.warm_up_s": 0.05}
    keys["receivers.su1.feedback"] = {"period_ms": 20, "max_age_ms": 5}
    simulate(keys | {"receivers.su3.feedback.period_ms": 30}, WithMargin(choosy := Choosy(), 3, 3))
    assert {problem.su_names for problem in choosy.problems} >= {("su1", "su2", "su3"), ("su2", "su3"), ("su3",)}
    for problem in choosy.problems:
        numbers = np.array([int(name[-1]) for name in problem.su_names])
        assert np.array_equal(problem.su_covariance, numbers[:, None, None] * np.eye(8))
        assert problem.su_age_s * 1000 == pytest.approx(
            round(problem.time_s * 1000) % np.array([20, 10, 30])[numbers - 1]
        )
        assert (problem.pu_names, problem.pu_covariance.shape) == (("pu1", "pu2"), (2, 8, 8))
        assert problem.sinr_target == pytest.approx(10**1.3)
    assert [outcome.served.sum() for _, outcome in choosy.heard] == [1] * 9  # also in the warm-up


def test_a_randomised_precoder_draws_anew_in_each_replication_and_repeats_with_the_seed():
    class Random:
        def solve(self, problem):
            return Solution("suboptimal", problem.rng.normal(size=(8, 3)))

    first, again, other = (simulate({"replications": 2, "seed": seed}, Random()).epochs["power"] for seed in (1, 1, 2))
    assert first.equals(again)
    assert len({*first, *other}) == 40


class Disturbed(Channel):
    """Line of sight, but for a stretch of time in which one receiver's channel is another."""

    who: str = ""
    span_s: tuple[float, float] = (0, 0)

    def response(self, context):
        def respond(geometry):
            inside = (
                (context.name == self.who) & (self.span_s[0] < geometry.times_s) & (geometry.times_s < self.span_s[1])
            )
            return np.array([steering(angle) for angle in np.rad2deg(geometry.bearing) + 30 * inside])

        return respond


@pytest.mark.parametrize(
    ("who", "span_s", "news_s"),
    [
        ("pu1", (0.041, 0.049), np.inf),  # between its reports, and a PU sends no acknowledgements
        ("su1", (0.041, 0.049), 0.07),  # acknowledged at 50 ms, which arrives at 65 ms
        ("pu1", (0.041, 0.051), 0.07),  # measured at 50 ms
    ],
)
def test_nothing_given_depends_on_a_true_channel_that_no_message_has_carried(who, span_s, news_s):
    def everything_given(channel):
        given = []

        class Telling(Unsure):
            def start(self, context):
                given.append(context)
                super().start(context)

            def update(self, report):
                given.append(report)
                super().update(report)

        class Told(Spy):
            def observe(self, outcome):
                given.append(outcome)

            def solve(self, problem):
                given.extend([problem, problem.rng.random()])
                return super().solve(problem)

        keys = {"channel": channel, "prediction": Telling(), "uncertainty.coverage": 0.9}
        links = simulate(keys | {"feedback": {"delay_ms": 15, "error": noise(-20)}}, Told()).links
        return given, links

    (plain, links), (disturbed, other_links) = map(everything_given, (Disturbed(), Disturbed(who=who, span_s=span_s)))
    assert not links["margin_db"].equals(other_links["margin_db"])
    differs = [pickle.dumps(one) != pickle.dumps(other) for one, other in zip(plain, disturbed, strict=True)]
    told_s = [item.time_s for index, item in enumerate(plain) if hasattr(item, "rng") and any(differs[: index + 1])]
    assert min(told_s, default=np.inf) == news_s
