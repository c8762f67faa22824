"""Which settings a run depends on, and which are outranked.

This one list decides whether a swept key is refused, whether an override gets a note, and whether stored runs still
belong to a scenario. A key that can be outranked needs a line in `_unused`; any other key counts as having an effect.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from simulator.core.models import Model
from simulator.core.plugins import is_built_in
from simulator.core.uncertainty import Ball
from simulator.scenario.feedback import Feedback
from simulator.scenario.receivers import PrimaryUser, Receiver
from simulator.scenario.schema import PrecoderEntry, Settings
from simulator.scenario.sweep import fingerprint

Path = tuple[str | int, ...]  # into the dumped settings, where the run's own entry is `precoder`

_NOT_OF_A_RUN = {"description", "replications", "stop", "targets", "precoders"}
_NOISE_KEYS = ("noise_power", "noise_power_dbm", "bandwidth_mhz", "noise_figure_db")
_OF_REPORTS = [key for key in Feedback.model_fields if key not in ("period_ms", "max_age_ms")]


class KeyUse(NamedTuple):
    """The settings of one precoder's runs, split in two."""

    used: dict[str, Any]
    unused: dict[Path, tuple[Any, str]]  # each value, and why it is not used


def effect(settings: Settings, entry: PrecoderEntry) -> KeyUse:
    used = settings.model_dump(exclude=_NOT_OF_A_RUN) | {"precoder": entry.model_dump()}
    unused = {}
    for path, reason in _unused(settings, entry):
        section: Any = used
        for part in path[:-1]:
            section = section[part]
        unused[path] = section.pop(path[-1], None), reason
    return KeyUse(used, unused)


def why_alike(one: Settings, other: Settings) -> list[str] | None:
    """None if the two give different runs. Otherwise, why each key in which they differ is not used."""
    if len(one.precoders) != len(other.precoders) or one.targets != other.targets:
        return None
    reasons = []
    for entry, other_entry in zip(one.precoders, other.precoders, strict=True):
        first, second = effect(one, entry), effect(other, other_entry)
        if fingerprint(first.used) != fingerprint(second.used):
            return None
        reasons += [each[1] for path, each in first.unused.items() if repr(each) != repr(second.unused.get(path, each))]
    return list(dict.fromkeys(reasons))


def is_users(model: Model | None) -> bool:
    return model is not None and not is_built_in(type(model).__module__)


def _unused(settings: Settings, entry: PrecoderEntry) -> Iterator[tuple[Path, str]]:
    """Where several keys change together, as an inherited key and its copies do, the first reason is the one told."""
    yield from _unused_by_receivers(settings)
    yield from _unused_radii(settings, entry)
    yield from _unused_by_antennas(settings)

    if not settings.primary_users:
        yield ("precoder", "pu_margin_db"), "there are no primary users"
    if entry.su_margin_db is not None and (entry.pu_margin_db is not None or not settings.primary_users):
        sides = "su_margin_db and pu_margin_db outrank" if settings.primary_users else "su_margin_db outranks"
        yield ("precoder", "margin_db"), f"{sides} margin_db"

    if entry.on_infeasible:
        yield ("scheduler", "on_infeasible"), "each precoder's own outranks it; use precoders.*.on_infeasible"
    if settings.policy_for(entry) != "drop":
        yield ("scheduler", "max_wait_epochs"), "it applies only under on_infeasible: drop"

    if not settings.scheduler.chooses:
        yield ("scheduler", "max_users"), "scheduler.policy is all"
    if settings.scheduler.policy.model in ("all", "round_robin"):
        yield ("scheduler", "window_ms"), f"scheduler.policy is {settings.scheduler.policy.model}"

    if entry.prediction:
        yield ("prediction",), "each precoder's own outranks it; put precoders.*. before the key"
    if (tracker := entry.prediction or settings.prediction) and tracker.model == "none":
        yield (*["precoder"] * bool(entry.prediction), "prediction", "reports"), "prediction.model is none"


def _unused_by_receivers(settings: Settings) -> Iterator[tuple[Path, str]]:
    for path, receiver in settings.keyed_receivers():
        if not receiver.feedback.loss:
            yield (*path, "feedback", "mean_burst_reports"), "feedback.loss is 0"
        if receiver.channel.model == "replay" and getattr(receiver.channel, "times", None):
            yield (*path, "channel", "sample_period_ms"), "times outranks sample_period_ms"
    for key in ("channel", "feedback"):  # each receiver holds what it inherits of these
        yield (key,), "the receivers' own keys outrank it; put receivers.*. before the key"
    for index, user in enumerate(settings.primary_users):
        for key in _OF_REPORTS if user.prior else ():
            yield ("primary_users", index, "feedback", key), f"{user.name} sends no reports, because of its known_by"

    def takes_noise(user: PrimaryUser) -> bool:
        has_own_model = any(map(is_users, (user.mobility, user.channel, user.feedback.error)))
        return user.interference_to_noise_db is not None or user.pilots_meet_interference or has_own_model

    for index, user in enumerate(settings.primary_users):
        for key in () if takes_noise(user) else ("noise_power", "noise_power_dbm"):
            yield ("primary_users", index, key), f"the limit of {user.name} is not an interference_to_noise_db"
    listeners = (*settings.secondary_users, *filter(takes_noise, settings.primary_users))
    if all(user.noise_power or user.noise_power_dbm is not None for user in listeners):
        for key in _NOISE_KEYS:
            yield (key,), "each SU's own noise outranks it; use secondary_users.*.noise_power or noise_power_dbm"


def _unused_by_antennas(settings: Settings) -> Iterator[tuple[Path, str]]:
    transmitter = settings.transmitter
    if transmitter.rows > 1 and transmitter.columns == 1:
        yield ("transmitter", "spacing_wavelengths"), "the panel has one column; use row_spacing_wavelengths"
    if all(receiver.elevation_deg is not None for receiver in settings.receivers):
        yield ("transmitter", "height_m"), "every receiver states its elevation_deg"


def _unused_radii(settings: Settings, entry: PrecoderEntry) -> Iterator[tuple[Path, str]]:
    def sizes_the_error(receiver: Receiver) -> bool:
        error = None if receiver.prior else receiver.feedback.error
        return is_users(error) or (isinstance(error, Ball) and not error.sized)

    balls = [settings.uncertainty_for(receiver, entry) for receiver in settings.receivers]
    balls += [settings.uncertainty_for(receiver) for receiver in filter(sizes_the_error, settings.receivers)]
    stated: dict[Path, Ball | None] = {("uncertainty",): settings.uncertainty}
    stated |= {("precoder", key): getattr(entry, key) for key in ("uncertainty", "su_uncertainty", "pu_uncertainty")}
    for path, ball in stated.items():
        if not any(ball is each for each in balls):
            is_for_nobody = path[-1] == "pu_uncertainty" and not settings.primary_users
            outranked = "a more specific uncertainty, of the receivers or of the precoders, outranks it"
            yield path, "there are no primary users" if is_for_nobody else outranked
