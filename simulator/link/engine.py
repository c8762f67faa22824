"""One run, put together: one precoder at one sweep point in one replication.

The engine has a SimPy environment of its own that counts whole nanoseconds, so the order of its events never depends on
rounding or on other processes. A campaign runs it to the end; `Link` steps it, or paces it by the user's environment.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import simpy

from simulator.core.context import ReceiverContext
from simulator.core.errors import CrbeamError
from simulator.core.tracking import TrackerContext
from simulator.core.units import nanoseconds
from simulator.csi.tracker import CsiTracker
from simulator.link.acknowledgements import Acknowledgements
from simulator.link.feedback import Reporter, feedback
from simulator.link.guard import Answer, Guard
from simulator.link.monitor import Monitor, Stretch
from simulator.link.priors import Prior, WithPriors
from simulator.link.scheduler import Scheduler, fill, problem_template
from simulator.precoder import Precoder
from simulator.radio.receiver import Radio
from simulator.scenario.schema import PrecoderEntry, Settings
from simulator.scenario.specs import PrecoderSpec

BLOCK = 2048  # instants evaluated as one array; it bounds memory and changes no draw
_BLOCK_ELEMENTS = 2**18


class Engine:
    """With no `precoder`, the scheduler's `ask` must be set. `record` is handed each stretch of the run as it ends."""

    def __init__(
        self,
        settings: Settings,
        entry: PrecoderEntry,
        precoder: Precoder | None,
        replication: int,
        record: Callable[[Stretch], None] | None = None,
        needs_covariance: bool = False,
    ) -> None:
        receivers = settings.receivers
        width = len(receivers) * max(settings.transmitter.antennas, len(settings.secondary_users))
        block = max(1, min(BLOCK, _BLOCK_ELEMENTS // width))
        self.env = env = simpy.Environment()
        self.names = [receiver.name for receiver in receivers]
        contexts = [settings.context(receiver, replication) for receiver in receivers]
        radios = list(map(Radio, receivers, contexts))
        needs_covariance = needs_covariance or getattr(precoder, "needs_covariance", False)
        self.csi = _belief_keeper(settings, entry, needs_covariance, contexts, radios)

        rows_by_period = defaultdict(list)
        for row, receiver in enumerate(receivers):
            if not getattr(receiver, "prior", None):
                rows_by_period[nanoseconds(receiver.feedback.period_ms)].append(row)
        for rows in rows_by_period.values():
            reporters = [Reporter(receivers[row].feedback, contexts[row], radios[row]) for row in rows]
            env.process(feedback(env, reporters, rows, self.csi, settings.duration_ns, block))

        template = problem_template(settings, replication)
        thresholds = np.concatenate([template.sinr_target, template.interference_limit])
        self.monitor = Monitor(settings, replication, radios, thresholds)
        guard = None if precoder is None else Guard(precoder, entry.label)
        acknowledgements = Acknowledgements(settings, replication, self.monitor) if guard and guard.listens else None
        policy = settings.policy_for(entry)
        self.scheduler = Scheduler(settings, policy, template, self.csi, self.monitor, guard, acknowledgements)
        env.process(self.scheduler.process(env))
        self.end = env.process(self.monitor.process(env, block, record))

    def run(self) -> list[str]:
        """Run to the end. Returns the names of the receivers that were never heard from."""
        with _first_cause():
            self.env.run(until=self.end)
        return [name for name, unheard in zip(self.names, self.csi.unheard(), strict=True) if unheard]

    def run_until(self, is_due: Callable[[], object]) -> None:
        """Process events until `is_due()`, or the end of the run."""
        with _first_cause():
            while not (self.end.processed or is_due()):
                self.env.step()


@contextmanager
def _first_cause() -> Iterator[None]:
    """SimPy raises a copy of a process's error, whose cause is the original. Give it the original's cause."""
    try:
        yield
    except CrbeamError as error:
        if type(error.__cause__) is type(error):
            raise error from error.__cause__.__cause__
        raise


def _belief_keeper(
    settings: Settings,
    entry: PrecoderEntry,
    needs_covariance: bool,
    contexts: Sequence[ReceiverContext],
    radios: Sequence[Radio],
) -> CsiTracker | WithPriors:
    def seconds(milliseconds: float) -> float:
        return nanoseconds(milliseconds) / 1e9

    pus = enumerate(settings.primary_users, len(settings.secondary_users))
    priors = {row: Prior(user, user.prior, contexts[row], radios[row]) for row, user in pus if user.prior}
    reporting = {row: receiver for row, receiver in enumerate(settings.receivers) if row not in priors}
    antennas, timing = settings.transmitter.antennas, (settings.scheduler.epoch_ms, settings.scheduler.compute_ms)
    tracked = [
        TrackerContext(each.name, antennas, *map(seconds, (each.feedback.period_ms, each.feedback.delay_ms, *timing)))
        for each in reporting.values()
    ]
    balls = [settings.uncertainty_for(receiver, entry) for receiver in settings.receivers]
    tracker = CsiTracker(settings.prediction_for(entry), tracked, [balls[row] for row in reporting], needs_covariance)
    if not priors:
        return tracker
    return WithPriors(tracker, list(reporting), priors, np.array([ball.sizes for ball in balls]).T)


def answer_at_start(settings: Settings, spec: PrecoderSpec) -> Answer:
    """The precoder's answer for the true channels at time 0, in the first replication, with every PU active."""
    contexts = [settings.context(receiver) for receiver in settings.receivers]
    radios = list(map(Radio, settings.receivers, contexts))
    csi = _belief_keeper(settings, spec.entry, False, contexts, radios)
    for row, (receiver, radio) in enumerate(zip(settings.receivers, radios, strict=True)):
        if not getattr(receiver, "prior", None):
            csi.receive(slice(row, row + 1), 0, radio.at(np.zeros(1)).channel, np.zeros(1))
    return Guard(spec.make(), spec.label).solve(fill(problem_template(settings, 0), 0, csi.belief(0), csi.measured_ns))
