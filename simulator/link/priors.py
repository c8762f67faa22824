"""What the transmitter believes of a PU that sends no reports: its channel model's moments about where it seems to be.

They are measured on draws of the model that the PU never meets, so any channel model will do, and no true fade leaks
in. The built-in rays on a panel, or with heights, need no draws: see `prior_moments`.
"""

import math
from dataclasses import replace
from functools import cached_property, lru_cache, partial

import numpy as np

from simulator.core.arrays import Complexes, Floats
from simulator.core.context import Geometry, ReceiverContext, geometry_part
from simulator.core.draws import normal_deviates
from simulator.core.primary import Location, Statistics
from simulator.core.units import nanoseconds
from simulator.csi.belief import PriorReport
from simulator.link.prior_moments import Places, prior_report, ray_moments, sample_moments, scattering_over
from simulator.radio.array import middle_cycles
from simulator.radio.receiver import Radio
from simulator.scenario.receivers import PrimaryUser

SAMPLES = 2048
_DRAWS, _FADING_DRAWS = 256, 32  # of a random model that is no field on the map; fewer if one draw holds many fades
_STEP_WAVELENGTHS = 0.73  # between the places at which the field is sampled
_BEARING_STEP = math.radians(0.05)  # the moments are measured anew when the PU seems to have moved by one of these
_LOG_DISTANCE_STEP = 0.02
_BLOCK = 256  # refreshes whose position and gain are worked out at a time
_QUANTILES = normal_deviates((np.arange(SAMPLES) + 0.5) / SAMPLES)
# Bearings and elevations, as real and imaginary parts, that fill a step evenly
_WITHIN_STEP = np.arange(SAMPLES) * 0.618034 % 1 - 0.5 + 1j * (np.arange(SAMPLES) * 0.414214 % 1 - 0.5)


