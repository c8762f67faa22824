"""Valid settings that give misleading figures. Each note names the key to change."""

import math
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from simulator.core.context import rise_at
from simulator.core.draws import Draw
from simulator.core.primary import Schedule
from simulator.core.propagation import Standard
from simulator.core.uncertainty import Ball, ball_radius
from simulator.core.units import nanoseconds
from simulator.radio.mobility.linear import Linear
from simulator.radio.receiver import Radio
from simulator.report.text.channel_warnings import coarse_reports, few_rays, names_of, predictable_cdl
from simulator.scenario.loader import Scenario, points_of, tree_of
from simulator.scenario.overrides import ineffective_overrides
from simulator.scenario.points import Point
from simulator.scenario.receivers import PrimaryUser, Receiver
from simulator.scenario.schema import Settings
from simulator.scenario.specs import PrecoderSpec
from simulator.scenario.tree import RECEIVER_LISTS, Map, item_name

_MAX_POINTS = 200  # of a larger sweep, this many are looked at, evenly spread
_FROZEN_WAVELENGTHS = 5  # a receiver that stays within this distance meets only a few fades
_GRID_STEPS = 50  # sampled at this many ages an epoch, the grid's bias is a few per cent of a rate at most
_FEW_REPORTS = 4
_GROUND_SLACK_M = 2  # a rounded elevation may put a receiver this far under the ground
_UNSENSED_SHARE = 0.05  # of the counted time; a PU's violation rate can be too low by this share of itself
_SANE_RADII = (1e-5, 0.5)  # relative to the channel's norm


