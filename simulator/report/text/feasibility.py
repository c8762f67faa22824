"""Whether a precoder meets the targets at time 0 and, if not, which keys stand in the way. They are found by trying."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

from simulator.core.errors import CrbeamError
from simulator.core.uncertainty import Uncertainty
from simulator.link.start import answer_at_start
from simulator.scenario.points import Point
from simulator.scenario.receivers import PrimaryUser
from simulator.scenario.schema import Settings
from simulator.scenario.specs import PrecoderSpec

FEASIBLE, COMPROMISE, MISSES = "feasible", "compromise", "misses"
_LIFT_DB = 100  # a cap or a limit this much higher is as good as none
_MAX_TRIED = 8  # SUs or PUs, one at a time
_MAX_OBSTACLES = 4
_LOWERINGS_DB = (1, 3, 6, 10, 20, 40)
_NO_REMEDY = "lifting the cap, limits, radii and margins does not help, nor do lower SINR targets"

Case = tuple[Settings, PrecoderSpec]
Relaxation = Callable[[Settings, PrecoderSpec], Case]


class Attempt(NamedTuple):
    verdict: str  # FEASIBLE; COMPROMISE; MISSES, for beams that miss without saying so; or the status of a refusal
    power: float


class Remedy(NamedTuple):
    change: str  # in words that name the keys
    power: float  # that the precoder then needs


class StartCase(NamedTuple):
    point: Point
    spec: PrecoderSpec
    replication: int
    where: str  # the point and the replication in words, as far as they need saying


def obstacles(trials: Iterable[StartCase]) -> list[str]:
    """A line for each remedy of these unmet trials: with its power for one trial, and its count for several."""
    helped: dict[str, list[tuple[StartCase, float]]] = {}
    examined = 0
    for trial in trials:
        case, examined = (trial.point.settings, trial.spec, trial.replication), examined + 1
        found = {f"it would be met {change}": power for change, power in remedies(*case) + without_one_su(*case)}
        for text, power in (found or {_NO_REMEDY: math.nan}).items():
            helped.setdefault(text, []).append((trial, power))
    lines = []
    for text, cases in sorted(helped.items(), key=lambda item: -len(item[1]))[:_MAX_OBSTACLES]:
        first, power = cases[0]
        if examined > 1:
            lines.append(f"in {len(cases)} of the {examined} examined, {text} (as {first.where})")
        else:
            cost = "" if math.isnan(power) else f"at {power_text(power, first.point)}"
            lines.append(", ".join(filter(None, [first.where, text, cost])))
    return lines


def power_text(power: float, point: Point) -> str:
    in_dbm = f" W ({10 * math.log10(power) + 30:.2f} dBm)" if point.settings.physical and power else ""
    return f"power {power:.4g}{in_dbm}"


def attempt(settings: Settings, spec: PrecoderSpec, replication: int = 0) -> Attempt:
    answer, missed = answer_at_start(settings, spec, replication)
    if answer.weights is None:
        return Attempt(str(answer.status), answer.power)
    if answer.compromise:
        return Attempt(COMPROMISE, answer.power)
    return Attempt(MISSES if missed.any() else FEASIBLE, answer.power)


def _tried(
    settings: Settings, spec: PrecoderSpec, replication: int, change: str, *relaxations: Relaxation
) -> list[Remedy]:
    """The change as a remedy, if it is one."""
    for relax in relaxations:
        settings, spec = relax(settings, spec)
    try:
        verdict, power = attempt(settings, spec, replication)
    except CrbeamError:  # the user did not ask for this problem, so its failure is no fault of the scenario
        return []
    return [Remedy(change, power)] * (verdict == FEASIBLE)


def without_one_su(settings: Settings, spec: PrecoderSpec, replication: int) -> list[Remedy]:
    """Of the SUs whose target alone stands in the way, the one that costs the most power.

    A design needs a target for each SU, so one that is far lower stands in for none.
    """
    sus, step_db = settings.secondary_users, _LOWERINGS_DB[-1]
    tried = partial(_tried, settings, spec, replication)
    found = [
        remedy
        for su in (sus if 1 < len(sus) <= _MAX_TRIED else ())
        for remedy in tried(f"without SU {su.name}'s target", _with_lower_targets(step_db, su.name))
    ]
    return sorted(found, key=lambda remedy: remedy.power)[:1]


def remedies(settings: Settings, spec: PrecoderSpec, replication: int = 0) -> list[Remedy]:
    """Each of the smallest sets of keys whose lifting makes the precoder feasible; failing that, lower targets."""
    tried = partial(_tried, settings, spec, replication)

    def for_one_pu(keys: tuple[str, ...]) -> list[Remedy]:
        pus = settings.primary_users
        if keys != (_limit_keys(pus),) or len(pus) > _MAX_TRIED:
            return []
        return [each for pu in pus for each in tried(f"without {pu.limit_key} of {pu.name}", _without_limits([pu]))]

    relaxations = dict(_relaxations(settings, spec))
    for count in range(1, len(relaxations) + 1):
        found = []
        for keys in combinations(relaxations, count):
            if works := tried(f"without {' and '.join(keys)}", *(relaxations[key] for key in keys)):
                found += for_one_pu(keys) or works
        if found:
            return found
    lowered = (tried(f"with every sinr_target_db {step} dB lower", _with_lower_targets(step)) for step in _LOWERINGS_DB)
    return next(filter(None, lowered), [])


def _relaxations(settings: Settings, spec: PrecoderSpec) -> Iterator[tuple[str, Relaxation]]:
    """Each kind of constraint that the scenario has, by the keys that state it."""
    entry = spec.entry
    for key in settings.transmitter.cap_keys:
        yield f"transmitter.{key}", _without_cap(key)
    if settings.primary_users:
        yield _limit_keys(settings.primary_users), _without_limits(settings.primary_users)
    balls = [settings.uncertainty_for(receiver, entry) for receiver in settings.receivers]
    owners = {"su_uncertainty": entry.su_uncertainty, "pu_uncertainty": entry.pu_uncertainty}
    if keys := [
        f"{next((key for key, own in owners.items() if own is ball), 'uncertainty')}.{size}"
        for ball in balls
        for size, value in ball
        if value
    ]:
        yield " and ".join(dict.fromkeys(keys)), _without_radii
    if keys := [key for key in ("margin_db", "su_margin_db", "pu_margin_db") if getattr(entry, key)]:
        yield " and ".join(keys), _without_margins


def _limit_keys(pus: tuple[PrimaryUser, ...]) -> str:
    return "the PUs' " + " and ".join(dict.fromkeys(pu.limit_key for pu in pus))


def _lifted(section: Any, key: str) -> Any:
    def lift(value: float) -> float:
        return value + _LIFT_DB if key.endswith(("_db", "_dbm")) else value * 10 ** (_LIFT_DB / 10)

    stated = getattr(section, key)
    return section.model_copy(update={key: tuple(map(lift, stated)) if isinstance(stated, tuple) else lift(stated)})


def _without_cap(key: str) -> Relaxation:
    def relax(settings: Settings, spec: PrecoderSpec) -> Case:
        return settings.model_copy(update={"transmitter": _lifted(settings.transmitter, key)}), spec

    return relax


def _without_limits(chosen: Sequence[PrimaryUser]) -> Relaxation:
    names = {pu.name for pu in chosen}

    def relax(settings: Settings, spec: PrecoderSpec) -> Case:
        pus = tuple(_lifted(pu, pu.limit_key) if pu.name in names else pu for pu in settings.primary_users)
        return settings.model_copy(update={"primary_users": pus}), spec

    return relax


def _without_radii(settings: Settings, spec: PrecoderSpec) -> Case:
    exact = {"uncertainty": Uncertainty(radius=0)}  # a receiver's own outranks every other
    kinds = ("secondary_users", "primary_users")
    users = {kind: tuple(user.model_copy(update=exact) for user in getattr(settings, kind)) for kind in kinds}
    return settings.model_copy(update=users), spec


def _without_margins(settings: Settings, spec: PrecoderSpec) -> Case:
    return settings, replace(spec, entry=spec.entry.model_copy(update={"su_margin_db": 0.0, "pu_margin_db": 0.0}))


def _with_lower_targets(step_db: float, only: str | None = None) -> Relaxation:
    def relax(settings: Settings, spec: PrecoderSpec) -> Case:
        sus = [
            su.model_copy(update={"sinr_target_db": (su.sinr_target_db or 0) - step_db})
            if only in (None, su.name)
            else su
            for su in settings.secondary_users
        ]
        return settings.model_copy(update={"secondary_users": tuple(sus)}), spec

    return relax
