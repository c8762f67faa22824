"""Whether a precoder meets the targets at time 0 and, if not, which keys stand in the way. They are found by trying."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

from simulator.core.context import CAP_KEYS
from simulator.core.errors import CrbeamError
from simulator.core.uncertainty import Uncertainty
from simulator.link.start import answer_at_start
from simulator.scenario.receivers import PrimaryUser
from simulator.scenario.schema import Settings
from simulator.scenario.specs import PrecoderSpec

FEASIBLE, COMPROMISE, MISSES = "feasible", "compromise", "misses"
_LIFT_DB = 100  # a cap or a limit this much higher is as good as none
_MAX_PUS_TRIED = 8  # one at a time
_LOWERINGS_DB = (1, 3, 6, 10, 20, 40)

Case = tuple[Settings, PrecoderSpec]
Relaxation = Callable[[Settings, PrecoderSpec], Case]


class Attempt(NamedTuple):
    verdict: str  # FEASIBLE; COMPROMISE; MISSES, for beams that miss without saying so; or the status of a refusal
    power: float


class Remedy(NamedTuple):
    change: str  # in words that name the keys
    power: float  # that the precoder then needs


def attempt(settings: Settings, spec: PrecoderSpec) -> Attempt:
    answer, missed = answer_at_start(settings, spec)
    if answer.weights is None:
        return Attempt(str(answer.status), answer.power)
    if answer.compromise:
        return Attempt(COMPROMISE, answer.power)
    return Attempt(MISSES if missed.any() else FEASIBLE, answer.power)


def remedies(settings: Settings, spec: PrecoderSpec) -> list[Remedy]:
    """Each of the smallest sets of keys whose lifting makes the precoder feasible; failing that, lower targets."""

    def tried(change: str, *relaxations: Relaxation) -> list[Remedy]:
        case = settings, spec
        for relax in relaxations:
            case = relax(*case)
        try:
            verdict, power = attempt(*case)
        except CrbeamError:  # the user did not ask for this problem, so its failure is no fault of the scenario
            return []
        return [Remedy(change, power)] * (verdict == FEASIBLE)

    def for_one_pu(keys: tuple[str, ...]) -> list[Remedy]:
        pus = settings.primary_users
        if keys != (_limit_keys(pus),) or len(pus) > _MAX_PUS_TRIED:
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
    for key in CAP_KEYS:
        if getattr(settings.transmitter, key) is not None:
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


def _with_lower_targets(step_db: float) -> Relaxation:
    def relax(settings: Settings, spec: PrecoderSpec) -> Case:
        sus = [
            su.model_copy(update={"sinr_target_db": (su.sinr_target_db or 0) - step_db})
            for su in settings.secondary_users
        ]
        return settings.model_copy(update={"secondary_users": tuple(sus)}), spec

    return relax
