"""Where runs are computed: in this process, in local workers, or on Dask.

Each executor takes tasks lazily and yields them as they end, with their files in memory or in a staging folder. Only
the command that holds the results folder's lock moves files into it.
"""

import json
import os
import signal
import threading
import time
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import closing, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any, Protocol

from simulator.campaign.bundles import Bundle, Bundles, EndedTask, packed
from simulator.campaign.progress import Clocks, RunClock
from simulator.campaign.task import Failure, Result, Task, fresh
from simulator.campaign.worker import UNDER_WAY, clocks, perform, perform_packed
from simulator.core.errors import CrbeamError, InputError

MAX_JOBS = 1024
_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS"], "1"
)
# loky restarts a worker that grows by 300 MB, and warns of a leak. Loading and compiling the solvers can add that much.
_WORKER_ENVIRONMENT = _ONE_THREAD | {"LOKY_MAX_MEMORY_LEAK_SIZE": os.environ.get("LOKY_MAX_MEMORY_LEAK_SIZE", "2e9")}


class Executor(Protocol):
    def __call__(self, tasks: Iterable[Task], staging: Path) -> Generator[EndedTask]: ...

    def clocks(self) -> Clocks:
        """The simulated time of each run under way. This method is called from another thread."""


class InProcess:
    def __call__(self, tasks: Iterable[Task], staging: Path) -> Generator[EndedTask]:
        for bundle in (queue := Bundles(tasks)):
            yield from queue.outcomes(bundle, perform(bundle, fresh(staging)))

    def clocks(self) -> Clocks:
        return clocks()


def _clock_file(staged: Path) -> Path:
    return staged.with_suffix(".clock")


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, tell it how far a long run has got, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.3)
            for staged, read_clocks in list(UNDER_WAY.items()):
                with suppress(OSError):
                    _clock_file(staged).write_text(json.dumps(read_clocks()))
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class LocalPool:
    """Worker processes. loky starts them without rerunning the user's script, and can send a notebook's classes."""

    def __init__(self, jobs: int) -> None:
        self.jobs = jobs
        self.pool: Any = None
        self.running: dict[Future[list[Result]], tuple[Bundle, Path]] = {}

    def __call__(self, tasks: Iterable[Task], staging: Path) -> Generator[EndedTask]:
        queue = Bundles(tasks, self.jobs)
        staging.mkdir(parents=True, exist_ok=True)
        while suspects := (yield from self._until_broken(queue, staging, 2 * self.jobs)):
            for task in suspects:  # alone, to tell the run that kills its worker from the runs that died with it
                if (yield from self._until_broken(Bundles([task]), staging, 1)):
                    message = f"the worker running {task.spec.label!r} died, and died again when it ran alone"
                    yield EndedTask(task, Failure(message))

    def clocks(self) -> Clocks:
        found: Clocks = {}
        for _, staged in list(self.running.values()):
            with suppress(OSError, ValueError):  # the run has not begun, or its clock is being written
                found |= {name: RunClock(*each) for name, each in json.loads(_clock_file(staged).read_text()).items()}
        return found

    def close(self) -> None:
        if self.pool:
            self.pool.shutdown(kill_workers=True)
            self.pool = None

    def _until_broken(self, queue: Bundles, staging: Path, window: int) -> Generator[EndedTask, None, list[Task]]:
        """Work through the queue. If a worker dies, stop and return the tasks that were under way."""
        from loky import ProcessPoolExecutor

        running = self.running
        suspects: list[Task] = []
        while True:
            for bundle in islice(queue, 0 if suspects else window - len(running)):
                self.pool = self.pool or ProcessPoolExecutor(
                    self.jobs, initializer=_start_worker, initargs=(os.getpid(),), env=_WORKER_ENVIRONMENT
                )
                staged = fresh(staging)
                try:
                    running[self.pool.submit(perform_packed, packed(bundle), staged)] = (bundle, staged)
                except BrokenExecutor:
                    suspects += bundle
            if not running:
                break
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                bundle, staged = running.pop(future)
                _clock_file(staged).unlink(missing_ok=True)
                if isinstance(future.exception(), BrokenExecutor):
                    suspects += bundle
                else:
                    yield from queue.outcomes(bundle, future.result())
        if suspects:
            self.close()
        return suspects


@contextmanager
def open_executor(jobs: int, client: Any) -> Iterator[Executor]:
    """`client` is a Dask client, a scheduler's address, or None."""
    if isinstance(jobs, bool) or not isinstance(jobs, int) or not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"jobs must be a whole number from 1 to {MAX_JOBS}, not {jobs!r}")
    if client is not None and jobs > 1:
        raise InputError("give either jobs or a Dask cluster, not both")
    if client is not None:
        try:
            from simulator.campaign.cluster import Cluster
        except ImportError:
            raise CrbeamError('Dask is not installed; install it with: pip install "dask[distributed]"') from None
        with closing(Cluster(client)) as cluster:
            yield cluster
    elif jobs == 1:
        yield InProcess()
    else:
        with closing(LocalPool(jobs)) as pool:
            yield pool
