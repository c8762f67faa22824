"""Calling a scheduler and a rate rule, and holding them to their contracts."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from simulator.core.arrays import Complexes, Floats, Integers, read_only, spill, squared, squared_norms
from simulator.core.context import ReceiverContext
from simulator.core.models import Unusable, blaming
from simulator.link.acknowledgements import Acknowledgement, outcomes
from simulator.link.decisions import NO_BLOCK
from simulator.link.guard import Users
from simulator.link.layout import Layout
from simulator.mac.rate_rule import RateContext, RateRule
from simulator.mac.scheduler import Scheduler, SchedulerContext
from simulator.precoder import Problem
from simulator.precoder.problem import altered, with_sus


class _Listener:
    """One run's copy of a model, and the acknowledgements that it has not had yet."""

    def __init__(self, model: Scheduler | RateRule, context: Any) -> None:
        self.names, self.blaming = context.su_names, blaming(model)
        self.inbox: list[Acknowledgement] = []
        self.listens = type(model).observe not in (Scheduler.observe, RateRule.observe)
        with self.blaming:
            self.model: Any = model.model_copy(deep=True)
            self.model.start(context)

    def _catch_up(self) -> None:
        for outcome in outcomes(self.inbox, self.names):
            self.model.observe(outcome)
        self.inbox.clear()


class Scheduling(_Listener):
    def __init__(self, layout: Layout, run: ReceiverContext) -> None:
        """`run` is the context of any receiver in the run."""
        settings, names = layout.settings.scheduler, layout.template.su_names
        self.max_users = min(settings.max_users or layout.settings.transmitter.antennas, len(names))
        self.rows = {name: row for row, name in enumerate(names)}
        top = float(layout.schemes.efficiency.max()) if layout.schemes else math.inf
        times_s, rng = (layout.epoch_ns / 1e9, settings.window_ms / 1e3), run.stream("scheduler", shared=True)
        super().__init__(settings.policy, SchedulerContext(names, self.max_users, *times_s, top, rng))

    def choose(self, problem: Problem, fresh: Users) -> tuple[Problem, Users]:
        """The problem of all SUs with the scheduler's weights, and those that it chose among the `fresh` ones."""
        offered = problem if len(fresh) == len(self.names) else with_sus(problem, list(fresh))
        with self.blaming:
            self._catch_up()
            users, weights = self._checked(self.model.choose(offered), offered.su_names)
        return altered(problem, su_weight=read_only(weights)), users

    def _checked(self, choice: Any, offered: tuple[str, ...]) -> tuple[Users, Floats]:
        if isinstance(choice, str) or not isinstance(choice, Iterable):
            raise Unusable(f"{choice!r}, not a list of SUs' names or a mapping from names to weights")
        names, weights = list(choice), np.ones(len(self.names))
        if unknown := [name for name in names if name not in offered]:
            raise Unusable(f"{unknown[0]!r}, which is not one of problem.su_names")
        rows = [self.rows[name] for name in names]
        if len(set(rows)) < len(rows) or len(rows) > self.max_users:
            raise Unusable(f"{', '.join(names)}, but max_users allows {self.max_users} different SUs")
        if isinstance(choice, Mapping):
            if not all(_is_weight(weight) for weight in choice.values()):
                raise Unusable(f"the weights {choice}, which must be numbers, finite and not negative")
            weights[rows] = list(choice.values())
        return tuple(sorted(rows)), weights


def _is_weight(value: Any) -> bool:
    try:
        return bool(0 <= value < math.inf)
    except (TypeError, ValueError):
        return False


class Adaptation(_Listener):
    def __init__(self, layout: Layout, run: ReceiverContext) -> None:
        settings, schemes = layout.settings.link_adaptation, layout.schemes
        assert settings and schemes
        self.count, target = len(schemes.efficiency), settings.target_bler
        table, rng = (schemes.efficiency.copy(), schemes.thresholds_db(target)), run.stream("rate rule", shared=True)
        super().__init__(
            settings.rule, RateContext(layout.template.su_names, *table, target, layout.epoch_ns / 1e9, rng)
        )

    def choose(self, problem: Problem, weights: Complexes | None) -> Integers:
        """Each SU's MCS, for the problem of all SUs and the weights that go on air."""
        mcs = np.full(len(self.names), NO_BLOCK)
        with self.blaming:
            self._catch_up()
            if weights is not None and (rows := np.flatnonzero(weights.any(axis=0)).tolist()):
                beams = weights.take(rows, axis=1)
                served = problem if len(rows) == len(mcs) else with_sus(problem, rows)
                mcs[rows] = self._checked(self.model.choose(expected_sinr(served, beams), served, beams), len(rows))
        return mcs

    def _checked(self, choice: Any, count: int) -> Integers:
        mcs = np.asarray(choice)
        if (
            mcs.shape != (count,)
            or mcs.dtype.kind not in "iu"
            or not all(0 <= each < self.count for each in mcs.tolist())
        ):
            raise Unusable(f"{choice!r:.80}, not {count} whole numbers from 0 to {self.count - 1}")
        return mcs


def expected_sinr(problem: Problem, weights: Complexes) -> Floats:
    """|ĥₖᴴwₖ|² / (Σ over j ≠ k of wⱼᴴ(ĥₖĥₖᴴ + Cₖ)wⱼ + σₖ² + the distortion)."""
    heard = problem.su_channels.conj() @ weights
    gains = squared(heard)
    signal = gains.diagonal().copy()
    if problem.su_covariance is not None:
        gains += (weights.conj() * (problem.su_covariance @ weights)).real.sum(axis=1)
    gains.flat[:: len(gains) + 1] = 0
    floor = problem.noise_power + (problem.evm and problem.evm * spill(problem.su_channels, squared_norms(weights)))
    return np.asarray(signal / (gains.sum(axis=1) + floor))
