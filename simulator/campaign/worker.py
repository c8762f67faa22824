"""Computing a bundle of runs, the same in this process, in a local worker and on a cluster."""

import io
import pickle
import shutil
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from itertools import accumulate, groupby, pairwise
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple

from pydantic_core import to_json
from threadpoolctl import ThreadpoolController

from simulator.campaign.progress import Clocks, RunClock
from simulator.campaign.task import Failure, Result, Task, fresh, is_brief
from simulator.core.errors import CrbeamError
from simulator.core.preparing import preparation
from simulator.core.strata import scrambling_of
from simulator.link.controller import Controller
from simulator.link.layout import Layout
from simulator.link.memory import check_memory
from simulator.link.monitor import RunBlock
from simulator.link.primary import Activities
from simulator.link.simulation import Simulation
from simulator.link.totals import RunTotals
from simulator.link.world import World
from simulator.scenario.causes import causes_in
from simulator.store.folder import POWERS, RECORD
from simulator.store.logs import Recorder
from simulator.store.power import full_service_powers

BUNDLE_S = 1.0  # after this long, a bundle's finished runs are handed back, so that a kill loses no more
SHARED_BYTES = 2**27  # a simulation takes no further precoder once those it has may need this much

UNDER_WAY: dict[Path, Callable[[], Clocks]] = {}
"""The simulations in this process, by their bundles' staging names: a function that reads each one's clocks."""


class _BriefRun(NamedTuple):
    """It has been simulated, and is summed with the rest of its bundle."""

    replication: int
    activities: Activities
    block: RunBlock
    facts: dict[str, Any]


def clocks() -> Clocks:
    return {name: clock for read in list(UNDER_WAY.values()) for name, clock in read().items()}


def perform(tasks: Sequence[Task], staged: Path) -> list[Result]:
    """The results of the first of some tasks of one world: at least one simulation's, and more for about `BUNDLE_S`.

    Brief runs come back as bytes. Any other writes its files into a new folder beside `staged`. A fault of a run is
    returned as a `Failure`. A disk error is raised, since it would fail every other run too.
    """
    with _thread_pools().limit(limits=1):  # small matrices gain nothing from threads, and sums keep their order
        layout, deadline, results = Layout(tasks[0].settings), monotonic() + BUNDLE_S, list[Result | _BriefRun]()
        while not results or (len(results) < len(tasks) and monotonic() < deadline):
            _, sharing = next(groupby(tasks[len(results) :], lambda task: task.simulation))
            results += _simulate(list(sharing), layout, staged)
        summed = _summed([each for each in results if isinstance(each, _BriefRun)], layout)
        return [next(summed) if isinstance(each, _BriefRun) else each for each in results]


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


def _simulate(tasks: list[Task], layout: Layout, staged: Path) -> list[Result | _BriefRun]:
    """One simulation, of as many of the first tasks as fit in memory together.

    If it fails as a whole, each is tried alone, so the fault of one's tracker or precoder spares the others.
    """
    try:
        return _together(tasks, layout, staged)
    except OSError:
        raise
    except Exception as error:
        if len(tasks) == 1:
            return [_failure(tasks[0], error)]
    return [result for task in tasks for result in _simulate([task], layout, staged)]


def _together(tasks: list[Task], layout: Layout, staged: Path) -> list[Result | _BriefRun]:
    world, controllers, needed = World(layout, tasks[0].replication), list[Controller](), 0.0
    for task in tasks:
        if needed < SHARED_BYTES:
            needed += check_memory(task.settings, task.spec.entry, precoder := task.spec.make())
            controllers.append(Controller(layout, world.contexts, task.settings, task.spec.entry, precoder))
    tasks, blocks = tasks[: len(controllers)], dict[int, RunBlock]()
    with ExitStack() as unfinished:  # so no file is left of a simulation that fails
        recorders = []
        for task in () if is_brief(layout.settings) else tasks:
            unfinished.callback(shutil.rmtree, folder := fresh(staged.parent), ignore_errors=True)
            recorders.append(Recorder(folder, world, task.spec.label, task.point))
        record = (lambda number, block: recorders[number].add(block)) if recorders else blocks.__setitem__
        simulation = Simulation(world, controllers, record)
        with _under_way(simulation, tasks, staged):
            simulation.run()
        results: list[Result | _BriefRun] = []
        for number, task in enumerate(tasks):
            facts = _facts(task, simulation, controllers[number])
            if fault := simulation.faults.get(number):
                results.append(_failure(task, fault))
            elif recorders:
                results.append(_finished(recorders[number], facts))
            else:
                results.append(_BriefRun(task.replication, world.activities, blocks[number], facts))
        unfinished.pop_all()
    for number in simulation.faults if recorders else ():
        shutil.rmtree(recorders[number].folder, ignore_errors=True)
    return results


@contextmanager
def _under_way(simulation: Simulation, tasks: list[Task], staged: Path) -> Iterator[None]:
    def read_clocks() -> Clocks:
        time_s, deciding, preparing = simulation.clock.now_ns / 1e9, simulation.deciding, preparation()
        return {
            task.description: RunClock(time_s, deciding not in (number, None), preparing)
            for number, task in enumerate(tasks)
        }

    UNDER_WAY[staged] = read_clocks
    try:
        yield
    finally:
        del UNDER_WAY[staged]


def _failure(task: Task, error: Exception) -> Failure:
    unknown = f"the run of {task.spec.label!r} failed with {type(error).__name__}: {error}"
    trace = "".join(traceback.format_exception(error.__cause__ or error))
    return (
        Failure(str(error), trace * bool(error.__cause__))
        if isinstance(error, CrbeamError)
        else Failure(unknown, trace)
    )


def _facts(task: Task, simulation: Simulation, controller: Controller) -> dict[str, Any]:
    """The part of a run's record that is no sum."""
    facts = {
        "point": task.point,
        "precoder": task.spec.label,
        "replication": task.replication,
        "unheard": [simulation.layout.names[row] for row in simulation.beliefs.unheard()],
        "mutes": task.settings.policy_for(task.spec.entry) == "mute",  # an epoch with no answer then serves no SU
    }
    if task.settings.draws == "stratified":
        facts["scrambling"] = scrambling_of(task.replication)
    causes = list(causes_in(task.settings, task.spec.entry, controller.request.needs_covariance))
    return facts | {"rare_causes": causes} if causes else facts


def _finished(recorder: Recorder, facts: dict[str, Any]) -> Path:
    sums, folder = recorder.finish(), recorder.folder
    sizes = {path.name: path.stat().st_size for path in sorted(folder.iterdir())}
    (folder / RECORD).write_bytes(to_json(facts | {"sizes": sizes} | sums))  # much quicker than json.dumps
    return folder


def _summed(runs: list[_BriefRun], layout: Layout) -> Iterator[Result]:
    """Summing many brief runs in the same arrays costs hardly more than summing one."""
    totals = RunTotals(layout, [(run.replication, run.activities) for run in runs])
    totals.add([run.block for run in runs])
    totals.finish()
    powers = full_service_powers([each for run in runs for each in run.block.decisions], layout)
    spans = pairwise([0, *accumulate(len(run.block.decisions) for run in runs)])
    for run, sums, (first, last) in zip(runs, totals.records(), spans, strict=True):
        own = powers[first:last].tobytes()
        yield {POWERS: own, RECORD: to_json(run.facts | {"sizes": {POWERS: len(own)}} | sums)}
