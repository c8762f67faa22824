"""One replication, for any number of precoders.

SimPy orders the measurements, the deliveries, the epochs and the weights going on air. `run` is a loop over two public
steps: `advance` to the next epoch, and `decide` it. `Link` and Gymnasium take the same steps, one epoch at a time.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from simulator.core.arrays import Floats
from simulator.csi.belief import Belief, Beliefs
from simulator.link import blocks
from simulator.link.acknowledgements import Acknowledgement, transit_times
from simulator.link.clock import APPLY, DELIVER, MEASURE, SAMPLE, SCHEDULE, Clock
from simulator.link.controller import Controller
from simulator.link.decisions import NO_BLOCK, STALE, Decision, Epoch
from simulator.link.feedback import Reports, feedback
from simulator.link.monitor import Monitor, RunBlock, joined
from simulator.link.world import World


class Simulation:
    """`record` is handed each block of time as it ends, with the number of the controller that it is about.

    A controller that raises is left out from then on, and its error is kept in `faults`. With none left, the
    simulation is finished.
    """

    def __init__(
        self, world: World, controllers: Sequence[Controller], record: Callable[[int, RunBlock], None] | None = None
    ) -> None:
        self.world, self.layout, self.controllers, self.record = world, world.layout, controllers, record
        self.duration_ns = self.layout.settings.duration_ns
        self.clock = clock = Clock()
        self.beliefs = Beliefs(self.layout.tracked, [each.request for each in controllers])
        self.monitor = Monitor(self.layout, len(controllers))
        self.faults: dict[int, Exception] = {}
        self.deciding: int | None = None  # the controller at work
        self.has_heard_all = self.is_epoch_due = self.is_finished = False
        self.listening = [number for number, each in enumerate(controllers) if each.inboxes]
        self.settles = bool(self.listening or self.layout.schemes)  # whether each time on air is judged as it ends
        if self.settles:
            self.on_air_samples = self.monitor.listen()
            self.transit_times = transit_times(self.layout.settings, world.contexts)
            self.lots = blocks.lots(world.contexts[: self.layout.users])

        self._begin_block(0)
        for period_ns, rows in self.layout.rows_by_period_ns.items():
            clock.process(feedback(clock, self._reports_of(period_ns), period_ns, rows, self.beliefs, self.duration_ns))
        clock.call_at(0, SCHEDULE, self._begin_epoch)

    def run(self) -> None:
        while self.advance():
            self.decide()

    def advance(self, until_ns: int | None = None) -> bool:
        """Process events until an epoch is due, which is the result; or the end; or `until_ns` has been processed."""
        clock = self.clock
        while not (self.is_epoch_due or self.is_finished or (until_ns is not None and clock.next_ns() > until_ns)):
            clock.step()
        return self.is_epoch_due

    def decide(self) -> None:
        """Let each precoder decide the epoch that is due."""
        epoch, beliefs = self.observe()
        decisions = []
        for number, belief in enumerate(beliefs):
            self.deciding = number
            if number not in self.faults:
                try:
                    decisions.append(self.controllers[number].step(epoch, belief))
                    continue
                except Exception as error:
                    self.faults[number] = error
                    self.is_finished = len(self.faults) == len(beliefs)
            no_blocks = np.full(self.layout.users, NO_BLOCK)
            decisions.append(Decision(epoch, belief.estimates, belief.radii, STALE, None, mcs=no_blocks))
        self.deciding = None
        self.issue(decisions)

    def observe(self) -> tuple[Epoch, list[Belief]]:
        """The epoch that is due, and each controller's belief. Call it once for an epoch."""
        now_ns, layout, world = self.clock.now_ns, self.layout, self.world
        for row, prior in world.priors.items():
            self.beliefs.receive_prior(row, *prior.at(now_ns))
        measured_ns, noise = self.beliefs.measured_ns.copy(), layout.template.noise_power
        if world.interference:
            noise = noise + world.interference.reported(measured_ns)
        idle = world.activities.believed_idle(now_ns) if world.activities.believed else ()
        stale = layout.stale(now_ns, measured_ns, idle) if layout.max_age_ns else ()
        ages_ns, on_air_ns = (now_ns - measured_ns).astype(float), now_ns + layout.compute_ns
        epoch = Epoch(now_ns, on_air_ns, measured_ns, ages_ns / 1e9, self.monitor.thresholds, noise, stale, idle)
        return epoch, self.beliefs.at(ages_ns, now_ns)

    def issue(self, decisions: Sequence[Decision]) -> None:
        """End the epoch that is due, with a decision for each controller."""
        epoch, clock = decisions[0].epoch, self.clock
        self.is_epoch_due = False
        self.monitor.note_decided(decisions)
        if epoch.on_air_ns > epoch.time_ns:
            clock.call_at(epoch.on_air_ns, APPLY, lambda _: self.monitor.note_on_air(decisions))
        else:  # nothing can come between, so save the event
            self.monitor.note_on_air(decisions)
        if self.settles:
            clock.call_at(epoch.on_air_ns + self.layout.epoch_ns, MEASURE, self._acknowledge, decisions)
        clock.call_at(epoch.time_ns + self.layout.epoch_ns, SCHEDULE, self._begin_epoch)

    def _begin_epoch(self, _: Any) -> None:
        """There is no decision until every receiver has been heard from."""
        self.is_epoch_due = self.has_heard_all = self.has_heard_all or not self.beliefs.unheard()
        if not self.is_epoch_due:
            self.clock.call_at(self.clock.now_ns + self.layout.epoch_ns, SCHEDULE, self._begin_epoch)

    def _acknowledge(self, event: Any) -> None:
        """The time on air of some decisions ends now. With no sample in it, nothing is sent."""
        decisions, now_ns = event.value, self.clock.now_ns
        self.monitor.judge_until(now_ns)
        transit_times = next(self.transit_times)
        if (means := self._settle(decisions)) and self.listening:
            for wait_ns, senders in transit_times.items():
                sent = [
                    (own, Acknowledgement(decisions[own], senders, means[0][own], means[1][own], means[2][own]))
                    for own in self.listening
                ]
                self.clock.call_at(now_ns + wait_ns, DELIVER, self._deliver_acknowledgements, sent)

    def _settle(self, decisions: Sequence[Decision]) -> tuple[Floats, Floats, Floats] | None:
        """Each SU's share of outage, mean SINR and delivery, (P, K), if the decisions' time on air has had samples."""
        schemes, users = self.layout.schemes, self.layout.users
        lot = next(self.lots) if schemes else np.empty(0)
        if not self.on_air_samples:
            return None
        samples = joined(self.on_air_samples)
        first = samples.instants_ns.searchsorted(decisions[0].epoch.on_air_ns)  # a warm-up has earlier samples
        if not (count := len(samples.instants_ns) - first):
            return None
        missed, sinr = samples.missed[first:, :, :users], samples.level[first:, :, :users]
        if schemes:
            delivered = blocks.delivered(schemes, decisions, sinr, lot)
            self.monitor.note_delivered(decisions, samples.times_ns[first:], delivered)
        else:
            delivered = np.log2(1 + sinr).sum(axis=0) / count
        return missed.sum(axis=0) / count, sinr.sum(axis=0) / count, delivered

    def _deliver_acknowledgements(self, event: Any) -> None:
        for number, acknowledgement in event.value:
            for inbox in () if number in self.faults else self.controllers[number].inboxes:
                inbox.append(acknowledgement)

    def _reports_of(self, period_ns: int) -> Iterator[Reports]:
        """A feedback process asks for more at the time of its next report, which the present block then holds."""
        while True:
            yield self.reports[period_ns]

    def _begin_block(self, start_ns: int) -> None:
        end_ns = min(start_ns + self.layout.block_ns, self.duration_ns)
        scene, self.reports = self.world.between(start_ns, end_ns)
        self.monitor.begin_block(scene)
        self.clock.call_at(end_ns - 1, SAMPLE, self._end_block, end_ns)

    def _end_block(self, event: Any) -> None:
        self.monitor.judge_until(end_ns := event.value)
        if self.layout.schemes and end_ns == self.duration_ns and self.monitor.air[-1][0].mcs is not None:
            self._settle(self.monitor.air[-1])  # the last blocks are judged by the time that they have had
        if self.record:
            for number, block in enumerate(self.monitor.blocks()):
                if number not in self.faults:
                    self.record(number, block)
        self.is_finished = end_ns == self.duration_ns
        if not self.is_finished:
            self._begin_block(end_ns)