class Prior:
    def __init__(self, user: PrimaryUser, spec: Statistics | Location, context: ReceiverContext, truth: Radio) -> None:
        self.spec, self.context, self.truth, self.transmitter = spec, context, truth, context.transmitter
        self.period_ns, self.duration_ns = nanoseconds(user.feedback.period_ms), round(context.duration_s * 1e9)
        generator = context.stream("known by")
        self.user, self.seed = user, int(generator.integers(2**63))
        self.deviation_m = spec.error_m / math.sqrt(2) if isinstance(spec, Location) else 0.0
        deviates = generator.normal(size=2)
        if context.is_stratified:
            deviates = normal_deviates(context.uniforms("location error", 2))
        self.error = self.deviation_m * complex(*deviates)
        self.offsets, self.path = _normal_points(generator), _STEP_WAVELENGTHS * np.arange(SAMPLES) * np.exp(0.4j)
        self._block, self._moments = lru_cache(maxsize=2)(self._places), lru_cache(maxsize=256)(self._measure)

    @cached_property
    def draws(self) -> list[Radio]:
        return _draws(self.user, self.context, self.seed)

    def at(self, now_ns: int) -> tuple[int, PriorReport]:
        """When the moments were last refreshed, and the moments."""
        block, place = divmod(number := now_ns // self.period_ns, _BLOCK)
        keys, amplitudes = self._block(block)
        mean, covariance, radius = self._moments(*keys[place])
        amplitude = amplitudes[place]
        return number * self.period_ns, PriorReport(amplitude * mean, amplitude**2 * covariance, amplitude * radius)

    def _places(self, block: int) -> tuple[list[list[int]], Floats]:
        span_ns = _BLOCK * self.period_ns
        times_s = np.arange(block * span_ns, min((block + 1) * span_ns, self.duration_ns), self.period_ns) / 1e9
        position = self.truth.track(times_s)
        relative = np.nan_to_num((position + self.error - self.transmitter.origin) / self.transmitter.axis, nan=1)
        loss_db, in_sight = np.zeros(len(times_s)), np.ones(len(times_s), dtype=bool)
        if (large_scale := self.truth.large_scale) and isinstance(self.spec, Statistics):
            loss_db = large_scale.loss_db(position, np.abs(relative))
        elif large_scale:
            in_sight = large_scale.in_sight(position)  # taken as known, as from a map
            loss_db = large_scale.planned_loss_db(in_sight, np.abs(relative), self.spec.coverage)
        distances = np.log(np.maximum(np.abs(relative), 1e-3)) / _LOG_DISTANCE_STEP * bool(self.deviation_m)
        elevations = np.arctan2(self.truth.rise_m, np.abs(relative))
        keys = np.rint([np.angle(relative) / _BEARING_STEP, elevations / _BEARING_STEP, distances, in_sight])
        return keys.T.astype(int).tolist(), 10 ** ((self.context.gain_dbi - loss_db) / 20)

    def _around(self, key: tuple[int, ...], offsets: Complexes, within_step: Complexes) -> Places:
        """The places at standard normal `offsets` on the map from a rounded one, moved by shares of an angle's step."""
        (bearing, elevation, distance, in_sight), rise_m = key, self.truth.rise_m
        middle_m = math.exp(distance * _LOG_DISTANCE_STEP)
        relative = (middle_m + self.deviation_m * offsets) * np.exp(1j * bearing * _BEARING_STEP)
        ground_m, elevations, amplitudes = np.abs(relative), np.zeros(len(offsets)), np.ones(len(offsets))
        if rise_m:
            elevations = np.arctan2(rise_m, ground_m) - math.atan2(rise_m, middle_m)
            elevations += _BEARING_STEP * (elevation + within_step.imag)
        if self.truth.large_scale and self.deviation_m:
            states, distances_m = np.full(len(offsets) + 1, bool(in_sight)), np.append(ground_m, middle_m)
            loss_db = self.truth.large_scale.planned_loss_db(states, distances_m, self.spec.coverage)
            amplitudes = 10 ** ((loss_db[-1] - loss_db[:-1]) / 20)
        bearings = np.angle(relative) + _BEARING_STEP * within_step.real
        return Places(bearings, elevations, np.hypot(ground_m, rise_m), amplitudes)

    def _measure(self, *key: int) -> PriorReport:
        """The key is the rounded bearing, elevation and distance, and the state of sight."""
        around, rays, scattering = partial(self._around, key), self.truth.rays, None
        places = around(self.offsets, _WITHIN_STEP)
        if rays and (fan := rays.mean_fan(self.transmitter)):
            doubt = self.deviation_m / math.hypot(math.exp(key[2] * _LOG_DISTANCE_STEP), self.truth.rise_m)
            # A share of a step has the variance 1/12. The points' real parts are along the way to the PU.
            scattering = scattering_over(self.transmitter, fan, doubt, lambda at: around(at, 1j * at.conj() / 12**0.5))
            rays = None if scattering is None else rays
        if not rays:
            return self._sample(places)
        generator = self.context.stream("fading as believed")
        return ray_moments(self.transmitter, places, rays.direct_power, scattering, self.spec.coverage, generator)

    def _sample(self, seen: Places) -> PriorReport:
        """A common phase changes no interference, so the direct ray's is held still, at the middle of the array."""
        transmitter = self.transmitter
        times_s = np.linspace(0, self.context.duration_s, SAMPLES)
        if len(self.draws) > 1:  # only early times, to which a model with a state has few steps to take
            times_s = np.minimum(np.arange(SAMPLES) // len(self.draws) * self.period_ns, self.duration_ns) / 1e9
        steps = np.arange(SAMPLES) // len(self.draws)  # each draw walks the start of the path
        places = transmitter.origin + transmitter.wavelength_m * self.path[steps]
        channels = np.empty((SAMPLES, transmitter.antennas), dtype=np.complex128)
        geometry = Geometry(times_s, places, seen.distance_m, seen.bearing, elevation=seen.elevation)
        for first, draw in enumerate(self.draws):
            own = slice(first, None, len(self.draws))
            channels[own] = draw.small_scale(geometry_part(geometry, own))
        cycles = seen.distance_m / transmitter.wavelength_m % 1
        cycles -= middle_cycles(transmitter, seen.bearing, seen.elevation)
        channels = channels * np.exp(2j * np.pi * cycles)[:, None]
        channels *= seen.amplitude[:, None]
        return prior_report(transmitter, channels, *sample_moments(channels), self.spec.coverage)


def _draws(user: PrimaryUser, context: ReceiverContext, seed: int) -> list[Radio]:
    """The PU's channel model under other seeds: one if that shows all that the model can do, and otherwise many."""
    count = _FADING_DRAWS if user.channel.fades else _DRAWS
    radios = (
        Radio(user, context, replace(context, seed=seed + number, is_stratified=False)) for number in range(count)
    )
    first = next(radios)
    if user.channel.fades and user.channel.needs_position:
        return [first]
    second, probe = (
        next(radios),
        first.at(np.array([0, min(context.duration_s, user.feedback.period_ms / 1e3)])).geometry,
    )
    return [first] if np.array_equal(first.small_scale(probe), second.small_scale(probe)) else [first, second, *radios]


def _normal_points(generator: np.random.Generator) -> Complexes:
    """Points of the plane with unit normal parts. Each part is a shuffled set of even quantiles."""
    return np.asarray(generator.permutation(_QUANTILES) + 1j * generator.permutation(_QUANTILES))
