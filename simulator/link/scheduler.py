"""The scheduler process: at each epoch it poses the problem, gets weights, and later puts them on air."""

from collections.abc import Callable, Generator
from functools import partial

import numpy as np
import simpy

from simulator.core.arrays import Complexes, Integers, read_only
from simulator.csi.tracker import Belief, CsiTracker
from simulator.link.acknowledgements import Acknowledgements
from simulator.link.clock import APPLY, MEASURE, SCHEDULE, After
from simulator.link.decisions import STALE, Epoch, OnAir
from simulator.link.dropping import Dropper
from simulator.link.guard import Answer, Guard, Users
from simulator.link.monitor import Monitor
from simulator.link.priors import WithPriors
from simulator.precoder import Problem
from simulator.precoder.problem import altered
from simulator.scenario.schema import Policy


def fill(template: Problem, now_ns: int, belief: Belief, measured_ns: Integers) -> Problem:
    """The problem has arrays of its own, so a precoder that unlocks and changes them alters nothing that is logged."""
    users = len(template.su_names)
    arrays = estimates, radii, ages_s, targets, noise, limits = (
        belief.estimates.copy(),
        belief.radii.copy(),
        (now_ns - measured_ns) / 1e9,
        template.sinr_target.copy(),
        template.noise_power.copy(),
        template.interference_limit.copy(),
    )
    for array in arrays:
        array.setflags(False)  # type: ignore[call-arg]  # by position, which is faster than write=False
    problem = altered(
        template,
        time_s=now_ns / 1e9,
        su_channels=estimates[:users],
        pu_channels=estimates[users:],
        su_radius=radii[:users],
        pu_radius=radii[users:],
        su_age_s=ages_s[:users],
        pu_age_s=ages_s[users:],
        sinr_target=targets,
        noise_power=noise,
        interference_limit=limits,
    )
    if belief.covariances is not None:
        covariances = read_only(belief.covariances)
        vars(problem).update(su_covariance=covariances[:users], pu_covariance=covariances[users:])
    return problem


def _without_pus(problem: Problem, rows: Users) -> Problem:
    kept = [pu for pu in range(len(problem.pu_names)) if pu + len(problem.su_names) not in rows]
    names = ("pu_channels", "pu_radius", "pu_age_s", "pu_covariance", "interference_limit")
    arrays = {name: read_only(array[kept]) for name in names if (array := getattr(problem, name)) is not None}
    return altered(problem, pu_names=tuple(problem.pu_names[pu] for pu in kept), **arrays)


