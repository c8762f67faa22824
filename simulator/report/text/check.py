"""What `crbeam check` says of each precoder at time 0."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import takewhile
from time import monotonic

from simulator.core.errors import CrbeamError, printable
from simulator.link.start import is_start_drawn
from simulator.report.text.feasibility import FEASIBLE, StartCase, attempt, obstacles, power_text
from simulator.scenario.loader import Scenario, points_of
from simulator.scenario.points import Point
from simulator.scenario.sweep import spell

_MAX_POINTS_TRIED = 200
_FEWEST_PLACES, _MOST_PLACES = 20, 200  # to try if there is time
_PLACES_S = 1.5  # for the places after the first, whose solves may have to load or compile
_OBSTACLES_S, _MAX_EXAMINED = 1.0, 10  # for the unmet trials after each precoder's first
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
    is_drawn = any(is_start_drawn(point.settings) for point in (points[0], *points[1:][-1:]))
    wanted = min(max(first.settings.replications, _FEWEST_PLACES), _MOST_PLACES) if is_drawn else 1
    tally = _Tally(is_alone=len(points) == 1 and not is_drawn, is_drawn=is_drawn)
    tally.try_place(points, 0)
    places, deadline = 1, monotonic() + _PLACES_S
    while places < wanted and monotonic() < deadline and not tally.faults:
        tally.try_place(points, places)
        places += 1
    tried = f", over {len(points)} of the {len(every)} points" * (len(points) > 1)
    if is_drawn:
        tried += f", in {places} drawn place{'s' * (places > 1)}{' each' * (len(points) > 1)}"
    radii = [each.uncertainty for each in first.settings.receivers] + [spec.entry.uncertainty for spec in first.specs]
    is_learnt = any(radius and radius.coverage for radius in (first.settings.uncertainty, *radii))
    yield f"At time 0, with exact CSI{tried}{'; a learnt radius is at its first guess' * is_learnt}:"
    yield from tally.lines()
    if tally.faults:
        raise tally.faults[0]


class _Tally:
    """Each precoder's verdicts, and the trials that it did not meet. `is_alone` means one trial of each."""

    def __init__(self, is_alone: bool, is_drawn: bool) -> None:
        self.is_alone, self.is_drawn = is_alone, is_drawn
        self.verdicts: dict[str, Counter[str]] = defaultdict(Counter)
        self.unmet: dict[str, list[StartCase]] = defaultdict(list)
        self.faults: list[CrbeamError] = []

    def try_place(self, points: tuple[Point, ...], replication: int) -> None:
        for point in points:
            where = [f"at {spell(point.values)}"] * bool(point.values) + [
                f"in replication {replication}"
            ] * self.is_drawn
            for spec in point.specs:
                verdict = self._verdict(StartCase(point, spec, replication, ", ".join(where)))
                self.verdicts[printable(spec.label)][verdict] += 1

    def _verdict(self, trial: StartCase) -> str:
        point, spec, replication, _ = trial
        try:
            outcome, power = attempt(point.settings, spec, replication)
        except CrbeamError as error:
            self.faults.append(error)
            return "error"
        if spec.needs_targets and outcome != FEASIBLE:  # a design for rate promises no SINR, so it needs no remedy
            self.unmet[printable(spec.label)].append(trial)
            return _VERDICTS.get(outcome, outcome)
        verdict = (_VERDICTS if spec.needs_targets else _VERDICTS | _RATE_VERDICTS).get(outcome, outcome)
        return verdict + (f", {power_text(power, point)}" if self.is_alone and power > 0 else "")

    def lines(self) -> Iterator[str]:
        width = max(map(len, self.verdicts))
        for label, found in self.verdicts.items():
            shares = (
                f"{verdict} at {count} ({100 * count / found.total():.3g}%)" for verdict, count in found.most_common()
            )
            yield f"  {label:<{width}}  {', '.join(found if self.is_alone else shares)}"
            if trials := self.unmet.get(label):
                yield from (f"  {'':<{width}}    {line}" for line in obstacles(self._in_time(trials)))

    def _in_time(self, trials: list[StartCase]) -> Iterator[StartCase]:
        """The first; then, while this precoder's share of the time lasts, others spread from the last backwards."""
        deadline = monotonic() + _OBSTACLES_S / len(self.unmet)
        yield trials[0]
        yield from takewhile(lambda _: monotonic() < deadline, trials[: 0 : -len(trials) // _MAX_EXAMINED])
