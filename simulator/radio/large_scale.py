"""Path loss, line of sight and shadowing: the slow, common gain of a receiver's channel."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from simulator.core.arrays import Complexes, Flags, Floats
from simulator.core.context import ReceiverContext, Transmitter
from simulator.core.draws import DROP, normal_deviates
from simulator.core.propagation import FreeSpace, LogDistance, PathLoss, Shadowing, Standard
from simulator.core.uncertainty import Uncertainty
from simulator.radio import tr38901
from simulator.radio.map_field import MapField

# The finest detail of each field, as a share of its decorrelation distance
_FINEST_SHADOWING = 1e-5  # less than a walker's step between two reports
_FINEST_SIGHT = 1e-2  # with no limit, the state would flicker endlessly at the edge of a shadow
_WORTH_BOUNDING = 32  # places
_NO_SHADOWING, _NO_UNCERTAINTY = Shadowing(sigma_db=0), Uncertainty()
_ANY_TRANSMITTER = Transmitter()  # no field depends on it, and one with a user's element may not be hashable


class LargeScale:
    """The loss over the map in one replication. Receivers with the same keys have the same map.

    Distances are given along the ground, and the receiver is `rise_m` above the transmitter.
    """

    def __init__(
        self, path_loss: PathLoss | None, shadowing: Shadowing | None, context: ReceiverContext, rise_m: float
    ) -> None:
        if isinstance(path_loss, Standard) and context.heights_m:
            high_m, low_m = context.heights_m
            path_loss = path_loss.model_copy(update={"transmitter_height_m": high_m, "receiver_height_m": low_m})
        self.path_loss, self.shadowing, self.context, self.rise_m = path_loss, shadowing, context, rise_m
        self.site = path_loss if isinstance(path_loss, Standard) else None
        self._sight_field: MapField | None = None
        if self.site and self.site.line_of_sight == "random":
            self._sight_field = _field(
                context, "line of sight", tr38901.sight_decorrelation_m(self.site), _FINEST_SIGHT
            )
        self._shadowing_fields: dict[str, Callable[[Complexes], Floats]] = {}  # each is drawn when it is first met

    def in_sight(self, position: Complexes) -> Flags:
        """Where G + Φ⁻¹(P) > 0, for a Gaussian field G and the site's probability P at that distance."""
        if not (self.site and self._sight_field):
            return np.full(len(position), not self.site or self.site.line_of_sight == "always")
        chance = tr38901.sight_probability(self.site, np.abs(position - self.context.transmitter.origin))
        if len(position) >= _WORTH_BOUNDING:  # a short walk is seldom near the edge of a shadow
            most, least = _normal_tail(self._sight_field.bounds(position))
            if most <= chance.min() or least > chance.max():
                return np.asarray(most <= chance)
        return _normal_tail(self._sight_field(position)) <= chance

    def loss_db(self, position: Complexes, distance_m: Floats) -> Floats:
        loss_db = np.empty(len(position))
        for is_in_sight, rows in _by_state(self.in_sight(position)):
            shadowed_db = self._shadowing_db(is_in_sight, position[rows])
            loss_db[rows] = self._median_db(is_in_sight, distance_m[rows]) + shadowed_db
        return loss_db

    def planned_loss_db(self, in_sight: Flags, distance_m: Floats, coverage: float) -> Floats:
        """The loss to assume without knowing the shadowing: low enough for the share `coverage` of it."""
        loss_db = np.empty(len(distance_m))
        for is_in_sight, rows in _by_state(in_sight):
            margin_db = self._shadowing_in(is_in_sight).sigma_db * NormalDist().inv_cdf(coverage)
            loss_db[rows] = self._median_db(is_in_sight, distance_m[rows]) - margin_db
        return loss_db

    def _median_db(self, is_in_sight: bool, distance_m: Floats) -> Floats | float:
        transmitter = self.context.transmitter
        if isinstance(self.path_loss, Standard):
            return tr38901.loss_db(self.path_loss, transmitter.carrier_ghz, distance_m, is_in_sight)
        slant_m = np.hypot(distance_m, self.rise_m) if self.rise_m else distance_m
        return path_loss_db(self.path_loss, transmitter.wavelength_m, slant_m) if self.path_loss else 0.0

    def _shadowing_in(self, is_in_sight: bool) -> Shadowing:
        return self.shadowing or (tr38901.shadowing(self.site, is_in_sight) if self.site else _NO_SHADOWING)

    def _shadowing_db(self, is_in_sight: bool, position: Complexes) -> Floats:
        """A stated shadowing is one field. The standard's is an independent field for each state of sight."""
        purpose = "shadowing" if self.shadowing else f"shadowing {is_in_sight}"
        if purpose not in self._shadowing_fields:
            self._shadowing_fields[purpose] = shadowing_db(self._shadowing_in(is_in_sight), self.context, purpose)
        return self._shadowing_fields[purpose](position)


def _field(context: ReceiverContext, purpose: str, decorrelation_m: float, finest: float) -> MapField:
    """The receivers of a replication share it, so it is drawn for a context without what sets them apart."""
    common = ReceiverContext(
        _ANY_TRANSMITTER,
        context.duration_s,
        name="",
        start=None,
        seed=context.seed,
        replication=context.replication,
        uncertainty=_NO_UNCERTAINTY,
        is_stratified=context.is_stratified,
        starts=context.starts,
    )
    return _common_field(common, purpose, decorrelation_m, finest)


@lru_cache(maxsize=64)
def _common_field(context: ReceiverContext, purpose: str, decorrelation_m: float, finest: float) -> MapField:
    field = MapField(context.stream(purpose, shared=True), decorrelation_m, finest)
    if context.is_stratified and (places := _drops(context)):
        field.steer(np.array(list(places)), np.array(list(places.values()))[:, DROP.index(purpose)])
    return field


@lru_cache(maxsize=1)
def _drops(context: ReceiverContext) -> dict[complex, Floats]:
    """By each distinct start, the `DROP` of a receiver there, as normal deviates."""
    names = {start: name for name, start in context.starts}
    return {
        start: normal_deviates(replace(context, name=name).uniforms("drop", len(DROP))) for start, name in names.items()
    }


def _normal_tail(deviates: Floats) -> Floats:
    """Φ(−x). It spares every command the import of scipy.special."""
    return np.array([math.erfc(each) / 2 for each in (deviates / math.sqrt(2)).tolist()])


def _by_state(in_sight: Flags) -> Iterator[tuple[bool, Flags]]:
    """Each state of sight that occurs, and where."""
    return ((state, rows) for state, rows in ((True, in_sight), (False, ~in_sight)) if rows.any())


def path_loss_db(spec: FreeSpace | LogDistance, wavelength_m: float, distance_m: Floats) -> Floats:
    """L(d₀) + 10 n log₁₀(d/d₀), where by default L(d₀) = 20 log₁₀(4π d₀/λ) and n = 2."""
    reference = spec.reference_loss_db
    if reference is None:
        reference = 20 * np.log10(4 * np.pi * spec.reference_m / wavelength_m)
    return reference + 10 * spec.exponent * np.log10(np.maximum(distance_m / spec.reference_m, 1))


def shadowing_db(
    spec: Shadowing, context: ReceiverContext, purpose: str = "shadowing"
) -> Callable[[Complexes], Floats]:
    """A Gaussian field with correlation exp(−d/d꜀), the same for every receiver of a replication."""
    if not spec.sigma_db:
        return lambda position: np.zeros(len(position))
    field = _field(context, purpose, spec.decorrelation_m, _FINEST_SHADOWING)
    return lambda position: spec.sigma_db * field(position)
