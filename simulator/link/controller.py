"""One precoder's whole state in a simulation, and its step from a belief to a decision. It sees no true channel."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from simulator.core.arrays import Complexes, Flags, read_only
from simulator.core.context import ReceiverContext
from simulator.csi.belief import Belief, CsiRequest
from simulator.link.access import Adaptation, Scheduling
from simulator.link.acknowledgements import Acknowledgement, outcomes
from simulator.link.decisions import IDLE, STALE, Decision, Epoch
from simulator.link.dropping import Dropper
from simulator.link.guard import Answer, Guard, Users
from simulator.link.layout import Layout
from simulator.precoder import Precoder, Problem
from simulator.precoder.problem import altered, with_pus
from simulator.scenario.schema import PrecoderEntry, Settings


class Controller:
    """`step` is `pose`, the precoder, and `conclude`. With no precoder, the owner calls those two itself."""

    def __init__(
        self,
        layout: Layout,
        contexts: Sequence[ReceiverContext],
        settings: Settings,
        entry: PrecoderEntry,
        precoder: Precoder | None,
        needs_covariance: bool = False,
    ) -> None:
        """`settings` may differ from the layout's in `precoders` and `prediction`."""
        self.guard = None if precoder is None else Guard(precoder, entry.label, layout.limits)
        self.request = CsiRequest(
            settings.prediction_for(entry),
            [settings.uncertainty_for(receiver, entry) for receiver in settings.receivers],
            needs_covariance or bool(self.guard and self.guard.abilities.needs_covariance),
        )
        self.scheduling = Scheduling(layout, contexts[0]) if layout.chooses else None
        self.adaptation = Adaptation(layout, contexts[0]) if layout.schemes else None
        self.acknowledgements: list[Acknowledgement] = []  # that have arrived, and that the precoder has not had yet
        self.inboxes = [each.inbox for each in (self.scheduling, self.adaptation) if each and each.listens]
        if self.guard and self.guard.abilities.observe:
            self.inboxes.append(self.acknowledgements)
        self.template = altered(layout.template, rng=contexts[0].stream("precoder", shared=True))
        self.users = tuple(range(layout.users))
        self.holds = settings.policy_for(entry) == "hold"
        self.dropper: Dropper | None = None
        if settings.policy_for(entry) == "drop":
            lots = [contexts[user].stream("turns").random() for user in self.users]
            self.dropper = Dropper(lots, settings.scheduler.max_wait_epochs)
        self.latest: Decision | None = None  # which may not be on air yet
        self.scheduled: Flags | None = None  # in the epoch that was last posed

    def step(self, epoch: Epoch, belief: Belief) -> Decision:
        guard = self.guard
        assert guard
        problem, users = self.pose(epoch, belief)
        if not users:
            return self.skip(epoch, belief)
        guard.now_ns, guard.seconds = epoch.time_ns, 0.0
        if self.acknowledgements:
            for outcome in outcomes(self.acknowledgements, self.template.su_names):
                guard.observe(outcome)
            self.acknowledgements.clear()
        answer, dropped = guard.solve_for(problem, users), Users()
        if self.dropper:
            answer, dropped = self._drop(self.dropper, guard, problem, users, answer)
        return self.conclude(epoch, belief, answer, guard.seconds, dropped)

    def pose(self, epoch: Epoch, belief: Belief) -> tuple[Problem, Users]:
        """The problem of all SUs, and the SUs that are to be served."""
        problem = self._problem(epoch, belief)
        users = tuple(each for each in self.users if each not in epoch.stale) if epoch.stale else self.users
        if self.scheduling:
            if users:
                problem, users = self.scheduling.choose(problem, users)
            self.scheduled = np.zeros(len(self.users), dtype=bool)
            self.scheduled[list(users)] = True
        return problem, () if epoch.stale and self._has_stale_pu(epoch) else users

    def skip(self, epoch: Epoch, belief: Belief) -> Decision:
        """The decision for an epoch in which `pose` named no SU to serve."""
        is_stale = self._has_stale_pu(epoch) or len(epoch.stale) == len(self.users)
        return self.conclude(epoch, belief, STALE if is_stale else IDLE)

    def conclude(
        self, epoch: Epoch, belief: Belief, answer: Answer, solve_s: float = 0.0, dropped: Users = ()
    ) -> Decision:
        """The decision for an answer that has a column for every SU."""
        weights, held_from, scheduled, latest = answer.weights, None, self.scheduled, self.latest
        may_hold = weights is None and self.holds and answer is not IDLE
        if may_hold and latest and (weights := self._held(latest, epoch)) is not None:
            held_from, scheduled = latest.origin, latest.scheduled
        # The precoder has had the posed problem, and may have changed it.
        mcs = self.adaptation.choose(self._problem(epoch, belief), weights) if self.adaptation else None
        self.latest = Decision(
            epoch, belief.estimates, belief.radii, answer, weights, solve_s, dropped, held_from, scheduled, mcs
        )
        return self.latest

    def _problem(self, epoch: Epoch, belief: Belief) -> Problem:
        """It has arrays of its own, so a precoder that unlocks and changes them alters no log and no other precoder."""
        users = len(self.users)
        arrays = estimates, radii, ages_s, targets, limits, noise = (
            belief.estimates.copy(),
            belief.radii.copy(),
            epoch.ages_s.copy(),
            epoch.thresholds[:users].copy(),
            epoch.thresholds[users:].copy(),
            epoch.noise.copy(),
        )
        for array in arrays:
            array.setflags(False)  # type: ignore[call-arg]  # by position, which is faster than write=False
        covariances = None if belief.covariances is None else read_only(belief.covariances.copy())
        problem = altered(
            self.template,
            time_s=epoch.time_ns / 1e9,
            su_channels=estimates[:users],
            pu_channels=estimates[users:],
            su_radius=radii[:users],
            pu_radius=radii[users:],
            su_age_s=ages_s[:users],
            pu_age_s=ages_s[users:],
            su_covariance=None if covariances is None else covariances[:users],
            pu_covariance=None if covariances is None else covariances[users:],
            sinr_target=targets,
            interference_limit=limits,
            noise_power=noise,
        )
        if epoch.idle:
            return with_pus(problem, [row - users for row in range(users, len(radii)) if row not in epoch.idle])
        return problem

    def _drop(
        self, dropper: Dropper, guard: Guard, problem: Problem, users: Users, answer: Answer
    ) -> tuple[Answer, Users]:
        """The answer for the SUs that can be served together, and the others."""
        served = users
        if answer.weights is None:
            served, partial_answer = dropper.choose(partial(guard.solve_for, problem), users)
            if partial_answer:  # the status stays that of the whole problem, as under the other policies
                answer = partial_answer._replace(status=answer.status)
        dropper.note(served)
        return answer, tuple(user for user in users if user not in served)

    def _held(self, latest: Decision, epoch: Epoch) -> Complexes | None:
        """The weights of the last decision, without the beams of stale SUs."""
        if latest.weights is None or self._has_stale_pu(epoch):
            return None
        return latest.weights * ~np.isin(self.users, epoch.stale) if epoch.stale else latest.weights

    def _has_stale_pu(self, epoch: Epoch) -> bool:
        return bool(epoch.stale) and epoch.stale[-1] >= len(self.users)
