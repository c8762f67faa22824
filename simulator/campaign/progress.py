"""A command's progress, on standard error: a bar on a terminal, and otherwise a line now and then."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from datetime import timedelta
from time import monotonic
from typing import NamedTuple

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from simulator.campaign.cost import HOURS_S, span_text
from simulator.core.errors import printable

LINE_EVERY_S = 30.0  # grows to a tenth of the elapsed time, at most tenfold, so that a long job's log stays short
_MAX_NAMED = 3
_PACE_S = 5.0  # over which the pace is measured, at least
_COMPILERS = 4  # each solver or tracker may stall the runs once, whenever it is first used


class RunClock(NamedTuple):
    time_s: float  # simulated
    is_waiting: bool  # for another precoder of its simulation
    preparing: str  # what its process is busy with, as in "compiling the solver"; or ""


Clocks = dict[str, RunClock]
"""Of each run under way, by its description."""


class Meter:
    """Measures progress in simulated seconds, so that a long run counts for more than a short run."""

    def __init__(self, bar: Progress, read_clocks: Callable[[], Clocks]) -> None:
        self.bar, self.read_clocks = bar, read_clocks
        self.task = bar.add_task("", total=None)
        self.total_s = self.done_s = 0.0
        self.runs = self.ended = self.reused = 0
        self.started = monotonic()
        self.last_step = (self.started, 0.0)  # when progress was last seen, and the simulated time by then
        self.longest_steps: list[tuple[float, float]] = []  # the seconds that each took, and the simulated time gained
        self.has_warned = False
        self.status = ""  # what the runs are for, as in "checking zf"
        self.is_shown = False
        self.under_way: dict[str, tuple[RunClock, float]] = {}  # each run's clock, and when that last moved

    def expect(self, runs: int, duration_s: float) -> None:
        self.runs += runs
        self.total_s += runs * duration_s
        self._draw()

    def end(self, description: str, duration_s: float) -> None:
        self.ended += 1
        self.done_s += duration_s
        self.under_way = {name: seen for name, seen in self.under_way.items() if name != description}
        self._draw()

    def look(self) -> None:
        """Read the clocks of the runs under way."""
        clocks, before, now = self.read_clocks(), self.under_way, monotonic()
        self.under_way = {
            name: before[name] if name in before and before[name][0] == clock else (clock, now)
            for name, clock in clocks.items()
        }
        self._draw()

    def line(self) -> str:
        now, share = monotonic(), min(self._reached_s() / (self.total_s or 1), 1)
        text = f"{self.ended}/{self.runs} runs, {share:.0%} in {_span(now - self.started)}"
        if share < 1 and (remaining_s := self._remaining_s()):
            text += f", about {_span(remaining_s)} remaining"
        text += f"; {self.status}" * bool(self.status)
        stalled = [
            f"; {name} has not advanced past t = {clock.time_s:.9g} s for {_span(now - since)}"
            for name, (clock, since) in self.under_way.items()
            if now - since > LINE_EVERY_S / 2 and not (clock.is_waiting or clock.preparing)
        ]
        text += "".join(sorted({f"; {clock.preparing}" for clock, _ in self.under_way.values() if clock.preparing}))
        more = f"; nor have {len(stalled) - _MAX_NAMED} more" if len(stalled) > _MAX_NAMED else ""
        return printable(text + "".join(stalled[:_MAX_NAMED]) + more)

    def say(self, text: str) -> None:
        """Print a line at once, above any bar."""
        if self.is_shown:
            self.bar.console.print(printable(text), markup=False, highlight=False, soft_wrap=True)

    def warning(self) -> str | None:
        """Once, if the pace means hours."""
        if (remaining_s := self._remaining_s() or 0) < HOURS_S or self.has_warned:
            return None
        self.has_warned = True
        return f"note: At this pace the rest takes about {span_text(remaining_s)}. Ctrl-C keeps the finished runs."

    def _remaining_s(self) -> float | None:
        """None until there is a pace. The longest waits for progress are left out, since they may be compilation."""
        now, reached_s, (then, then_s) = monotonic(), self._reached_s(), self.last_step
        if reached_s > then_s:
            self.longest_steps = sorted([*self.longest_steps, (now - then, reached_s - then_s)])[-_COMPILERS:]
            self.last_step = then, then_s = now, reached_s
        elapsed = then - self.started - sum(seconds for seconds, _ in self.longest_steps)
        gained_s = then_s - sum(simulated_s for _, simulated_s in self.longest_steps)
        return (self.total_s - then_s) * elapsed / gained_s if elapsed >= _PACE_S else None

    def _reached_s(self) -> float:
        return self.done_s + sum(clock.time_s for clock, _ in self.under_way.values())

    def _draw(self) -> None:
        text = printable(f"{self.ended}/{self.runs} runs" + f"; {self.status}" * bool(self.status))
        self.bar.update(self.task, total=self.total_s or None, completed=self._reached_s(), description=text)


def _span(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e10))))


def _watch(meter: Meter, prints: bool, stop: threading.Event) -> None:
    due = LINE_EVERY_S
    while not stop.wait(LINE_EVERY_S / (30 if prints else 60)):
        with suppress(Exception):  # the work itself reports a lost cluster or a closed stream
            meter.look()
            if warning := meter.warning():
                meter.say(warning)
            if prints and (elapsed := monotonic() - meter.started) >= due and not stop.is_set():
                due = elapsed + min(max(elapsed / 10, LINE_EVERY_S), 10 * LINE_EVERY_S)
                print(meter.line(), file=sys.stderr, flush=True)


@contextmanager
def open_meter(show: bool | None, read_clocks: Callable[[], Clocks]) -> Iterator[Meter]:
    """With `show` False there is neither a bar nor lines. True asks for the bar in a notebook too."""
    console, stop = Console(stderr=True), threading.Event()
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        "remaining",
    )
    has_bar = show is not False and (console.is_terminal or bool(show and console.is_jupyter))
    bar = Progress(*columns, console=console, disable=not has_bar, transient=True, redirect_stdout=False)
    with bar if has_bar else nullcontext():
        meter = Meter(bar, read_clocks)
        meter.is_shown = show is not False
        if meter.is_shown:
            threading.Thread(target=_watch, args=(meter, not has_bar, stop), daemon=True).start()
        try:
            yield meter
        finally:
            stop.set()
