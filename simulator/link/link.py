"""`Link`: one run that its owner steps, or embeds in a SimPy model."""

import math
from collections.abc import Generator
from typing import Any
from weakref import WeakSet

import numpy as np
import simpy
from numpy.typing import ArrayLike

from simulator.core.arrays import read_only
from simulator.core.errors import InputError, suggest
from simulator.core.units import from_db
from simulator.link.controller import Controller
from simulator.link.guard import accept
from simulator.link.layout import Layout
from simulator.link.memory import check_memory
from simulator.link.pacing import wait_until
from simulator.link.simulation import Simulation
from simulator.link.truth import Truth, take_truth
from simulator.link.world import World
from simulator.precoder import Precoder, Problem, Solution, Status
from simulator.scenario.loader import Scenario, Source, as_scenario, single_point
from simulator.scenario.schema import PrecoderEntry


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

    Examples:
        >>> from simulator import Link, get_precoder
        >>> link, precoder = Link("paper"), get_precoder("zf", margin_db=1)
        >>> problem = link.reset()
        >>> problem, truth = link.step(precoder.solve(problem))
        >>> truth.sinr[0].round(1)  # 1 dB over the target of 10
        array([12.6, 12.6, 12.6])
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
        loaded = as_scenario(scenario, keeps_precoders=False)
        point = single_point(loaded, precoder)
        self._settings = settings = point.settings
        self._replication, self._needs_covariance = _checked_replication(replication), needs_covariance
        self.su_names = tuple(user.name for user in settings.secondary_users)
        self.pu_names = tuple(user.name for user in settings.primary_users)
        self.antennas = settings.transmitter.antennas
        self.duration_s, self.epoch_s = settings.duration_s, settings.scheduler.epoch_ms / 1e3
        self.env = None if precoder is None else env or simpy.Environment()
        self._simulation: Simulation | None = None
        self._is_asking = False  # whether a problem awaits the caller's answer
        if self.env is not None:
            self._start_s, self._next_epoch = self.env.now, self.env.event()
            self._told_of_the_end: WeakSet[Any] = WeakSet()
            self.env.process(self._pace(self.env, self._start(point.specs[0].entry, point.specs[0].make())))

    @property
    def time_s(self) -> float:
        """The time since the run began."""
        if self.finished:
            return self.duration_s
        if self.env is not None:
            return float(self.env.now - self._start_s)
        return self._simulation.clock.now_ns / 1e9 if self._simulation else 0.0

    @property
    def finished(self) -> bool:
        """Whether the run has reached `duration_s`."""
        return bool(self._simulation and self._simulation.is_finished)

    def reset(self, replication: int | None = None) -> Problem | None:
        """Start the run, or start it again with the scenario's targets and limits, and return the first problem.

        `replication` replaces the link's. The result is None if the run ends before every receiver is heard from.
        """
        if self.env is not None:
            raise InputError("this Link has a precoder, so it runs by itself: call link.env.run(), or make a new Link")
        if replication is not None:
            self._replication = _checked_replication(replication)
        return self._next_problem(self._start(PrecoderEntry(name="the caller"), None))

    def step(self, weights: ArrayLike | Solution | None) -> tuple[Problem | None, Truth]:
        """Answer the last problem, and run on to the next.

        Args:
            weights: (N, K) with a column for each SU of that problem, or a `Solution`. None mutes the transmitter
                or, under `on_infeasible: hold`, keeps the last weights.

        Returns:
            The next problem, which is None at the end of the run; and the truth of the samples since the last step.
        """
        if (simulation := self._simulation) is None or not self._is_asking:
            raise InputError(
                "this Link has a precoder, so it cannot be stepped"
                if self.env is not None
                else "there is no problem to answer: call reset() to start the run, or to start it again"
            )
        epoch, belief, users = self._asked
        try:
            if not isinstance(weights, Solution):
                weights = Solution(Status.INFEASIBLE if weights is None else Status.SUBOPTIMAL, weights)
            answer = accept(weights, (self.antennas, len(users)), simulation.layout.limits)
        except (TypeError, ValueError) as fault:
            raise InputError(f"step was given {fault}") from None
        simulation.issue([simulation.controllers[0].conclude(epoch, belief, answer.among(len(self.su_names), users))])
        return self._next_problem(simulation), self._truth(simulation)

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

    def _start(self, entry: PrecoderEntry, precoder: Precoder | None) -> Simulation:
        check_memory(self._settings, entry, precoder)
        world = World(layout := Layout(self._settings), self._replication)
        controller = Controller(layout, world.contexts, self._settings, entry, precoder, self._needs_covariance)
        self._simulation = Simulation(world, [controller])
        self._samples = self._simulation.monitor.listen()
        return self._simulation

    def _set_threshold(self, row: int, value: float) -> None:
        if self._simulation is None:
            raise InputError("call reset() before changing a target or a limit")
        monitor = self._simulation.monitor
        tick_s = math.ulp(self.env.now) if self.env else 0  # a late clock may have rounded the present time up
        monitor.judge_until(round((self.time_s - tick_s) * 1e9))
        thresholds = monitor.thresholds.copy()
        thresholds[row] = value
        monitor.thresholds = read_only(thresholds)
        monitor.has_threshold = monitor.has_threshold | (np.arange(len(thresholds)) == row)

    def _next_problem(self, simulation: Simulation) -> Problem | None:
        """Run on to the next epoch that has somebody to serve."""
        self._is_asking, (controller,) = False, simulation.controllers
        while simulation.advance():
            epoch, (belief,) = simulation.observe()
            problem, users = controller.pose(epoch, belief)
            if users:
                self._is_asking, self._asked = True, (epoch, belief, users)
                return problem if len(users) == len(self.su_names) else problem.select(users)
            simulation.issue([controller.skip(epoch, belief)])
        return None

    def _pace(self, env: simpy.Environment, simulation: Simulation) -> Generator[simpy.Event]:
        """Process each of the simulation's instants when `env` reaches it, after the user's own events of that time."""
        last_s = math.nextafter(self._start_s + self.duration_s, -math.inf)  # env.run(until=the end) stops after this

        def reach(time_ns: int) -> Generator[simpy.Event]:
            return wait_until(env, min(self._start_s + time_ns / 1e9, last_s), self._start_s + (time_ns + 0.5) / 1e9)

        while not simulation.is_finished:
            yield from reach(now_ns := simulation.clock.next_ns())
            while simulation.advance(now_ns):
                if simulation.controllers[0].latest:  # the owner hears of the last epoch, and may change a target
                    self._end_epoch(env, simulation)
                    yield from reach(now_ns)
                simulation.decide()
                if simulation.faults:
                    raise simulation.faults[0]
        self._end_epoch(env, simulation)

    def _end_epoch(self, env: simpy.Environment, simulation: Simulation) -> None:
        fired, self._next_epoch = self._next_epoch, env.event()
        fired.succeed(self._truth(simulation))

    def _truth(self, simulation: Simulation) -> Truth:
        monitor, delivered = simulation.monitor, None
        monitor.judge_until(simulation.clock.now_ns)
        if simulation.layout.schemes:
            delivered, monitor.delivered = monitor.delivered[0], np.zeros_like(monitor.delivered)
        return take_truth(self._samples, simulation.layout, delivered)


def _index(name: str, names: tuple[str, ...], kind: str) -> int:
    if name not in names:
        raise InputError(f"there is no {kind} {name!r}; {suggest(name, names)}")
    return names.index(name)


def _checked_replication(replication: int) -> int:
    if isinstance(replication, bool) or not isinstance(replication, int | np.integer) or replication < 0:
        raise InputError(f"replication must be a whole number from 0, not {replication!r}")
    return int(replication)
