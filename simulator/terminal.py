"""What the command prints."""

import inspect
import sys
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from simulator.core.errors import InputError, printable
from simulator.core.plugins import MODEL_KINDS, PRECODERS, Kind, find, installed
from simulator.report.text.warnings import plan_lines
from simulator.scenario.documents import bundled
from simulator.scenario.loader import Scenario, points_of
from simulator.scenario.yaml_reader import read_yaml

if TYPE_CHECKING:
    from simulator.results import Results
    from simulator.tuning.outcome import Tuning

MAX_ROWS = 48
_HEADING_WIDTH = 14
# Columns shown without intervals. A narrow terminal drops them in this order, but keeps the last.
_SECONDARY = (
    "covered",
    "fairness",
    "block errors",
    "violations while believed idle",
    "served, missed",
    "not served",
    "infeasible",
)


def _console() -> Console:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 240
    return console


def _say(lines: Iterable[str], file: TextIO | None = None) -> None:
    for line in lines:
        print(printable(line), file=file, flush=True)


def _table() -> Table:
    return Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)


def show_results(results: "Results", folder: Path) -> None:
    from simulator.report.text.display import comparison, swept_keys
    from simulator.report.text.findings import findings
    from simulator.report.text.notes import failure_lines, mask_lines
    from simulator.store.folder import PICTURES

    console, manifest, summary = _console(), results.manifest, results.summary
    headings, rows = comparison(summary.head(MAX_ROWS), manifest)
    labels = len(swept_keys(manifest)) + 1
    spanned = [heading not in _SECONDARY for heading in headings]
    for count in range(len(_SECONDARY)):
        shown = [index for index, heading in enumerate(headings) if heading not in _SECONDARY[:count]]
        table = _table()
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
    _say(mask_lines(results.masks))
    names = [name for name in ("summary.csv", "masks.csv", *PICTURES) if (folder / name).exists()]
    print(f"Results are in {folder}: {', '.join(names)}", flush=True)
    _say(f"note: {note}" for note in results.notes[bool(results.failures) :])
    _say(failure_lines(manifest), sys.stderr)


def show_tuning(tuning: "Tuning") -> None:
    from simulator.report.text.ranking import ranking

    headings, rows = ranking(tuning.table.head(MAX_ROWS))
    table = _table()
    for heading in headings[:-1]:  # the settings are left to the files
        table.add_column(Text(printable(heading)), overflow="fold")
    for row in rows:
        cells = (Text.assemble(printable(value), (span and f"\n{span}", "dim")) for value, span in row[:-1])
        table.add_row(*cells)
    _console().print(table)
    if len(tuning.table) > len(rows):
        print(f"... and {len(tuning.table) - len(rows)} more rows in tuning.csv")
    _say([*tuning.reasons[:MAX_ROWS], *(f"note: {note}" for note in tuning.notes)])
    names = [name for name in ("tuning.csv", "tuned.yaml", "report.html", "figures") if (tuning.path / name).exists()]
    print(f"Results are in {tuning.path}: {', '.join(names)}\n")
    _say(tuning.verdict.splitlines()[:MAX_ROWS])


def show_plan(scenario: Scenario) -> None:
    _say(plan_lines(scenario))


def show_feasibility(scenario: Scenario) -> None:
    from simulator.campaign.cost import check_points
    from simulator.report.text.check import feasibility_lines

    check_points(points_of(scenario))
    _say(feasibility_lines(scenario))
    _show_time(scenario)


def _show_time(scenario: Scenario) -> None:
    """From the first epochs at the first and the last sweep point."""
    from simulator.campaign.cost import HOURS_S, seconds_per_run, span_text

    points = points_of(scenario)
    ends = [points[0], *points[1:][-1:]]
    seconds: dict[str, float] = {}
    for point in ends:
        for spec, run_s in zip(point.specs, seconds_per_run(point.settings, point.specs), strict=True):
            runs = point.settings.replications * len(points) / len(ends)
            seconds[spec.label] = seconds.get(spec.label, 0) + runs * run_s
    if (total := sum(seconds.values())) >= 1:
        print(f"From the first epochs, the runs should take about {span_text(total)} on one core, before any logs.")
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
