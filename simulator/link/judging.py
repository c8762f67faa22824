"""True channels against the weights on air: what each receiver hears, and whether that is a miss."""

from typing import NamedTuple

import numpy as np

from simulator.core.arrays import Complexes, Flags, Floats, Integers, distance, spill, squared, squared_norms
from simulator.csi.belief import NEVER
from simulator.link.decisions import Decision, scheduled_in
from simulator.link.guard import TOLERANCE
from simulator.link.layout import Layout
from simulator.link.world import Scene


class Samples(NamedTuple):
    """T sampling instants. Arrays are (T, receivers), SUs first, unless stated."""

    times_ns: Integers  # (T,) the start of each sample's interval
    offsets_ns: Integers  # (T,) from there to the sample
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
    active: Flags  # a PU is on; an SU always is
    believed: Flags  # to be active, when the weights on air were made
    scheduled: Flags  # a PU always is
    counted: Flags  # towards its outage or violation rate: it is active and scheduled, and has a target or a limit
    spill: Floats  # the leak of uncorrelated antennas, over what the receiver can bear: its signal / target, or limit


def levels(channels: Complexes, weights: Complexes, floor: Floats, evm: float) -> Floats:
    """Each SU's SINR and each PU's interference, (T, P, receivers).

    `channels` is (T, receivers, N) with the K SUs first, `weights` (T or 1, P, N, K), and the noise `floor` (T, K).
    """
    users = weights.shape[-1]
    heard = channels.conj()[:, None] @ weights  # (T, P, receivers, beams)
    gains = squared(heard)
    own = gains.reshape(*gains.shape[:2], -1)[..., : users * users : users + 1]  # a view of each SU's own beam
    signal = own.copy()
    own[:] = 0
    level: Floats = gains.sum(axis=3)
    if evm:
        level += evm * spill(channels[:, None], squared_norms(weights))
    level[..., :users] = signal / (level[..., :users] + floor[:, None])
    return level


def misses(layout: Layout, ratio: Floats, counted: Flags) -> Flags:
    """Where a level over its threshold, (..., receivers), is an outage or a violation."""
    return np.asarray(np.where(layout.is_pu, ratio > 1 + TOLERANCE, ratio < 1 - TOLERANCE) & counted)


def describe(layout: Layout, scene: Scene, level: Floats, air: list[Decision], which: Integers) -> Samples:
    """All that is logged of the scene's samples. `which` (T,) says which item of `air` was on air at each."""
    channels, instants_ns, origins = scene.channels, scene.instants_ns, [each.origin for each in air]
    estimates = np.array([each.estimates for each in origins])[which]
    radius = np.array([each.radii for each in origins])[which]
    measured_ns = np.array([each.epoch.measured_ns for each in origins])[which]
    believed = np.ones((len(air), len(layout.names)), dtype=bool)
    for index, idle in ((index, each.epoch.idle) for index, each in enumerate(origins) if each.epoch.idle):
        believed[index, idle] = False

    weights = np.array([layout.silence if each.weights is None else each.weights for each in air])
    beams = np.asarray(weights.any(axis=1))
    served = np.hstack([beams, np.repeat(beams.any(axis=1, keepdims=True), layout.is_pu.sum(), axis=1)])
    error, norm, ratio = distance(estimates, channels), np.sqrt(squared_norms(channels)), level / layout.thresholds
    scheduled = np.ones(level.shape, dtype=bool)
    if layout.chooses:
        scheduled[:, : layout.users] = scheduled_in(air, layout.users)[which]
    counted = scene.active & scheduled & layout.has_threshold
    return Samples(
        scene.times_ns,
        instants_ns - scene.times_ns,
        level,
        ratio,
        missed=misses(layout, ratio, counted),
        served=served[which],
        covered=error <= radius + 1e-12 * norm,  # rounding must not uncover an exact estimate, or one on the sphere
        error=error,
        radius=radius,
        age_ns=np.where(measured_ns == NEVER, np.nan, instants_ns[:, None] - measured_ns),
        norm=norm,
        position=scene.position,
        bearing=scene.bearing,
        active=scene.active,
        believed=believed[which],
        scheduled=scheduled,
        counted=counted,
        spill=_spill_over_bearable(layout, channels, weights, which),
    )


def _spill_over_bearable(layout: Layout, channels: Complexes, weights: Complexes, which: Integers) -> Floats:
    """An SU's matters only to distortion, so with none it is left at 0."""
    users, loads = layout.users, np.zeros(channels.shape[:2])
    rows = slice(0 if layout.template.evm else users, None)
    loads[:, rows] = spill(channels[:, rows], squared_norms(weights)[which])
    loads[:, users:] /= layout.thresholds[users:]
    for user in range(users if layout.template.evm else 0):
        signal = squared(np.vecdot(channels[:, user], weights[which, :, user]))
        loads[:, user] *= layout.thresholds[user] / np.maximum(signal, 1e-200)
    return loads
