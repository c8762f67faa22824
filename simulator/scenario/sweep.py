"""The `sweep` section: its axes, and the grid of points they span."""

import itertools
import json
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from simulator.core.errors import suggest
from simulator.scenario.tree import Map, Place, Seq, to_python

MAX_POINTS = 20_000
FIXED = ("sweep", "extends", "replications", "stop", "log_level", "description")
_RANGE_KEYS = ("start", "stop", "step", "count", "scale")


class Choice(NamedTuple):
    key: str
    value: Any
    place: Place


Axis = list[tuple[Choice, ...]]  # at each step, a value for each of the keys that move together


def axes(sweep: Any, place: Place) -> list[Axis]:
    found = [] if sweep is None else _axes(sweep, place)
    if (count := math.prod(len(axis) for axis in found)) > MAX_POINTS:
        raise place.error("sweep", f"{count:,} points are over the limit of {MAX_POINTS:,}")
    swept = keys(sweep)
    if repeated := [key for key in swept if swept.count(key) > 1]:
        raise place.error(f"sweep.{repeated[0]}", "is swept twice")
    return found


def keys(sweep: Any) -> list[str]:
    """The swept keys of a section, as far as it is well formed."""
    if isinstance(sweep, Seq):
        return [key for group in sweep for key in keys(group)]
    items = sweep.items() if isinstance(sweep, Map) else ()
    return [
        each for key, values in items if values is not None for each in (keys(values) if key == "together" else [key])
    ]


def grid(found: list[Axis]) -> Iterator[tuple[Choice, ...]]:
    """Every combination of the axes' steps, the last axis changing fastest. No axes make one empty point."""
    return (tuple(itertools.chain(*steps)) for steps in itertools.product(*found))


def spell(values: dict[str, Any]) -> str:
    """A point's values, for a message."""
    return ", ".join(f"{key} = {value}" for key, value in values.items())


def fingerprint(value: Any) -> str:
    """Text that is equal for equal values, whether a number is written 5 or 5.0."""

    def plain(item: Any) -> Any:
        return item.tolist() if hasattr(item, "tolist") else repr(item)  # a long array's repr leaves values out

    def number(text: str) -> float | int:
        return int(parsed) if (parsed := float(text)).is_integer() else parsed

    return json.dumps(json.loads(json.dumps(value, default=plain), parse_float=number), sort_keys=True)


def _axes(sweep: Any, place: Place) -> list[Axis]:
    if not isinstance(sweep, Map):
        raise place.error("sweep", "must map keys to lists of values, such as {feedback.delay_ms: [0, 5]}")
    found = []
    for key, values in sweep.items():
        if values is None:
            continue
        if key != "together":
            found.append(_axis(Map(place).put(key, values, sweep.places[key])))
            continue
        for group in values if isinstance(values, Seq) else [values]:
            if not isinstance(group, Map) or not group:
                raise sweep.places[key].error("sweep.together", "must map keys to lists of equal length")
            found.append(_axis(group))
    return found


def _axis(group: Map) -> Axis:
    columns = [_choices(key, values, group.places[key]) for key, values in group.items()]
    if len({len(column) for column in columns}) > 1:
        lengths = ", ".join(f"{column[0].key} has {len(column)}" for column in columns)
        raise group.place.error("sweep.together", f"the lists must be equally long, but {lengths}")
    steps = list(zip(*columns, strict=True))
    seen = set()
    for step in steps:
        if (text := fingerprint([to_python(choice.value) for choice in step])) in seen:
            raise step[0].place.error(f"sweep.{step[0].key}", f"duplicate value {text[1:-1]}")
        seen.add(text)
    return steps


def _choices(key: str, values: Any, place: Place) -> list[Choice]:
    if key.split(".")[0] in FIXED:
        raise place.error(f"sweep.{key}", "applies to the whole experiment and cannot be swept")
    if isinstance(values, Map):
        try:
            return [Choice(key, value, place) for value in _range(values)]
        except ValueError as error:
            raise place.error(f"sweep.{key}", str(error)) from None
    if not isinstance(values, Seq) or not values:
        raise place.error(f"sweep.{key}", "must be a list of values, or a range such as {start: 0, stop: 10, step: 2}")
    return [Choice(key, value, here) for value, here in zip(values, values.places, strict=True)]


def _range(spec: Map) -> list[float | int]:
    """From `start` by `step`, up to and including `stop`; or `count` values from end to end."""
    for key, value in spec.items():
        if key not in _RANGE_KEYS:
            raise ValueError(f"unknown range key {key!r}; {suggest(key, _RANGE_KEYS)}")
        if key != "scale" and (isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e30):
            raise ValueError(f"{key} must be a finite number, not {value!r}")
    if "start" not in spec or "stop" not in spec or ("step" in spec) == ("count" in spec):
        raise ValueError("a range needs start, stop, and either step or count")
    start, stop, scale = spec["start"], spec["stop"], spec.get("scale", "linear")
    if scale not in ("linear", "log") or (scale == "log" and ("step" in spec or min(start, stop) <= 0)):
        raise ValueError("scale is linear or log, and log needs a count and positive ends")
    if "step" in spec:
        step = spec["step"]
        if step == 0 or (stop - start) / step < 0:
            raise ValueError(f"a step of {step} does not lead from {start} to {stop}")
        count = math.floor(min((stop - start) / step, 1e18) + 1e-9) + 1
    else:
        count = spec["count"]
        if count != int(count) or count < 2:
            raise ValueError(f"count must be a whole number, 2 or more, not {count}")
        step = (stop - start) / (count - 1)
    if count > MAX_POINTS:
        raise ValueError(f"{count:,} values are over the limit of {MAX_POINTS:,} points")
    if scale == "log":
        values = [float(f"{start * (stop / start) ** (index / (count - 1)):.12g}") for index in range(int(count))]
    else:  # rounded far below the step, so that 0.1 + 0.2 is 0.3 and a longer range repeats the values of a shorter
        digits = 10 - math.floor(math.log10(abs(step) or 1))
        values = [round(start + index * step, digits) for index in range(int(count))]
    return [int(value) if value == int(value) else value for value in values]
