"""The scheduler process: at each epoch it asks the precoder for weights, and later puts them on air."""

import math
from collections.abc import Generator
from functools import partial
from typing import NamedTuple

import numpy as np
import simpy
from numpy.typing import NDArray

from simulator.link.clock import APPLY, SCHEDULE, After
from simulator.link.dropping import Dropper, Users
from simulator.link.guard import Answer, Guard
from simulator.link.knowledge import NEVER, Knowledge
from simulator.precoder import Problem, read_only
from simulator.scenario.csi import nanoseconds
from simulator.scenario.fields import from_db
from simulator.scenario.models import Complexes, Floats
from simulator.scenario.schema import Policy, Settings

STALE = Answer("stale")  # the precoder was not asked


class Epoch(NamedTuple):
    """One decision, and what it was based on. The arrays have a row for each receiver."""

    time_ns: int
    answer: Answer
    solve_s: float
    estimates: Complexes
    radii: Floats
    measured_ns: NDArray[np.int64]
    stale: Users  # receivers whose reports were too old
    dropped: Users
    held: Complexes | None = None  # earlier weights that stay on air, under `hold`

    @property
    def weights(self) -> Complexes | None:
        """What this epoch puts on air."""
        return self.answer.weights if self.held is None else self.held


class OnAir(NamedTuple):
    since_ns: int
    weights: Complexes | None  # None when muted
    epoch: Epoch  # the one that designed the weights; when muted, the one last applied


def problem_template(settings: Settings) -> Problem:
    """The run's problem, with channels and radii still to be filled in."""
    antennas = settings.transmitter.antennas
    return Problem(
        np.zeros((len(settings.secondary_users), antennas)),
        np.zeros((len(settings.primary_users), antennas)),
        sinr_target=[from_db(user.sinr_target_db) for user in settings.secondary_users],
        noise_power=settings.noise,
        interference_limit=[user.limit for user in settings.primary_users],
        max_power=settings.transmitter.power_cap,
    )


def fill(template: Problem, estimates: Complexes, radii: Floats) -> Problem:
    """The problem has arrays of its own, so a precoder that unlocks and changes them alters nothing that is logged."""
    users = len(template.su_channels)
    estimates, radii = read_only(estimates.copy()), read_only(radii.copy())
    return template._with(
        su_channels=estimates[:users],
        pu_channels=estimates[users:],
        su_radius=radii[:users],
        pu_radius=radii[users:],
        sinr_target=read_only(template.sinr_target.copy()),
        noise_power=read_only(template.noise_power.copy()),
        interference_limit=read_only(template.interference_limit.copy()),
    )


class Scheduler:
    def __init__(
        self, env: simpy.Environment, settings: Settings, policy: Policy, knowledge: Knowledge, guard: Guard
    ) -> None:
        self.env, self.knowledge, self.guard = env, knowledge, guard
        self.template = problem_template(settings)
        self.users = tuple(range(len(settings.secondary_users)))
        self.holds = policy == "hold"
        self.dropper = Dropper(len(self.users), settings.scheduler.max_wait_epochs) if policy == "drop" else None
        ages = [receiver.feedback.max_age_ms for receiver in settings.receivers]
        self.max_age_ns = [(row, nanoseconds(age)) for row, age in enumerate(ages) if age is not None]
        self.epochs: list[Epoch] = []  # the monitor empties both lists as it goes, but for the last OnAir
        unknown = np.full(knowledge.reports.shape, complex(np.nan, np.nan))
        never = np.full(len(unknown), NEVER)
        self.latest = OnAir(0, None, Epoch(0, STALE, 0.0, unknown, unknown[:, 0].real, never, (), ()))
        self.air = [self.latest]
        self.first_applied_ns = math.inf

    def process(self) -> Generator[simpy.Event]:
        env, epoch_ns, compute_ns = self.env, self.knowledge.epoch_ns, self.knowledge.compute_ns
        yield After(env, 0, SCHEDULE)
        while self.knowledge.unheard().any():
            yield After(env, epoch_ns, SCHEDULE)
        self.first_applied_ns = env.now + compute_ns
        while True:
            epoch = self.decide(int(env.now))
            self.epochs.append(epoch)
            source = epoch if epoch.held is None else self.latest.epoch
            self.latest = OnAir(epoch.time_ns + compute_ns, epoch.weights, source)
            After(env, compute_ns, APPLY, self.latest, self.apply)
            yield After(env, epoch_ns, SCHEDULE)

    def decide(self, now_ns: int) -> Epoch:
        guard, measured_ns = self.guard, self.knowledge.measured_ns.copy()
        guard.now_ns, guard.seconds = now_ns, 0.0
        estimates, radii = self.knowledge.view(now_ns)
        problem = fill(self.template, estimates, radii)
        users = self.users
        stale: Users = ()
        dropped: Users = ()
        if self.max_age_ns and (stale := tuple(row for row, age in self.max_age_ns if now_ns - measured_ns[row] > age)):
            users = () if self._silences(stale) else tuple(user for user in users if user not in stale)
        answer = guard.solve_for(problem, users) if users else STALE
        if self.dropper and users:
            served = users
            if answer.weights is None:
                served, partial_answer = self.dropper.choose(partial(guard.solve_for, problem), users)
                dropped = tuple(user for user in users if user not in served)
                if partial_answer:  # the status stays that of the whole problem, as under the other policies
                    answer = partial_answer._replace(status=answer.status)
            self.dropper.note(served)
        held = self._held(stale) if self.holds and answer.weights is None else None
        return Epoch(now_ns, answer, guard.seconds, estimates, radii, measured_ns, stale, dropped, held)

    def apply(self, event: simpy.Event) -> None:
        self.air.append(event._value)

    def _held(self, stale: Users) -> Complexes | None:
        """The weights of the last decision, without the beams of stale SUs."""
        weights = self.latest.weights
        if weights is None or self._silences(stale):
            return None
        return weights * ~np.isin(self.users, stale) if stale else weights

    def _silences(self, stale: Users) -> bool:
        """Whether a PU is among the stale receivers."""
        return bool(stale) and stale[-1] >= len(self.users)
