"""One run as a unit of work, the same in this process, in a local worker and on a cluster."""

import io
import json
import pickle
import traceback
import uuid
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import ThreadpoolController

from simulator.campaign.progress import Clocks
from simulator.core.errors import CrbeamError
from simulator.link.cost import check_memory
from simulator.link.engine import Engine
from simulator.results.folder import RECORD, run_name
from simulator.results.logs import Recorder
from simulator.scenario.schema import Settings
from simulator.scenario.specs import PrecoderSpec, pack


class Task(NamedTuple):
    point: str
    settings: Settings
    spec: PrecoderSpec
    replication: int
    description: str  # for people

    @property
    def name(self) -> str:
        return run_name(self.point, self.spec.label, self.replication)

    def packed(self, share: Callable[[Any], str | None] | None = None) -> bytes:
        """The task pickled for a worker. `share` may give the name of a value that the worker holds already."""
        return pack(self, self.spec, share)


class Failure(NamedTuple):
    message: str
    traceback: str = ""


class Outcome(NamedTuple):
    task: Task
    staged: Path
    failure: Failure | None


UNDER_WAY: dict[Path, tuple[str, Callable[[], float]]] = {}
"""The runs in this process, by their staging folders: a description, and a function that reads the simulated time."""


def clocks() -> Clocks:
    return {description: read_clock() for description, read_clock in list(UNDER_WAY.values())}


def fresh(staging: Path) -> Path:
    return staging / uuid.uuid4().hex


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def perform(task: Task, staged: Path) -> Failure | None:
    """Run, writing the run's files into the new folder `staged`.

    A fault of the run is returned as a `Failure`. A disk error is raised, since it would fail every other run too.
    """
    settings, label = task.settings, task.spec.label
    staged.mkdir(parents=True)
    UNDER_WAY[staged] = task.description, lambda: 0.0
    try:
        with (
            _thread_pools().limit(limits=1),  # small matrices gain nothing from threads, and sums keep their order
            closing(Recorder(staged, settings, task.spec.entry, task.point, task.replication)) as recorder,
        ):
            check_memory(settings, task.spec.entry, precoder := task.spec.make())
            engine = Engine(settings, task.spec.entry, precoder, task.replication, recorder.add)
            UNDER_WAY[staged] = task.description, lambda: engine.env.now / 1e9
            unheard = engine.run()
            sums = recorder.finish()
    except OSError:
        raise
    except Exception as error:
        known = isinstance(error, CrbeamError)
        message = str(error) if known else f"the run of {label!r} failed with {type(error).__name__}: {error}"
        return Failure(message, "".join(traceback.format_exception(error.__cause__)) if error.__cause__ else "")
    finally:
        del UNDER_WAY[staged]
    sizes = {path.name: path.stat().st_size for path in sorted(staged.iterdir())}
    run = {"point": task.point, "precoder": label, "replication": task.replication, "unheard": unheard, "sizes": sizes}
    (staged / RECORD).write_text(json.dumps(run | sums, separators=(",", ":")), encoding="utf-8")
    return None


def perform_packed(packed: bytes, staged: Path, shared: Mapping[str, Any] | None = None) -> Failure | None:
    """`shared` holds the values that were packed as their names."""
    try:
        task = type("Unpickler", (pickle.Unpickler,), {"persistent_load": (shared or {}).__getitem__})(
            io.BytesIO(packed)
        ).load()
    except Exception as error:
        return Failure(f"a worker cannot load the run: {type(error).__name__}: {error}")
    return perform(task, staged)
