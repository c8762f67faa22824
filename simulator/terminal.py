"""What the command prints."""

import inspect
import math
import sys
import textwrap
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from simulator.core.errors import CrbeamError, InputError, printable
from simulator.core.plugins import MODEL_KINDS, PRECODERS, Kind, find, installed
from simulator.report.text.warnings import scenario_warnings
from simulator.scenario.documents import bundled
from simulator.scenario.loader import Scenario, points_of
from simulator.scenario.points import Point
from simulator.scenario.specs import PrecoderSpec
from simulator.scenario.sweep import spell
from simulator.scenario.yaml_reader import read_yaml

if TYPE_CHECKING:
    from simulator.results import Results
    from simulator.tuning.outcome import Tuning

MAX_ROWS = 48
MAX_FAILURES = 5
_HEADING_WIDTH = 14
MAX_POINTS_TRIED = 200
_VERDICTS = {
    "failed": "failed (no beams found, and no proof that there are none)",
    "compromise": "not met (a compromise that leaves an SU under its target)",
    "misses": "not met (its beams miss a target or break a limit)",
}
# Columns shown without intervals. A narrow terminal drops them in this order, but keeps the last.
_SECONDARY = ("covered", "violations while believed idle", "served, missed", "not served", "infeasible")


def _console() -> Console:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 240
    return console


def show_results(results: "Results", folder: Path) -> None:
    from simulator.report.text.display import comparison, swept_keys
    from simulator.report.text.findings import findings
    from simulator.store.folder import PICTURES

    console, manifest, summary = _console(), results.manifest, results.summary
    headings, rows = comparison(summary.head(MAX_ROWS), manifest)
    labels = len(swept_keys(manifest)) + 1
    spanned = [heading not in _SECONDARY for heading in headings]
    for count in range(len(_SECONDARY)):
        shown = [index for index, heading in enumerate(headings) if heading not in _SECONDARY[:count]]
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        for index in shown:
            heading = textwrap.fill(printable(headings[index]), _HEADING_WIDTH)
            side: Any = "left" if index < labels else "right"
            table.add_column(Text(heading), justify=side, overflow="fold", no_wrap=index >= labels - 1)
        for row in rows:
            spans = [f"\n{span}" * bool(span and wanted) for (_, span), wanted in zip(row, spanned, strict=True)]
            table.add_row(*(Text.assemble(printable(row[index][0]), (spans[index], "dim")) for index in shown))
        if console.measure(table, options=console.options.update_width(1000)).maximum <= console.width:
            break
    for sentence in findings(summary, results.differences, manifest):
        console.print(printable(sentence), soft_wrap=not console.is_terminal)
    if rows:
        console.print()
        console.print(f"{printable(manifest['name'])}, with 95% intervals", style="bold")
        console.print(table)
    if len(summary) > MAX_ROWS:
        print(f"... and {len(summary) - MAX_ROWS} more rows in summary.csv")
    for (label, receiver), levels in results.masks.groupby(["precoder", "receiver"], sort=False):
        counts = Counter(levels["verdict"])
        verdict = ", ".join(f"{count} {name}" for name, count in counts.items())
        print(printable(f"Levels of {receiver}'s mask under {label}: {verdict}"))
    if (results.masks["verdict"] == "unsure").any():
        print("A level is unsure while its interval holds the allowed share. More replications narrow the interval.")
    names = [name for name in ("summary.csv", "masks.csv", *PICTURES) if (folder / name).exists()]
    print(f"Results are in {folder}: {', '.join(names)}", flush=True)
    for note in results.notes[bool(results.failures) :]:
        print(f"note: {printable(note)}", flush=True)
    for failure in results.failures[:MAX_FAILURES]:
        values = next(point["values"] for point in manifest["points"] if point["id"] == failure["point"])
        where = ", ".join(filter(None, [spell(values), f"replication {failure['replication']}"]))
        print(printable(f"error: {failure['message']} ({where})"), file=sys.stderr)
    if results.failures:
        print(
            f"{len(results.failures)} run(s) failed and are left out; manifest.json has the details.", file=sys.stderr
        )


def show_tuning(tuning: "Tuning") -> None:
    from simulator.report.text.ranking import ranking

    headings, rows = ranking(tuning.table.head(MAX_ROWS))
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for heading in headings[:-1]:  # the settings are left to the files
        table.add_column(Text(printable(heading)), overflow="fold")
    for row in rows:
        cells = (Text.assemble(printable(value), (span and f"\n{span}", "dim")) for value, span in row[:-1])
        table.add_row(*cells)
    _console().print(table)
    if len(tuning.table) > len(rows):
        print(f"... and {len(tuning.table) - len(rows)} more rows in tuning.csv")
    for line in [*tuning.reasons[:MAX_ROWS], *(f"note: {note}" for note in tuning.notes)]:
        print(printable(line))
    names = [name for name in ("tuning.csv", "tuned.yaml", "report.html") if (tuning.path / name).exists()]
    print(f"Results are in {tuning.path}: {', '.join(names)}\n")
    for line in tuning.verdict.splitlines()[:MAX_ROWS]:
        print(printable(line))


