"""What a precoder makes of the true channels at time 0, which `crbeam check` reports."""

import numpy as np

from simulator.core.arrays import Flags
from simulator.csi.belief import Beliefs
from simulator.link.controller import Controller
from simulator.link.decisions import IDLE, Epoch
from simulator.link.guard import Answer
from simulator.link.judging import levels, misses
from simulator.link.layout import Layout
from simulator.link.world import World
from simulator.scenario.schema import Settings
from simulator.scenario.specs import PrecoderSpec


def is_start_drawn(settings: Settings) -> bool:
    """Whether replications start with different channels, beyond each receiver's phase, which no precoder minds."""
    layout = Layout(settings)
    channels = (World(layout, replication).channels_at(np.zeros(1))[0] for replication in (0, 1))
    one, other = (np.abs(each @ each.conj().T) for each in channels)
    return bool((np.abs(one - other) > 1e-9 * np.sqrt(np.outer(one.diagonal(), one.diagonal()))).any())


def answer_at_start(settings: Settings, spec: PrecoderSpec, replication: int = 0) -> tuple[Answer, Flags]:
    """With every PU active. Also which of the receivers that report would have an outage or a violation."""
    world = World(layout := Layout(settings), replication)
    controller = Controller(layout, world.contexts, settings, spec.entry, spec.make())
    beliefs = Beliefs(layout.tracked, [controller.request._replace(needs_covariance=False)])
    channels, noise = world.channels_at(np.zeros(1)), layout.template.noise_power
    for row in layout.tracked:
        beliefs.receive(slice(row, row + 1), 0, channels[:, row].copy(), np.zeros(1))
    for row, prior in world.priors.items():
        beliefs.receive_prior(row, *prior.at(0))
    ages = np.zeros(len(layout.names))
    epoch = Epoch(0, 0, beliefs.measured_ns, ages, layout.thresholds, noise)
    problem, users = controller.pose(epoch, *beliefs.at(ages, 0))
    assert controller.guard
    answer = controller.guard.solve_for(problem, users) if users else IDLE
    counted = layout.has_threshold & (layout.is_pu | np.isin(range(len(layout.names)), users))
    weights = layout.silence if answer.weights is None else answer.weights
    level = levels(channels, weights[None, None], noise[None], layout.template.evm)[0, 0]
    return answer, misses(layout, level / layout.thresholds, counted)[list(layout.tracked)]
