"""One run as a unit of work, the same in this process, in a local worker and on a cluster."""

import json
import pickle
import tempfile
import traceback
from collections.abc import Callable
from contextlib import closing
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import ThreadpoolController

from simulator.errors import CrbeamError
from simulator.link.monitor import Stretch
from simulator.link.simulation import simulate
from simulator.results.folder import RECORD, run_name
from simulator.results.logs import Recorder
from simulator.scenario.contenders import Contender, pack
from simulator.scenario.schema import Settings


class Task(NamedTuple):
    point: str
    settings: Settings
    contender: Contender
    replication: int

    @property
    def name(self) -> str:
        return run_name(self.point, self.contender.label, self.replication)

    def packed(self) -> bytes:
        return pack(self, self.contender)


class Failure(NamedTuple):
    message: str
    traceback: str = ""


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def perform(task: Task, staged: Path, advance: Callable[[float], None] | None = None) -> Failure | None:
    """Run, writing the run's files into the new folder `staged`, and telling `advance` the share done.

    A fault of the run is returned. One of the disk is raised, since it would fail every other run too.
    """
    settings, label = task.settings, task.contender.label
    staged.mkdir(parents=True)
    try:
        with (
            _thread_pools().limit(limits=1),  # small matrices gain nothing from threads, and sums keep their order
            closing(Recorder(staged, settings, label, task.point, task.replication)) as recorder,
        ):

            def record(stretch: Stretch) -> None:
                recorder.add(stretch)
                if advance:
                    advance(stretch.end_ns / settings.duration_ns)

            unheard = simulate(settings, task.contender, task.replication, record)
            sums = recorder.finish()
    except OSError:
        raise
    except Exception as error:
        known = isinstance(error, CrbeamError)
        message = str(error) if known else f"the run of {label!r} failed with {type(error).__name__}: {error}"
        return Failure(message, "".join(traceback.format_exception(error.__cause__)) if error.__cause__ else "")
    run = {"point": task.point, "precoder": label, "replication": task.replication, "unheard": unheard}
    (staged / RECORD).write_text(json.dumps(run | sums, separators=(",", ":")), encoding="utf-8")
    return None


def perform_packed(packed: bytes, staged: Path) -> Failure | None:
    try:
        task = pickle.loads(packed)
    except Exception as error:
        return Failure(f"a worker cannot load the run: {type(error).__name__}: {error}")
    return perform(task, staged)


def perform_remotely(packed: bytes, client_version: str) -> Failure | dict[str, bytes]:
    """On a machine that may not see the results folder: the run's files come back as bytes."""
    if (own := version("crbeam")) != client_version:
        return Failure(f"a worker has crbeam {own} but the client has {client_version}")
    with tempfile.TemporaryDirectory(prefix="crbeam-") as scratch:
        staged = Path(scratch) / "run"
        return perform_packed(packed, staged) or {path.name: path.read_bytes() for path in staged.iterdir()}