def show_plan(scenario: Scenario) -> None:
    points = points_of(scenario)
    settings = points[0].settings
    counts = (
        (len(points), "sweep point"),
        (settings.replications, "replication"),
        (len(points[0].specs), "precoder"),
    )
    factors = " x ".join(f"{count} {noun}{'s' * (count != 1)}" for count, noun in counts)
    more = f", or more: the stopping rule allows {settings.stop.max_replications} replications" if settings.stop else ""
    print(
        f"{printable(scenario.name)} is valid: {scenario.runs} run{'s' * (scenario.runs != 1)} ({factors}){more}",
        flush=True,
    )
    for note in scenario_warnings(scenario):
        print(f"note: {printable(note)}", flush=True)


def show_feasibility(scenario: Scenario) -> None:
    from simulator.campaign.cost import check_points
    from simulator.report.text.feasibility import FEASIBLE, attempt

    check_points(points_of(scenario))
    points = points_of(scenario)[:: -(-len(points_of(scenario)) // MAX_POINTS_TRIED)]
    tried = "" if len(points) == 1 else f", over {len(points)} of the {len(points_of(scenario))} points"
    first = points[0]
    owners = (first.settings, *first.settings.receivers, *(spec.entry for spec in first.specs))
    learnt = any(getattr(owner.uncertainty, "coverage", None) for owner in owners)  # type: ignore[attr-defined]
    guess = "; a learnt radius is at its first guess" if learnt else ""
    print(f"At time 0, with exact CSI{tried}{guess}:", flush=True)
    verdicts: dict[str, Counter[str]] = {}
    unmet: dict[str, tuple[Point, PrecoderSpec]] = {}  # each precoder's first such point
    faults = []
    for point in points:
        for spec in point.specs:
            try:
                outcome, power = attempt(point.settings, spec)
                verdict = _VERDICTS.get(outcome, outcome)
                if outcome != FEASIBLE:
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
        print(f"  {label:<{width}}  {text}", flush=True)
        for line in _remedy_lines(*unmet[label]) if label in unmet else ():
            print(f"  {'':<{width}}    {printable(line)}", flush=True)
    if faults:
        raise faults[0]
    _show_time(scenario)


def _power_text(power: float, point: Point) -> str:
    in_dbm = f" W ({10 * math.log10(power) + 30:.2f} dBm)" if point.settings.physical and power else ""
    return f"power {power:.4g}{in_dbm}"


def _remedy_lines(point: Point, spec: PrecoderSpec) -> list[str]:
    from simulator.report.text.feasibility import remedies

    at = f"at {spell(point.values)}, " if point.values else ""
    lines = [
        f"{at}it would be met {change}, at {_power_text(power, point)}"
        for change, power in remedies(point.settings, spec)
    ]
    return lines or [f"{at}lifting the cap, limits, radii and margins does not help, nor do lower SINR targets"]


def _show_time(scenario: Scenario) -> None:
    """From the first epochs at the first and the last sweep point."""
    from simulator.campaign.cost import HOURS_S, seconds_per_run, span_text

    points = points_of(scenario)
    ends = [points[0], *points[1:][-1:]]
    seconds: dict[str, float] = {}
    for point in ends:
        for spec in point.specs:
            runs = point.settings.replications * len(points) / len(ends)
            seconds[spec.label] = seconds.get(spec.label, 0) + runs * seconds_per_run(point.settings, spec)
    if (total := sum(seconds.values())) >= 1:
        print(f"From the first epochs, the runs should take about {span_text(total)} on one core.")
    if total >= HOURS_S:
        slowest = max(seconds, key=seconds.__getitem__)
        share = f", and {printable(slowest)} takes {seconds[slowest] / total:.0%} of it" * (len(seconds) > 1)
        print(f"note: That is a long time{share}. Use --jobs or --dask, or lower duration_s or replications.")


def show_available() -> None:
    def summary_of(kind: Kind, name: str) -> str:
        try:
            return (inspect.getdoc(find(kind, name)) or "").partition("\n")[0]
        except InputError as error:
            return str(error)

    console = _console()
    lists = {
        "Bundled scenarios": {name: read_yaml(path).get("description", "") for name, path in bundled().items()},
    }
    for kind in (PRECODERS, *MODEL_KINDS):
        title = "Precoders" if kind is PRECODERS else f"{kind.noun.capitalize()} models"
        lists[title] = {entry.name: summary_of(kind, entry.name) for entry in installed(kind).values()}
    for title, items in lists.items():
        table = Table(box=None, show_header=False)
        for name, text in items.items():
            table.add_row(Text(name, "bold"), Text(text))
        console.print(title, table)
