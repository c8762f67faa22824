"""Runs as units of work, the same in this process, in a local worker and on a cluster."""

import io
import pickle
import shutil
import traceback
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from functools import cache
from itertools import accumulate, pairwise
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple

from pydantic_core import to_json
from threadpoolctl import ThreadpoolController

from simulator.campaign.progress import Clocks
from simulator.core.errors import CrbeamError
from simulator.link.engine import Engine
from simulator.link.layout import Layout, block_length, step_count
from simulator.link.memory import check_memory
from simulator.link.monitor import Stretch
from simulator.link.primary import Activities
from simulator.link.totals import RunTotals
from simulator.link.world import BriefWorld, World
from simulator.scenario.causes import causes_in
from simulator.scenario.schema import Settings
from simulator.scenario.specs import PrecoderSpec
from simulator.store.folder import POWERS, RECORD, RunFiles, run_name
from simulator.store.logs import Recorder
from simulator.store.power import full_service_powers

MAX_BRIEF_STEPS = 128
BUNDLE_S = 1.0  # after this long, a bundle's finished runs are handed back, so that a kill loses no more


class Task(NamedTuple):
    point: str
    settings: Settings
    spec: PrecoderSpec
    replication: int
    description: str  # for people

    @property
    def name(self) -> str:
        return run_name(self.point, self.spec.label, self.replication)


class Failure(NamedTuple):
    message: str
    traceback: str = ""


Result = RunFiles | Failure

UNDER_WAY: dict[Path, tuple[str, Callable[[], float]]] = {}
"""The runs in this process, by their staging folders: a description, and a function that reads the simulated time."""


def clocks() -> Clocks:
    return {description: read_clock() for description, read_clock in list(UNDER_WAY.values())}


def fresh(staging: Path) -> Path:
    return staging / uuid.uuid4().hex


def is_brief(settings: Settings) -> bool:
    """Whether a run has no logs and so few steps that most of its cost is in starting and in summing it."""
    return settings.log_level == "summary" and step_count(settings) <= min(MAX_BRIEF_STEPS, block_length(settings))


def perform(tasks: Sequence[Task], staged: Path) -> list[Result]:
    """Compute one run or, if they are brief, the first of several runs of one point for about `BUNDLE_S`.

    Brief runs come back as bytes. Any other writes its files into the new folder `staged`. A fault of a run is returned
    as a `Failure`. A disk error is raised, since it would fail every other run too.
    """
    with _thread_pools().limit(limits=1):  # small matrices gain nothing from threads, and sums keep their order
        layout = Layout(tasks[0].settings)
        return (
            _perform_brief(tasks, layout, staged) if is_brief(layout.settings) else [_perform(tasks[0], layout, staged)]
        )


def perform_packed(packed: bytes, staged: Path, shared: Mapping[str, Any] | None = None) -> list[Result]:
    """`shared` holds the values that were packed as their names."""
    try:
        hooks = {"persistent_load": (shared or {}).__getitem__}
        tasks = type("Unpickler", (pickle.Unpickler,), hooks)(io.BytesIO(packed)).load()
    except Exception as error:
        return [Failure(f"a worker cannot load the run: {type(error).__name__}: {error}")]
    return perform(tasks, staged)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _perform(task: Task, layout: Layout, staged: Path) -> Result:
    staged.mkdir(parents=True)
    failures: list[Result] = []
    with _attempt(task, staged, failures):
        world = World(layout, task.replication)
        with closing(Recorder(staged, world, task.spec.label, task.point)) as recorder:
            unheard = _simulate(task, world, recorder.add, staged)
            sums = recorder.finish()
        sizes = {path.name: path.stat().st_size for path in sorted(staged.iterdir())}
        (staged / RECORD).write_bytes(_record(task, unheard, sizes, sums))
        return staged
    shutil.rmtree(staged, ignore_errors=True)
    return failures[0]


def _perform_brief(tasks: Sequence[Task], layout: Layout, staged: Path) -> list[Result]:
    """The precoders of a replication share its world, and all the runs are judged and summed together."""
    deadline, world = monotonic() + BUNDLE_S, None
    results: list[Result] = []
    finished: list[tuple[int, list[str]]] = []  # a run's place among the tasks, and who was never heard from
    runs: list[tuple[int, Activities]] = []
    stretches: list[Stretch] = []  # a brief run is one stretch, which is handed over as the run ends
    for place, task in enumerate(tasks):
        with _attempt(task, staged, results):
            if world is None or world.replication != task.replication:
                world = BriefWorld(layout, task.replication)
            finished.append((place, _simulate(task, world, stretches.append, staged)))
            runs.append((task.replication, world.activities))
            results.append({})
        if monotonic() > deadline:
            break
    if finished:
        totals = RunTotals(layout, runs)
        totals.add(stretches)
        totals.finish()
        powers = full_service_powers([epoch for stretch in stretches for epoch in stretch.epochs], layout.users)
        spans = pairwise([0, *accumulate(len(stretch.epochs) for stretch in stretches)])
        for (place, unheard), sums, (first, last) in zip(finished, totals.records(), spans, strict=True):
            own = powers[first:last].tobytes()
            results[place] = {POWERS: own, RECORD: _record(tasks[place], unheard, {POWERS: len(own)}, sums)}
    return results


def _simulate(task: Task, world: World, record: Callable[[Stretch], None], staged: Path) -> list[str]:
    check_memory(task.settings, task.spec.entry, precoder := task.spec.make())
    engine = Engine(world, task.spec.entry, precoder, record)
    UNDER_WAY[staged] = task.description, lambda: engine.env.now / 1e9
    return engine.run()


@contextmanager
def _attempt(task: Task, staged: Path, failures: list[Result]) -> Iterator[None]:
    """Show the run as under way. A fault in it is added to `failures`, and the code after the block goes on."""
    UNDER_WAY[staged] = task.description, lambda: 0.0
    try:
        yield
    except OSError:
        raise
    except Exception as error:
        unknown = f"the run of {task.spec.label!r} failed with {type(error).__name__}: {error}"
        trace = "".join(traceback.format_exception(error.__cause__)) if error.__cause__ else ""
        failures.append(Failure(str(error) if isinstance(error, CrbeamError) else unknown, trace))
    finally:
        del UNDER_WAY[staged]


def _record(task: Task, unheard: list[str], sizes: dict[str, int], sums: dict[str, Any]) -> bytes:
    run = {"point": task.point, "precoder": task.spec.label, "replication": task.replication}
    mutes = task.settings.policy_for(task.spec.entry) == "mute"  # an epoch with no usable answer then serves no SU
    needs_covariance = getattr(task.spec.factory, "needs_covariance", False)
    if causes := list(causes_in(task.settings, task.spec.entry, needs_covariance)):
        sums = sums | {"rare_causes": causes}
    return to_json(run | {"unheard": unheard, "sizes": sizes, "mutes": mutes} | sums)  # much quicker than json.dumps
