"""Handing out runs in bundles. The runs of one simulation go together, and so do many brief simulations."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby, islice
from typing import Any, NamedTuple

from simulator.campaign.task import Result, Task, is_brief
from simulator.link.layout import block_length, step_count
from simulator.scenario.specs import pack

MOST_SHARING = 64  # runs in one simulation
_MOST_RUNS, _MOST_BLOCKS = 256, 4  # in a bundle; the second bounds its samples, and so its memory

Bundle = list[Task]


class EndedTask(NamedTuple):
    task: Task
    result: Result


def packed(bundle: Bundle, share: Callable[[Any], str | None] | None = None) -> bytes:
    """The bundle pickled for a worker. `share` may give the name of a value that the worker holds already."""
    return pack(bundle, (task.spec for task in bundle), share)


class Bundles:
    """An iterator that takes tasks lazily. It starts again if runs are put back after its end."""

    def __init__(self, tasks: Iterable[Task], workers: int = 1) -> None:
        self.new = _brief_together(_spread(_simulations(tasks), workers))
        self.put_back: deque[Bundle] = deque()

    def __iter__(self) -> Iterator[Bundle]:
        return self

    def __next__(self) -> Bundle:
        return self.put_back.popleft() if self.put_back else next(self.new)

    def outcomes(self, bundle: Bundle, results: list[Result]) -> Iterator[EndedTask]:
        """Runs that have no result are put back, in bundles of the size that was done, or else singly."""
        size = len(results) or 1
        self.put_back.extend(bundle[first : first + size] for first in range(len(results), len(bundle), size))
        return map(EndedTask, bundle, results)


def _simulations(tasks: Iterable[Task]) -> Iterator[Bundle]:
    for _, sharing in groupby(tasks, lambda task: task.simulation):
        for first in sharing:
            yield [first, *islice(sharing, MOST_SHARING - 1)]  # noqa: B031


def _spread(simulations: Iterator[Bundle], workers: int) -> Iterator[Bundle]:
    """With fewer simulations than workers, each one's precoders are divided among several."""
    for bundle in (first := list(islice(simulations, workers))):
        parts = min(-(-workers // len(first)), len(bundle))
        yield from (bundle[part::parts] for part in range(parts))
    yield from simulations


def _brief_together(simulations: Iterable[Bundle]) -> Iterator[Bundle]:
    """A bundle is at most a quarter of the simulations before it, so a small campaign still reaches every worker."""
    handed_out = 0
    for _, of_world in groupby(simulations, lambda bundle: bundle[0].world):
        for first in of_world:
            settings, count = first[0].settings, 1
            if handed_out >= 8 and is_brief(settings):
                runs = min(_MOST_RUNS, _MOST_BLOCKS * block_length(settings) // step_count(settings))
                count = max(1, min(handed_out // 4, runs // len(first)))
            handed_out += count
            yield [task for bundle in (first, *islice(of_world, count - 1)) for task in bundle]
