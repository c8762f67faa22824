"""All of one replication that no precoder can change: the true channels, the PUs' activity, and the reports."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simulator.core.arrays import Complexes, Flags, Floats, Integers, side_by_side
from simulator.core.context import TrueChannel, geometry_part
from simulator.link.feedback import Reporter, Reports
from simulator.link.layout import Layout
from simulator.link.primary import Activities, Interference
from simulator.link.priors import Prior
from simulator.link.sampling import Sampler
from simulator.radio.receiver import Radio


class Scene(NamedTuple):
    """The truth at T sampling instants. Arrays are (T, receivers), SUs first, unless stated."""

    times_ns: Integers  # (T,) the start of each sample's interval
    instants_ns: Integers  # (T,) the sample itself
    channels: Complexes  # (T, receivers, N)
    position: Complexes
    bearing: Floats
    active: Flags  # a PU is on; an SU always is
    floor: Floats  # (T, SUs) noise, and interference from primary transmitters


class World:
    """It is worked out block by block, in order, as the simulation advances."""

    def __init__(self, layout: Layout, replication: int) -> None:
        settings = layout.settings
        self.layout, self.replication = layout, replication
        self.contexts = settings.contexts(replication)
        self.radios = list(map(Radio, settings.receivers, self.contexts))
        self.reporters = {row: Reporter(settings.receivers[row].feedback, self.contexts[row]) for row in layout.tracked}
        self.priors = {
            row: Prior(user, user.prior, self.contexts[row], self.radios[row])
            for row, user in enumerate(settings.primary_users, layout.users)
            if user.prior
        }
        self.sampler, self.activities = Sampler(settings, self.contexts[0]), Activities(settings, self.contexts)
        has_sources = settings.primary_transmitters
        self.interference = Interference(settings, self.contexts, self.activities) if has_sources else None

    def between(self, start_ns: int, end_ns: int) -> tuple[Scene | None, dict[int, Reports]]:
        """The samples in [`start_ns`, `end_ns`) if there are any, and the reports measured then, by their period."""
        times_ns, instants_ns = self.sampler.between(start_ns, end_ns)
        sampled, measured = slice(len(times_ns)), slice(len(times_ns), None)
        truths: dict[int, TrueChannel] = {}
        reports = {}
        for period_ns, rows in self.layout.rows_by_period_ns.items():
            if len(reports_ns := np.arange(start_ns + -start_ns % period_ns, end_ns, period_ns)):
                both_s = np.concatenate([instants_ns, reports_ns]) / 1e9  # so that each model is asked only once
                whole = {row: self.radios[row].at(both_s) for row in rows}
                reports[period_ns] = self._reports(reports_ns, {row: _part(whole[row], measured) for row in rows})
                truths |= {row: _part(whole[row], sampled) for row in rows}
        if not len(times_ns):
            return None, reports
        in_order = [truths.get(row) or radio.at(instants_ns / 1e9) for row, radio in enumerate(self.radios)]
        return self._scene(times_ns, instants_ns, in_order), reports

    def channels_at(self, times_s: Floats) -> Complexes:
        """(T,) to (T, receivers, N)."""
        return side_by_side([radio.at(times_s).channel for radio in self.radios])

    def _scene(self, times_ns: Integers, instants_ns: Integers, truths: Sequence[TrueChannel]) -> Scene:
        floor = self.layout.template.noise_power[None].repeat(len(times_ns), axis=0)
        return Scene(
            times_ns,
            instants_ns,
            side_by_side([truth.channel for truth in truths]),
            side_by_side([truth.geometry.position for truth in truths]),
            side_by_side([truth.geometry.bearing for truth in truths]),
            self.activities.active(instants_ns),
            floor + self.interference.at(instants_ns) if self.interference else floor,
        )

    def _reports(self, times_ns: Integers, truths: dict[int, TrueChannel]) -> Reports:
        made = [
            self.reporters[row].reports(
                truth, self.interference.on_pilots(row, times_ns) if self.interference else None
            )
            for row, truth in truths.items()
        ]
        return Reports(times_ns, *map(side_by_side, zip(*made, strict=True)))


def _part(truth: TrueChannel, instants: slice) -> TrueChannel:
    return TrueChannel(truth.channel[instants], truth.element_power[instants], geometry_part(truth.geometry, instants))
