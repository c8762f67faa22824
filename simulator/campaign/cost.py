"""What a campaign will cost: whether each run fits in memory, and how long it takes."""

import math
from collections.abc import Iterable, Sequence
from time import monotonic

import numpy as np

from simulator.link.controller import Controller
from simulator.link.layout import Layout
from simulator.link.memory import check_memory
from simulator.link.simulation import Simulation
from simulator.link.world import World
from simulator.scenario.points import Point
from simulator.scenario.schema import Settings
from simulator.scenario.specs import PrecoderSpec

HOURS_S = 3600  # from which a time is worth a warning
_TIMED_S, _MOST_TIMED = 0.15, 40  # wall time, and epochs, after which an estimate is good enough


def check_points(points: Iterable[Point]) -> None:
    """`check_memory` for each precoder at each size in a sweep."""
    seen = set()
    for point in points:
        settings = point.settings
        for spec in point.specs:
            if (key := (spec.label, len(settings.receivers), settings.transmitter.antennas)) not in seen:
                seen.add(key)
                check_memory(settings, spec.entry, spec.make())


def seconds_per_run(settings: Settings, specs: Sequence[PrecoderSpec]) -> list[float]:
    """For each precoder of one simulation: its solves, and an equal share of the rest.

    Estimated from the epochs that follow the first two, which also compile. NaN if no report arrives soon, and 0 if
    the run ends before it can be timed.
    """
    world = World(layout := Layout(settings), 0)
    controllers = [Controller(layout, world.contexts, settings, spec.entry, spec.make()) for spec in specs]
    simulation, started = Simulation(world, controllers), monotonic()
    while not (simulation.advance(simulation.clock.next_ns()) or simulation.is_finished):
        if monotonic() > started + 1:
            return [math.nan] * len(specs)
    times, solves_s = list[float](), []
    while simulation.advance() and len(times) < _MOST_TIMED and (len(times) < 3 or times[-1] - times[1] < _TIMED_S):
        simulation.decide()
        times.append(monotonic())
        solves_s.append([each.latest.solve_s if each.latest else 0.0 for each in controllers])
    if simulation.faults:
        raise next(iter(simulation.faults.values()))
    if len(times) < 3:
        return [0.0] * len(specs)
    own_s = np.mean(solves_s[2:], axis=0)
    shared_s = (times[-1] - times[1]) / (len(times) - 2) - own_s.sum()
    epochs = settings.duration_ns / layout.epoch_ns
    return list(own_s * epochs + (shared_s * epochs + _world_seconds(layout)) / len(specs))


def _world_seconds(layout: Layout) -> float:
    """To draw a replication's receivers, and then all its channels and reports, from the time of their first block."""
    started, duration_ns = monotonic(), layout.settings.duration_ns
    world = World(layout, 0)
    drawn, block_ns = monotonic(), min(layout.block_ns, duration_ns)
    world.between(0, block_ns)
    return drawn - started + (monotonic() - drawn) * duration_ns / block_ns


def span_text(seconds: float) -> str:
    units = (("days", 86400, 3), ("hours", 3600, 1.5), ("minutes", 60, 1.5), ("s", 1, 0))
    name, size, _ = next(unit for unit in units if seconds >= unit[1] * unit[2])
    return f"{float(f'{seconds / size:.2g}'):,g} {name}"
