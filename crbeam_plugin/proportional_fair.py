"""Proportional fairness, among SUs whose beams can be told apart."""

import math
from typing import Literal

import numpy as np

from crbeam_plugin.solvers.grouping import Grouping
from simulator.models import Scheduler, SchedulerContext
from simulator.precoder import Outcome, Problem

_LEAST_DELIVERED = 0.1  # of what was expected. It bounds the weight of an SU that never delivers
_TINY = 1e-12  # bit/s/Hz, for an SU that has had nothing yet


class ProportionalFair(Scheduler):
    """Chooses SUs whose rates are high against their own averages, and weights each by 1 over its throughput.

    The choice compares an expected rate with the average of the SU's own expected rates, so the expectation's bias,
    which differs from a weak SU to a strong one, cancels. The weights rest on the acknowledged throughput.
    """

    model: Literal["proportional_fair"] = "proportional_fair"

    def start(self, context: SchedulerContext) -> None:
        self.rows, self.window_s = {name: row for row, name in enumerate(context.su_names)}, context.window_s
        self.step, self.time_s = -math.expm1(-context.epoch_s / context.window_s), 0.0
        self.averages = np.zeros((2, len(self.rows)))
        self.expected, self.acknowledged = self.averages
        self.grouping = Grouping(context.max_users, context.top_efficiency)

    def observe(self, outcome: Outcome) -> None:
        for name, delivered in zip(outcome.su_names, outcome.delivered.tolist(), strict=True):
            self.acknowledged[self.rows[name]] += self.step * delivered

    def choose(self, problem: Problem) -> dict[str, float]:
        names, step, weights = problem.su_names, self.step, {}
        expected = self.expected if len(names) == len(self.rows) else self.expected[[self.rows[each] for each in names]]
        chosen, rates = self.grouping.best(problem, worth=1 / (expected + _TINY))
        rows = [self.rows[names[each]] for each in chosen]
        for each, rate, before, acknowledged in zip(chosen, rates, *self.averages[:, rows].tolist(), strict=True):
            weights[names[each]] = 1 / max(acknowledged, _LEAST_DELIVERED * (before + step * rate), _TINY)
        self.averages *= math.exp((self.time_s - problem.time_s) / self.window_s)
        self.time_s = problem.time_s
        for row, rate in zip(rows, rates, strict=True):
            self.expected[row] += step * rate
        total = sum(weights.values())
        return {name: weight * len(weights) / total for name, weight in weights.items()}
