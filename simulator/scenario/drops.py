"""Where the receivers start in one replication, when some of their places are drawn."""

import cmath
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Protocol

from pydantic import Field

from simulator.core.context import ReceiverContext, Transmitter
from simulator.core.errors import InputError
from simulator.core.fields import NonNegative, Section

_TRIES, _RESTARTS = 200, 20  # for one receiver; and of the whole drop, when the earlier ones have left it no room


class Separation(Section):
    """The least distance from a receiver whose place is drawn to any other, at the start."""

    distance_m: NonNegative = 0.0
    angle_deg: Annotated[NonNegative, Field(le=180)] = 0.0
    """Between the bearings as the array sees them, from 0 to 180."""


class Placed(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def is_drawn(self) -> bool: ...

    def start(self, transmitter: Transmitter, shares: Sequence[float] = ...) -> complex | None: ...


def _tries(context: ReceiverContext) -> Iterator[list[float]]:
    """The shares for one place after another. Only the first can be stratified."""
    yield context.uniforms("drop", 2).tolist()
    generator = context.stream("drop")
    generator.random(2)
    while True:
        yield generator.random(2).tolist()


def drop(
    receivers: Sequence[Placed],
    transmitter: Transmitter,
    separation: Separation,
    context_of: Callable[[str], ReceiverContext],
) -> dict[str, complex]:
    """The starts by name, stated or drawn. Each receiver in turn draws until it is clear of those before."""

    def bearing(place: complex) -> float:
        return abs(math.degrees(cmath.phase((place - transmitter.origin) / transmitter.axis)))

    def is_clear(place: complex, others: list[complex]) -> bool:
        return not (separation.distance_m or separation.angle_deg) or all(
            abs(place - other) >= separation.distance_m and abs(bearing(place) - bearing(other)) >= separation.angle_deg
            for other in others
        )

    streams = {each.name: _tries(context_of(each.name)) for each in receivers if each.is_drawn}
    stated = {each.name: each.start(transmitter) for each in receivers if each.name not in streams}
    fixed = {name: place for name, place in stated.items() if place is not None}
    for _ in range(_RESTARTS):
        starts = dict(fixed)
        for receiver in (each for each in receivers if each.name in streams):
            places = (receiver.start(transmitter, next(streams[receiver.name])) or 0j for _ in range(_TRIES))
            others = list(starts.values())
            if (place := next((each for each in places if is_clear(each, others)), None)) is None:
                break
            starts[receiver.name] = place
        else:
            return starts
    raise InputError(f"no room was found for {receiver.name}; lower min_separation, or widen the ranges")
