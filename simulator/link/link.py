"""`Link`: one run that its owner steps, or embeds in a SimPy model."""

import math
from collections.abc import Generator
from typing import Any, NamedTuple
from weakref import WeakSet

import numpy as np
import simpy
from numpy.typing import ArrayLike

from simulator.core.arrays import Flags, Floats, read_only
from simulator.core.errors import InputError, suggest
from simulator.core.tuples import ExtendedTuple, extra
from simulator.core.units import from_db
from simulator.link.clock import MEASURE, After
from simulator.link.engine import Engine
from simulator.link.guard import accept
from simulator.link.layout import Layout
from simulator.link.memory import check_memory
from simulator.link.monitor import Heard
from simulator.link.world import World
from simulator.precoder import Precoder, Problem, Solution, Status
from simulator.precoder.problem import altered
from simulator.scenario.loader import Scenario, Source, load_scenario, single_point
from simulator.scenario.schema import PrecoderEntry


class _TruthFields(NamedTuple):
    time_s: Floats
    offset_s: Floats
    sinr: Floats
    interference: Floats
    outage: Flags
    violation: Flags


class Truth(ExtendedTuple, _TruthFields):
    """What really happened over T samples, at K SUs and L PUs. Only the owner of a `Link` sees it.

    It is a named tuple of the six attributes below. `active` and `noise_power` are read, and given, only by name.

    Attributes:
        time_s: (T,) the start of each sample's interval, from the start of the run, as in the `links` log.
        offset_s: (T,) the time from there to the sample.
        sinr: (T, K) linear; 0 for an SU with no beam.
        interference: (T, L) linear, in the unit of the limits.
        outage: (T, K) whether the SINR was below its target.
        violation: (T, L) whether the PU was active and its interference was above its limit.
    """

    @extra
    def active(self) -> Flags:
        """(T, L) whether the PU was on. The violation rate is violations over active samples. By default true."""
        return np.ones(np.shape(self.violation), dtype=bool)

    @extra
    def noise_power(self) -> Floats:
        """(T, K) linear: the noise, with the primary transmitters' interference. By default NaN."""
        return np.full(np.shape(self.sinr), np.nan)


