"""The monitor process: true channels against the weights on air.

Channels are functions of time and sampling changes nothing, so the monitor wakes once for a stretch of samples and
evaluates them as arrays, each against the weights that were on air at its own instant.
"""

from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple

import numpy as np
import simpy
from numpy.typing import NDArray

from simulator.link.clock import SAMPLE, After
from simulator.link.guard import TOLERANCE
from simulator.link.knowledge import NEVER
from simulator.link.sampling import Sampler
from simulator.link.scheduler import Epoch, OnAir, Scheduler
from simulator.precoder import Problem
from simulator.radio.array import distance, squared_norms
from simulator.radio.receiver import Radio
from simulator.scenario.csi import nanoseconds
from simulator.scenario.models import Complexes, Floats
from simulator.scenario.schema import Settings

Flags = NDArray[np.bool_]


class Samples(NamedTuple):
    """T sampling instants. Arrays are (T, receivers), SUs first, unless stated."""

    times_ns: NDArray[np.int64]  # (T,) the start of each sample's interval
    offsets_ns: NDArray[np.int64]  # (T,) from there to the sample
    level: Floats  # an SU's SINR; a PU's interference
    ratio: Floats  # the level over its target or limit
    missed: Flags  # an outage or a violation
    served: Flags  # an SU has a beam; for a PU, anything is on air
    covered: Flags
    error: Floats  # from the true channel to the estimate behind the weights
    radius: Floats
    age_ns: Floats  # this, `error` and `radius` are NaN before the first decision is applied
    norm: Floats
    position: Complexes
    bearing: Floats


class Stretch(NamedTuple):
    """All that happened since the last stretch, up to `end_ns`."""

    end_ns: int
    epochs: list[Epoch]
    samples: Samples | None


def monitor(
    env: simpy.Environment,
    settings: Settings,
    sampler: Sampler,
    radios: Sequence[Radio],
    scheduler: Scheduler,
    record: Callable[[Stretch], None],
    block: int,
) -> Generator[simpy.Event]:
    """Counting starts after the warm-up, whether or not anything is on air; without one, at the first Apply."""
    warm_up_ns = settings.monitor.warm_up_ns
    span_ns = min(sampler.interval_ns, nanoseconds(settings.scheduler.epoch_ms)) * block
    for start_ns in range(0, settings.duration_ns, span_ns):
        end_ns = min(start_ns + span_ns, settings.duration_ns)
        yield After(env, end_ns - 1 - int(env.now), SAMPLE)
        air, epochs = scheduler.air, [epoch for epoch in scheduler.epochs if epoch.time_ns >= warm_up_ns]
        scheduler.air, scheduler.epochs = air[-1:], []
        times_ns, instants_ns = sampler.between(start_ns, end_ns)
        counted = times_ns >= (warm_up_ns or scheduler.first_applied_ns)
        samples = None
        if counted.any():
            samples = sample(times_ns[counted], instants_ns[counted], air, radios, scheduler.template)
        record(Stretch(end_ns, epochs, samples))


def sample(
    times_ns: NDArray[np.int64],
    instants_ns: NDArray[np.int64],
    air: list[OnAir],
    radios: Sequence[Radio],
    limits: Problem,
) -> Samples:
    users, antennas = limits.su_channels.shape
    truths = [radio.at(instants_ns / 1e9) for radio in radios]
    channels = np.stack([truth.channel for truth in truths], axis=1)
    which = np.searchsorted([each.since_ns for each in air], instants_ns, side="right") - 1
    silence = np.zeros((antennas, users), dtype=np.complex128)
    weights = np.array([silence if each.weights is None else each.weights for each in air])[which]
    estimates = np.array([each.epoch.estimates for each in air])[which]
    radius = np.array([each.epoch.radii for each in air])[which]
    measured_ns = np.array([each.epoch.measured_ns for each in air])[which]

    heard = channels.conj() @ weights  # (T, receivers, beams)
    gains = heard.real**2 + heard.imag**2
    own = np.arange(users)
    signal = gains[:, own, own]
    gains[:, own, own] = 0
    level = gains.sum(axis=2)
    level[:, :users] = signal / (level[:, :users] + limits.noise_power)
    ratio = level / np.concatenate([limits.sinr_target, limits.interference_limit])
    missed = np.hstack([ratio[:, :users] < 1 - TOLERANCE, ratio[:, users:] > 1 + TOLERANCE])
    beams = (weights != 0).any(axis=1)
    served = np.hstack([beams, np.repeat(beams.any(axis=1, keepdims=True), len(radios) - users, axis=1)])

    error, norm = distance(estimates, channels), np.sqrt(squared_norms(channels))
    covered = error <= radius + 1e-12 * norm  # rounding must not uncover an exact estimate, or one on the sphere
    position = np.stack([truth.geometry.position for truth in truths], axis=1)
    bearing = np.stack([truth.geometry.bearing for truth in truths], axis=1)
    age_ns = np.where(measured_ns == NEVER, np.nan, instants_ns[:, None] - measured_ns)
    offsets_ns = instants_ns - times_ns
    return Samples(
        times_ns, offsets_ns, level, ratio, missed, served, covered, error, radius, age_ns, norm, position, bearing
    )