class Scheduler:
    """Weights come from the guarded precoder or, if there is none, from the event that `ask` returns for a problem."""

    def __init__(
        self,
        policy: Policy,
        csi: CsiTracker | WithPriors,
        monitor: Monitor,
        guard: Guard | None,
        acknowledgements: Acknowledgements | None,
    ) -> None:
        settings, self.max_age_ns = monitor.settings, monitor.layout.max_age_ns
        self.template, self.csi, self.monitor = monitor.world.problem_template(), csi, monitor
        self.guard, self.acknowledgements = guard, acknowledgements
        self.users = tuple(range(len(settings.secondary_users)))
        self.holds = policy == "hold"
        self.dropper: Dropper | None = None
        if policy == "drop":
            lots = [monitor.world.contexts[user].stream("turns").random() for user in self.users]
            self.dropper = Dropper(lots, settings.scheduler.max_wait_epochs)
        self.latest = monitor.air[0]  # the last decision, which may not be on air yet
        self.ask: Callable[[Problem], simpy.Event]
        self.pause: Callable[[], simpy.Event] | None = None  # waited for as each epoch but the first begins

    def process(self, env: simpy.Environment) -> Generator[simpy.Event, Answer]:
        epoch_ns, world = self.csi.epoch_ns, self.monitor.world
        activities, interference = world.activities, world.interference
        yield After(env, 0, SCHEDULE)
        while self.csi.unheard().any():
            yield After(env, epoch_ns, SCHEDULE)
        while True:
            belief, measured_ns = self.csi.belief(now_ns := int(env.now)), self.csi.measured_ns.copy()
            problem = fill(self.template, now_ns, belief, measured_ns)
            idle: Users = ()
            if (reported := interference.reported(measured_ns) if interference else None) is not None:
                vars(problem)["noise_power"] = read_only(problem.noise_power + reported)
            if activities.believed and (idle := activities.believed_idle(now_ns)):
                problem = _without_pus(problem, idle)
            stale, users = self._stale_and_fresh(now_ns, measured_ns, idle) if self.max_age_ns else ((), self.users)
            dropped: Users = ()
            if not users:
                answer, seconds = STALE, 0.0
            elif self.guard:
                answer, dropped = self._solve(self.guard, now_ns, problem, users)
                seconds = self.guard.seconds
            else:
                asked = problem.select(users) if stale else problem
                answer, seconds = (yield self.ask(asked)).among(len(self.users), users), 0.0
            held = self._held(stale) if self.holds and answer.weights is None else None
            epoch = Epoch(now_ns, answer, seconds, *belief[:2], measured_ns, stale, dropped, held, idle, reported)
            self._issue(env, epoch)
            yield After(env, epoch_ns, SCHEDULE)
            if self.pause:
                yield self.pause()

    def _stale_and_fresh(self, now_ns: int, measured_ns: Integers, idle: Users) -> tuple[Users, Users]:
        """The receivers whose reports are too old, and the SUs that may be served."""
        stale = tuple(row for row, age_ns in self.max_age_ns if now_ns - measured_ns[row] > age_ns and row not in idle)
        return stale, () if self._silences(stale) else tuple(user for user in self.users if user not in stale)

    def _solve(self, guard: Guard, now_ns: int, problem: Problem, users: Users) -> tuple[Answer, Users]:
        """The answer, and the SUs that were dropped to get it."""
        guard.now_ns, guard.seconds = now_ns, 0.0
        if self.acknowledgements:
            guard.observe(self.acknowledgements.arrived(now_ns))
        answer, served = guard.solve_for(problem, users), users
        if not self.dropper:
            return answer, ()
        if answer.weights is None:
            served, partial_answer = self.dropper.choose(partial(guard.solve_for, problem), users)
            if partial_answer:  # the status stays that of the whole problem, as under the other policies
                answer = partial_answer._replace(status=answer.status)
        self.dropper.note(served)
        return answer, tuple(user for user in users if user not in served)

    def _issue(self, env: simpy.Environment, epoch: Epoch) -> None:
        compute_ns = self.csi.compute_ns
        self.latest = OnAir(
            epoch.time_ns + compute_ns, epoch.weights, epoch if epoch.held is None else self.latest.epoch
        )
        self.monitor.decided(epoch, self.latest.since_ns)
        if compute_ns:
            After(env, compute_ns, APPLY, self.latest, lambda event: self._apply(event._value))
        else:  # nothing can come between, so save the event
            self._apply(self.latest)
        if self.acknowledgements:
            After(env, compute_ns + self.csi.epoch_ns, MEASURE, epoch, self._acknowledge)

    def _apply(self, on_air: OnAir) -> None:
        self.monitor.apply(on_air)
        if self.acknowledgements:
            self.acknowledgements.begin()

    def _acknowledge(self, event: simpy.Event) -> None:
        assert self.acknowledgements
        self.acknowledgements.send(int(event.env.now), event._value.time_ns, event._value.weights)

    def _held(self, stale: Users) -> Complexes | None:
        """The weights of the last decision, without the beams of stale SUs."""
        weights = self.latest.weights
        if weights is None or self._silences(stale):
            return None
        return weights * ~np.isin(self.users, stale) if stale else weights

    def _silences(self, stale: Users) -> bool:
        """Whether a PU is among the stale receivers."""
        return bool(stale) and stale[-1] >= len(self.users)