class Link:
    """One replication of a scenario, under its owner's control. It gives the samples that `run` would log.

    With no precoder, the caller is the precoder: call `reset`, then `step` until it returns no problem.
    With a precoder, the link runs by itself in `env` from that environment's present time: wait for `next_epoch`.

    Args:
        scenario: a `Scenario` with one sweep point, or whatever `load_scenario` takes.
        precoder: a label of the scenario's, another name, or an object, which is used itself and not copied.
        env: a `simpy.Environment` that counts seconds. A link with a precoder makes one if none is given.
        replication: which replication's random numbers to use, from 0.
        needs_covariance: whether to learn the problems' covariances if the tracker gives none.

    Attributes:
        env: the environment of a link with a precoder; otherwise None.
        su_names, pu_names: the receivers, in the order of the columns of `Truth`.
        antennas: N.
        duration_s, epoch_s: the length of the run and of an epoch.
    """

    def __init__(
        self,
        scenario: Scenario | Source,
        precoder: str | Precoder | None = None,
        *,
        env: simpy.Environment | None = None,
        replication: int = 0,
        needs_covariance: bool = False,
    ) -> None:
        if precoder is None and env is not None:
            raise InputError('a Link in your own environment needs a precoder, as in Link(scenario, "excs", env=env)')
        point = single_point(scenario if isinstance(scenario, Scenario) else load_scenario(scenario), precoder)
        self._settings = settings = point.settings
        self._replication, self._needs_covariance = _checked_replication(replication), needs_covariance
        self.su_names = tuple(user.name for user in settings.secondary_users)
        self.pu_names = tuple(user.name for user in settings.primary_users)
        self.antennas = settings.transmitter.antennas
        self.duration_s, self.epoch_s = settings.duration_s, settings.scheduler.epoch_ms / 1e3
        self.env = None if precoder is None else env or simpy.Environment()
        self._engine: Engine | None = None
        self._waiting: simpy.Event | None = None  # in the engine's environment: the scheduler resumes when it succeeds
        self._asked: tuple[tuple[int, ...], float | None]  # the shape and the cap that the next weights must keep to
        if self.env is not None:
            self._start_s, self._next_epoch = self.env.now, self.env.event()
            self._told_of_the_end: WeakSet[Any] = WeakSet()
            engine = self._start(point.specs[0].entry, point.specs[0].make())
            engine.scheduler.pause = self._pause
            self.env.process(self._pace(self.env, engine))

    @property
    def time_s(self) -> float:
        """The time since the run began."""
        if self.finished:
            return self.duration_s
        if self.env is not None:
            return float(self.env.now - self._start_s)
        return self._engine.env.now / 1e9 if self._engine else 0.0

    @property
    def finished(self) -> bool:
        """Whether the run has reached `duration_s`."""
        return bool(self._engine and self._engine.end.processed)

    def reset(self, replication: int | None = None) -> Problem | None:
        """Start the run, or start it again with the scenario's targets and limits, and return the first problem.

        `replication` replaces the link's. The result is None if the run ends before every receiver is heard from.
        """
        if self.env is not None:
            raise InputError("this Link has a precoder, so it runs by itself: call link.env.run(), or make a new Link")
        if replication is not None:
            self._replication = _checked_replication(replication)
        engine = self._start(PrecoderEntry(name="the caller"), None)
        engine.scheduler.ask = self._ask
        return self._next_problem(engine)

    def step(self, weights: ArrayLike | Solution | None) -> tuple[Problem | None, Truth]:
        """Answer the last problem, and run on to the next.

        Args:
            weights: (N, K) with a column for each SU of that problem, or a `Solution`. None mutes the transmitter
                or, under `on_infeasible: hold`, keeps the last weights.

        Returns:
            The next problem, which is None at the end of the run; and the truth of the samples since the last step.
        """
        if self.env is not None or self._engine is None or self._waiting is None:
            raise InputError(
                "this Link has a precoder, so it cannot be stepped"
                if self.env is not None
                else "there is no problem to answer: call reset() to start the run, or to start it again"
            )
        try:
            if not isinstance(weights, Solution):
                weights = Solution(Status.INFEASIBLE if weights is None else Status.SUBOPTIMAL, weights)
            answer = accept(weights, *self._asked)
        except (TypeError, ValueError) as fault:
            raise InputError(f"step was given {fault}") from None
        self._waiting.succeed(answer)
        return self._next_problem(self._engine), self._truth(self._engine)

    def next_epoch(self) -> simpy.Event:
        """An event of `env` that fires as the present epoch ends, just before the next decision, with its `Truth`.

        The last fires 1 ns before the run ends, or one tick before if the clock is too late to resolve 1 ns. After that
        a process gets None, once, and would then wait for ever.
        """
        if self.env is None:
            raise InputError('next_epoch needs a Link with a precoder, as in Link(scenario, "excs", env=env)')
        process = self.env.active_process
        if not self.finished or process in self._told_of_the_end:
            return self._next_epoch
        self._told_of_the_end.update(filter(None, [process]))
        return self.env.event().succeed(None)

    def set_sinr_target(self, name: str, target_db: float) -> None:
        """Change an SU's target, in dB. Samples are judged by it from now on, and the next problem has it."""
        if not -100 <= target_db <= 100:
            raise InputError(f"the SINR target of {name} must be from -100 to 100 dB, not {target_db!r}")
        self._set_threshold(_index(name, self.su_names, "SU"), from_db(target_db))

    def set_interference_limit(self, name: str, limit: float) -> None:
        """Change a PU's limit, which is linear: in watts under physical units. It takes effect as a target does."""
        if not 0 < limit < math.inf:
            raise InputError(f"the interference limit of {name} must be a positive linear power, not {limit!r}")
        self._set_threshold(len(self.su_names) + _index(name, self.pu_names, "PU"), limit)

    def _start(self, entry: PrecoderEntry, precoder: Precoder | None) -> Engine:
        check_memory(self._settings, entry, precoder)
        world = World(Layout(self._settings), self._replication)
        self._engine = engine = Engine(world, entry, precoder, None, self._needs_covariance)
        self._heard, self._waiting = engine.monitor.listen(), None
        engine.run_until(lambda: engine.monitor.has_begun)  # the processes start; no time passes
        return engine

    def _set_threshold(self, row: int, value: float) -> None:
        if self._engine is None:
            raise InputError("call reset() before changing a target or a limit")
        monitor, scheduler, users = self._engine.monitor, self._engine.scheduler, len(self.su_names)
        tick_s = math.ulp(self.env.now) if self.env else 0  # a late clock may have rounded the present time up
        monitor.catch_up(round((self.time_s - tick_s) * 1e9))
        thresholds = monitor.thresholds.copy()
        thresholds[row] = value
        monitor.thresholds = read_only(thresholds)
        scheduler.template = altered(
            scheduler.template, sinr_target=thresholds[:users], interference_limit=thresholds[users:]
        )

    def _ask(self, problem: Problem) -> simpy.Event:
        self._problem, self._asked = problem, (problem.su_channels.shape[::-1], problem.max_power)
        return self._pause()

    def _pause(self) -> simpy.Event:
        assert self._engine
        self._waiting = self._engine.env.event()
        return self._waiting

    def _next_problem(self, engine: Engine) -> Problem | None:
        self._waiting = None
        engine.run_until(lambda: self._waiting)
        return self._problem if self._waiting else None

    def _pace(self, env: simpy.Environment, engine: Engine) -> Generator[simpy.Event]:
        """Process each of the engine's instants when `env` reaches it, after the user's own events of that time."""
        last_s = math.nextafter(self._start_s + self.duration_s, -math.inf)  # env.run(until=the end) stops after this
        while not self.finished:
            now_ns = engine.env.peek()
            yield After(env, _delay(env.now, min(self._start_s + now_ns / 1e9, last_s)), MEASURE)
            while env.now < env.peek() < self._start_s + (now_ns + 0.5) / 1e9:  # the same instant, but for rounding
                yield After(env, _delay(env.now, env.peek()), MEASURE)
            engine.run_until(lambda: self._waiting or engine.env.peek() > now_ns)  # noqa: B023
            if self._waiting or self.finished:
                fired, self._next_epoch = self._next_epoch, env.event()
                fired.succeed(self._truth(engine))
            if self._waiting:
                self._waiting.succeed()
                self._waiting = None

    def _truth(self, engine: Engine) -> Truth:
        engine.monitor.catch_up(int(engine.env.now))
        heard, users = self._heard, len(self.su_names)
        if len(heard) != 1:
            times, none = np.empty(0, np.int64), np.empty((0, len(engine.names)))
            heard.insert(0, Heard(times, times, none, none.astype(bool), none.astype(bool), none[:, :users]))
        times_ns, offsets_ns, level, missed, active, floor = (
            heard[0] if len(heard) == 1 else map(np.concatenate, zip(*heard, strict=True))
        )
        heard.clear()
        level, missed = level.copy(), missed.copy()  # the acknowledgements may still need ours
        return Truth(
            times_ns / 1e9,
            offsets_ns / 1e9,
            level[:, :users],
            level[:, users:],
            missed[:, :users],
            missed[:, users:],
            active=active[:, users:].copy(),
            noise_power=floor.copy(),
        )


def _delay(now_s: float, then_s: float) -> float:
    """The delay that SimPy's own sum, now + delay, brings exactly to `then_s`, where a float can."""
    delay_s = max(then_s - now_s, 0)
    nearby = (delay_s, math.nextafter(delay_s, math.inf), math.nextafter(delay_s, 0))
    return next((each for each in nearby if now_s + each == then_s), delay_s)


def _index(name: str, names: tuple[str, ...], kind: str) -> int:
    if name not in names:
        raise InputError(f"there is no {kind} {name!r}; {suggest(name, names)}")
    return names.index(name)


def _checked_replication(replication: int) -> int:
    if isinstance(replication, bool) or not isinstance(replication, int | np.integer) or replication < 0:
        raise InputError(f"replication must be a whole number from 0, not {replication!r}")
    return int(replication)
