"""One progress bar for a whole command, on standard error."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn


class Meter:
    """Counts work in simulated seconds, so that runs of different lengths weigh what they should."""

    def __init__(self, bar: Progress) -> None:
        self.bar = bar
        self.task = bar.add_task("", total=None)
        self.total_s = self.done_s = self.current_s = 0.0
        self.runs = self.ended = self.reused = 0

    def expect(self, runs: int, duration_s: float) -> None:
        self.runs += runs
        self.total_s += runs * duration_s
        self.advance(0)

    def begin(self, duration_s: float) -> None:
        self.current_s = duration_s

    def advance(self, share: float) -> None:
        """The run that began last is this far along."""
        done_s, text = self.done_s + share * self.current_s, f"{self.ended}/{self.runs} runs"
        self.bar.update(self.task, total=self.total_s or None, completed=done_s, description=text)

    def end(self, duration_s: float) -> None:
        self.ended += 1
        self.done_s += duration_s
        self.advance(0)


@contextmanager
def open_meter(show: bool | None) -> Iterator[Meter]:
    """With `show` None, the bar appears only on a terminal."""
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeRemainingColumn(), "remaining")
    hidden = not (console.is_terminal if show is None else show)
    with Progress(*columns, console=console, disable=hidden, transient=True, redirect_stdout=False) as bar:
        yield Meter(bar)