def scenario_warnings(scenario: Scenario) -> list[str]:
    """One note for each kind of misleading setting that any sweep point has."""
    found: dict[object, str] = {}
    points = points_of(scenario)
    for point in (*points[:: -(-len(points) // _MAX_POINTS)], points[-1]):
        for check in _CHECKS:
            if check not in found and (note := check(point.settings)):
                found[check] = note
        if _nothing_to_learn_from not in found and (note := _nothing_to_learn_from(point)):
            found[_nothing_to_learn_from] = note
    return [*found.values(), *_ineffective_nulls(tree_of(scenario)), *ineffective_overrides(scenario)]


def plan_lines(scenario: Scenario) -> Iterator[str]:
    """The number of runs, and the warnings about settings."""
    points = points_of(scenario)
    settings = points[0].settings
    counts = {"sweep point": len(points), "replication": settings.replications, "precoder": len(points[0].specs)}
    factors = " x ".join(f"{count} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
    more = f", or more: the stopping rule allows {settings.stop.max_replications} replications" if settings.stop else ""
    yield f"{scenario.name} is valid: {scenario.runs} run{'s' * (scenario.runs != 1)} ({factors}){more}"
    yield from (f"note: {note}" for note in scenario_warnings(scenario))


def _radios(settings: Settings) -> Callable[[Receiver], Radio]:
    """A receiver's radio in the first replication. The receivers are placed only once."""
    contexts = {context.name: context for context in settings.contexts()}
    return lambda receiver: Radio(receiver, contexts[receiver.name])


def _extent_m(settings: Settings, radio: Radio) -> float:
    """How far the receiver moves after the warm-up; NaN if it has no position."""
    start_s = settings.monitor.warm_up_s
    positions = radio.track(start_s + (settings.duration_s - start_s) * np.linspace(0, 1, 200) ** 2)
    return float(np.abs(positions - positions[0]).max())


def _has_unit_power(receiver: Receiver) -> bool:
    return not receiver.channel.path_loss and receiver.channel.element_power() == 1


def _grid_in_step(settings: Settings) -> str | None:
    if settings.monitor.sampling != "grid":
        return None
    interval_ns, epoch_ns = nanoseconds(settings.monitor.interval_ms), nanoseconds(settings.scheduler.epoch_ms)
    radio_of = _radios(settings)
    for receiver in settings.receivers:
        cycle_ns = max(epoch_ns, period_ns := nanoseconds(receiver.feedback.period_ms))
        step_ns = math.gcd(interval_ns, math.lcm(epoch_ns, period_ns))
        channels = radio_of(receiver).at(settings.duration_s * np.linspace(0, 1, 12) ** 2).channel
        drifts = (channels != channels[0]).any()
        skips_stale_epochs = receiver.feedback.max_age_ms is not None and step_ns > epoch_ns
        if (drifts and step_ns * _GRID_STEPS > cycle_ns) or skips_stale_epochs:
            return (
                "With monitor.sampling: grid the samples are in step with the epochs and reports, so they see the CSI "
                "at a few fixed ages, usually its freshest. Outage and violations are then biased, mostly downwards. "
                "Set monitor.sampling: spread for time averages."
            )
    return None


def _frozen_draw(settings: Settings) -> str | None:
    if settings.replications > 1 or settings.stop:
        return None
    radio_of = _radios(settings)

    def is_frozen(receiver: Receiver) -> bool:
        channel = receiver.channel
        drifts = channel.doppler_at_rest_hz() * settings.duration_s >= _FROZEN_WAVELENGTHS
        fading_m = _FROZEN_WAVELENGTHS * settings.transmitter.wavelength_m * (channel.fades and not drifts)
        shadowing_m = channel.shadowing.decorrelation_m if channel.shadowing and channel.shadowing.sigma_db else 0
        needed_m = max(fading_m, shadowing_m)
        return bool(needed_m) and not _extent_m(settings, radio_of(receiver)) >= needed_m

    if frozen := list(filter(is_frozen, settings.receivers)):
        return (
            f"The fading or shadowing of {names_of(frozen)} is frozen, or nearly: it changes only with distance moved. "
            "One draw of it is all that is seen, so the figures and their intervals hold for that draw alone, and "
            "another seed can differ widely. Raise replications to 20 or more."
        )
    return None


def _one_drop(settings: Settings) -> str | None:
    def is_drawn(receiver: Receiver) -> bool:
        has_drawn_speed = isinstance(receiver.mobility, Linear) and isinstance(receiver.mobility.speed_m_s, Draw)
        return receiver.is_drawn or has_drawn_speed or isinstance(receiver.channel.path_loss, Standard)

    if settings.replications == 1 and not settings.stop and (drawn := list(filter(is_drawn, settings.receivers))):
        return (
            f"The place or speed of {names_of(drawn)}, or the map of line of sight and shadowing, is drawn once for a "
            "replication, so the figures and their intervals hold for one drop alone. Raise replications to 100 or "
            "more."
        )
    return None


def _nothing_to_learn_from(point: Point) -> str | None:
    settings = point.settings
    if all(settings.duration_s * 1e3 > _FEW_REPORTS * user.feedback.period_ms for user in settings.secondary_users):
        return None

    def learns(spec: PrecoderSpec) -> bool:
        has_coverage = any(settings.uncertainty_for(receiver, spec.entry).coverage for receiver in settings.receivers)
        tracker = settings.prediction_for(spec.entry)
        return (has_coverage or spec.needs_covariance) and (tracker is None or tracker.learns_error)

    if labels := [spec.label for spec in point.specs if learns(spec)]:
        return (
            f"The covariance or radius of {', '.join(labels)} is learnt by comparing reports, and a run has at most "
            f"{_FEW_REPORTS} from an SU, so it stays near a cautious first guess. Lengthen duration_s or, if the "
            "channels do not change in a run, set prediction.model: still."
        )
    return None


def _outside_the_standard(settings: Settings) -> str | None:
    transmitter, radio_of = settings.transmitter, _radios(settings)
    for receiver in settings.receivers:
        if not isinstance(site := receiver.channel.path_loss, Standard):
            continue
        track = radio_of(receiver).track(np.linspace(0, settings.duration_s, 20))
        drawn = receiver.distance_m.ends if isinstance(receiver.distance_m, Draw) else ()
        distances_m, (low, high) = [*np.abs(track - transmitter.origin), *drawn], site.range_m
        if not (
            low - 1e-6 <= min(distances_m) and max(distances_m) <= high + 1e-6 and 0.5 <= transmitter.carrier_ghz <= 100
        ):
            return (
                f"{receiver.name} is outside what path_loss {site.model} covers: {low:g} to {high:g} m, and 0.5 to "
                "100 GHz. Nearer, the loss is that at the least distance; otherwise the formulas are extrapolated. "
                "Look at distance_m and transmitter.carrier_ghz."
            )
    return None


def _unusual_height(settings: Settings) -> str | None:
    stated_m = settings.transmitter.height_m
    for site in (receiver.channel.path_loss for receiver in settings.receivers):
        if not isinstance(site, Standard):
            continue
        height_m, usual_m = stated_m or site.heights_m[0], Standard(model=site.model).heights_m[0]
        if not 0.5 <= height_m / usual_m <= 2:
            key = "transmitter.height_m" if stated_m else "path_loss.transmitter_height_m"
            return (
                f"path_loss {site.model} was fitted for a transmitter {usual_m:g} m high, so at "
                f"{height_m:g} m its formulas are extrapolated. Look at {key}."
            )
    return None


def _under_the_ground(settings: Settings) -> str | None:
    transmitter = settings.transmitter
    for receiver, context in zip(settings.receivers, settings.contexts(), strict=True):
        if transmitter.height_m and receiver.elevation_deg and context.start is not None:
            depth_m = -rise_at(receiver.elevation_deg, abs(context.start - transmitter.origin)) - transmitter.height_m
            if depth_m > _GROUND_SLACK_M:
                return (
                    f"At elevation_deg {receiver.elevation_deg:g}, {receiver.name} is {depth_m:.0f} m under the ground "
                    "at the foot of the mast, and no ground blocks its path. Unless it is in a valley, give it a "
                    "height_m in place of elevation_deg."
                )
    return None


def _never_active(settings: Settings) -> str | None:
    def is_idle(user: PrimaryUser) -> bool:
        counted_s = settings.monitor.warm_up_s, settings.duration_s
        spells = user.activity.on_s if isinstance(user.activity, Schedule) else [counted_s]
        return not any(start < counted_s[1] and end > counted_s[0] for start, end in spells)

    if idle := list(filter(is_idle, settings.primary_users)):
        return (
            f"The schedule of {names_of(idle)} has no spell on between the warm-up and the end of the run, so no "
            "violation can be counted there. Look at activity.on_s, which is in seconds, and duration_s."
        )
    return None


def _counted_before_sensing(settings: Settings) -> str | None:
    on_air_ns = settings.scheduler.first_on_air_ns
    delays_ms = [receiver.feedback.delay_ms for receiver in settings.receivers if not receiver.prior]
    start_ns, end_ns = settings.monitor.warm_up_ns or on_air_ns(max(delays_ms)), settings.duration_ns
    sensed_ns = {user.name: on_air_ns(user.sensing.delay_ms) for user in settings.primary_users if user.sensing}
    too_late_ns = max(start_ns + _UNSENSED_SHARE * (end_ns - start_ns), on_air_ns(max(delays_ms)))
    late = [user for user in settings.primary_users if sensed_ns.get(user.name, 0) > too_late_ns]
    if not late or start_ns >= end_ns:
        return None
    last_ns = max(sensed_ns.values())
    return (
        f"For {(min(last_ns, end_ns) - start_ns) / (end_ns - start_ns):.0%} of the counted time, the weights on air "
        f"were made before the first sensing reading of {names_of(late)}. Until that reading a PU is believed active, "
        "so violations are too few, and the SUs get no use of its idle time. Set monitor.warm_up_s to "
        f"{last_ns / 1e9:.9g} or more, and lengthen duration_s by as much."
    )


def _pilots_out_of_reach(settings: Settings) -> str | None:
    def is_spared(user: PrimaryUser) -> bool:
        has_source = any(source.active_with != user.name for source in settings.primary_transmitters)
        return has_source and user.pilots_meet_interference and bool(user.channel.file_digest())

    if spared := list(filter(is_spared, settings.primary_users)):
        return (
            f"The channel of {names_of(spared)} is replayed from a file, so no primary transmitter reaches its pilots, "
            "and its reports are too good. Give its feedback.error an snr_db that allows for the interference."
        )
    return None


def _no_path_loss(settings: Settings) -> str | None:
    lossless = [each for each in settings.receivers if _has_unit_power(each)]
    if lossless and settings.physical:
        return (
            f"Powers are in physical units, but the channel of {names_of(lossless)} has no path loss, so distance is "
            "ignored and the powers are far too low. Set channel.path_loss, for example to {model: free_space}."
        )
    return None


def _radius_off_scale(settings: Settings) -> str | None:
    radio_of = _radios(settings)
    for receiver in settings.receivers:
        balls = [settings.uncertainty_for(receiver, entry) for entry in settings.precoders]
        stated = [ball for ball in (*balls, receiver.feedback.error) if isinstance(ball, Ball) and any(ball.sizes[:2])]
        has_gain = receiver.gain_dbi or settings.transmitter.directional_element
        if not stated or (_has_unit_power(receiver) and not has_gain):
            continue
        times_s = np.linspace(settings.monitor.warm_up_s, settings.duration_s, 5)
        norms = np.sqrt(settings.transmitter.antennas * radio_of(receiver).at(times_s).element_power)
        for ball, norm in product(stated, norms):
            relative = float(ball_radius(norm, *ball.sizes) / max(norm, 1e-300))
            if not _SANE_RADII[0] < relative < _SANE_RADII[1]:
                key = "epsilon" if ball.epsilon else "radius"
                return (
                    f"{key} = {getattr(ball, key):g} is on the wrong scale for {receiver.name}, whose channel has a "
                    f"norm of about {norm:.2g} after path loss or scaling: the radius is {relative:.2g} times that "
                    f"norm. Use relative_radius in place of {key}."
                )
    return None


_CHECKS = [_grid_in_step, _frozen_draw, _one_drop, _outside_the_standard, _unusual_height, _never_active]
_CHECKS += [_counted_before_sensing, _pilots_out_of_reach, _no_path_loss, _radius_off_scale, few_rays, predictable_cdl]
_CHECKS += [coarse_reports, _under_the_ground]


def _ineffective_nulls(root: Map) -> Iterator[str]:
    """On a receiver or precoder, `null` removes only its own section, and leaves it the scenario's."""
    remedies = {
        "feedback": "Every receiver reports: set its feedback.period_ms, delay_ms or error, or remove the key.",
        "channel": "Give it a channel.model of its own, or remove the key.",
        "uncertainty": "For no radius, set its uncertainty.radius to 0.",
        "prediction": "To turn prediction off, set its prediction.model to none.",
    }
    items = [item for key in (*RECEIVER_LISTS, "precoders") for item in root.get(key) or () if isinstance(item, Map)]
    for key, remedy in remedies.items():
        if root.get(key) and (names := [item_name(item) for item in items if item.get(key, True) is None]):
            yield f"{key}: null on {', '.join(names)} turns nothing off: the scenario's {key} still applies. {remedy}"
