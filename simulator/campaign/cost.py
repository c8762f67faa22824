"""What a campaign will cost: whether each run fits in memory, and how long it takes."""

import math
from collections.abc import Iterable
from time import monotonic

from simulator.link.engine import Engine
from simulator.link.layout import Layout
from simulator.link.memory import check_memory
from simulator.link.world import World
from simulator.scenario.points import Point
from simulator.scenario.schema import Settings
from simulator.scenario.specs import PrecoderSpec

HOURS_S = 3600  # from which a time is worth a warning
_TIMED_S, _MOST_TIMED = 0.15, 40  # wall time, and epochs, after which an estimate is good enough


def check_points(points: Iterable[Point]) -> None:
    """`check_memory` for each precoder at each size in a sweep."""
    seen = set()
    for point in points:
        settings = point.settings
        for spec in point.specs:
            if (key := (spec.label, len(settings.receivers), settings.transmitter.antennas)) not in seen:
                seen.add(key)
                check_memory(settings, spec.entry, spec.make())


def seconds_per_run(settings: Settings, spec: PrecoderSpec) -> float:
    """Estimated from the epochs that follow the first solve, which also compiles. NaN if no report arrives soon.

    A run that ends before it can be timed counts as 0.
    """
    engine, started = Engine(World(Layout(settings), 0), spec.entry, spec.make()), monotonic()
    epoch_ns, times = round(settings.scheduler.epoch_ms * 1e6), list[tuple[float, float]]()

    def is_timed() -> bool:
        if not engine.csi.unheard().any() and (not times or engine.env.now >= times[-1][0] + epoch_ns):
            times.append((engine.env.now, monotonic()))
        if not times:
            return monotonic() > started + 1
        return len(times) > _MOST_TIMED or (len(times) > 3 and times[-1][1] - times[2][1] > _TIMED_S)

    engine.run_until(is_timed)
    if len(times) < 4:
        return 0.0 if engine.end.processed else math.nan
    return float((times[-1][1] - times[2][1]) / (times[-1][0] - times[2][0]) * settings.duration_ns)


def span_text(seconds: float) -> str:
    units = (("days", 86400, 3), ("hours", 3600, 1.5), ("minutes", 60, 1.5), ("s", 1, 0))
    name, size, _ = next(unit for unit in units if seconds >= unit[1] * unit[2])
    return f"{float(f'{seconds / size:.2g}'):,g} {name}"
