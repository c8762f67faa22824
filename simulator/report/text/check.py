"""What `crbeam check` says of each precoder at time 0. The lines come one at a time, since a solve can be slow."""

import math
from collections import Counter
from collections.abc import Iterator

from simulator.core.errors import CrbeamError, printable
from simulator.report.text.feasibility import FEASIBLE, attempt, remedies
from simulator.scenario.loader import Scenario, points_of
from simulator.scenario.points import Point
from simulator.scenario.specs import PrecoderSpec
from simulator.scenario.sweep import spell

_MAX_POINTS_TRIED = 200
_VERDICTS = {
    "failed": "failed (no beams found, and no proof that there are none)",
    "compromise": "not met (a compromise that leaves an SU under its target)",
    "misses": "not met (its beams miss a target or break a limit)",
}
_RATE_VERDICTS = {FEASIBLE: "on air", "misses": "on air (its beams miss a target or break a limit)"}


def feasibility_lines(scenario: Scenario) -> Iterator[str]:
    """How each precoder does at time 0. If any raises an error, the first is raised after the last line."""
    every = points_of(scenario)
    points, first = every[:: -(-len(every) // _MAX_POINTS_TRIED)], every[0]
    tried = "" if len(points) == 1 else f", over {len(points)} of the {len(every)} points"
    radii = [each.uncertainty for each in first.settings.receivers] + [spec.entry.uncertainty for spec in first.specs]
    is_learnt = any(radius and radius.coverage for radius in (first.settings.uncertainty, *radii))
    yield f"At time 0, with exact CSI{tried}{'; a learnt radius is at its first guess' * is_learnt}:"
    verdicts: dict[str, Counter[str]] = {}
    unmet: dict[str, tuple[Point, PrecoderSpec]] = {}  # each precoder's first such point
    faults = []
    for point in points:
        for spec in point.specs:
            try:
                outcome, power = attempt(point.settings, spec)
                verdict = _VERDICTS.get(outcome, outcome)
                if not spec.needs_targets:  # it promises no SINR, so there is nothing to remedy
                    verdict = _RATE_VERDICTS.get(outcome, verdict)
                    verdict += f", {_power_text(power, point)}" if len(points) == 1 and power > 0 else ""
                elif outcome != FEASIBLE:
                    unmet.setdefault(printable(spec.label), (point, spec))
                elif len(points) == 1:
                    verdict += f", {_power_text(power, point)}"
            except CrbeamError as error:
                verdict = "error"
                faults.append(error)
            verdicts.setdefault(printable(spec.label), Counter())[verdict] += 1
    width = max(map(len, verdicts))
    for label, found in verdicts.items():
        text = ", ".join(verdict if len(points) == 1 else f"{verdict} at {count}" for verdict, count in found.items())
        yield f"  {label:<{width}}  {text}"
        for line in _remedy_lines(*unmet[label]) if label in unmet else ():
            yield f"  {'':<{width}}    {line}"
    if faults:
        raise faults[0]


def _power_text(power: float, point: Point) -> str:
    in_dbm = f" W ({10 * math.log10(power) + 30:.2f} dBm)" if point.settings.physical and power else ""
    return f"power {power:.4g}{in_dbm}"


def _remedy_lines(point: Point, spec: PrecoderSpec) -> list[str]:
    at = f"at {spell(point.values)}, " if point.values else ""
    lines = [
        f"{at}it would be met {change}, at {_power_text(power, point)}"
        for change, power in remedies(point.settings, spec)
    ]
    return lines or [f"{at}lifting the cap, limits, radii and margins does not help, nor do lower SINR targets"]
