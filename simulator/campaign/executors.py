"""Where runs are computed: in this process, in local workers, or on Dask.

Each executor takes tasks lazily and yields them as they end, with their files in a staging folder. Only the command
that holds the results folder's lock moves files into it.
"""

import logging
import os
import signal
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import contextmanager
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from simulator.campaign.task import Failure, Task, perform, perform_packed, perform_remotely
from simulator.errors import CrbeamError, InputError
from simulator.results.folder import RUN_FILES

MAX_JOBS = 1024
_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS"], "1"
)


class Outcome(NamedTuple):
    task: Task
    staged: Path
    failure: Failure | None


Executor = Callable[[Iterable[Task], Path], Generator[Outcome]]


def _fresh(staging: Path) -> Path:
    return staging / uuid.uuid4().hex


def in_process(advance: Callable[[float], None]) -> Executor:
    def execute(tasks: Iterable[Task], staging: Path) -> Generator[Outcome]:
        for task in tasks:
            staged = _fresh(staging)
            yield Outcome(task, staged, perform(task, staged, advance))

    return execute


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class LocalPool:
    """Worker processes. loky starts them without rerunning the user's script, and can send a notebook's classes."""

    def __init__(self, jobs: int) -> None:
        self.jobs = jobs
        self.pool: Any = None

    def __call__(self, tasks: Iterable[Task], staging: Path) -> Generator[Outcome]:
        queue = iter(tasks)
        while suspects := (yield from self._until_broken(queue, staging, 2 * self.jobs)):
            for task in suspects:  # alone, to tell the run that kills its worker from those that died beside it
                if (yield from self._until_broken(iter([task]), staging, 1)):
                    message = f"the worker running {task.contender.label!r} died, and died again when it ran alone"
                    yield Outcome(task, _fresh(staging), Failure(message))

    def close(self) -> None:
        if self.pool:
            self.pool.shutdown(kill_workers=True)
            self.pool = None

    def _until_broken(self, queue: Iterator[Task], staging: Path, window: int) -> Generator[Outcome, None, list[Task]]:
        """Work through the queue. If a worker dies, stop and return the tasks that were under way."""
        from loky import ProcessPoolExecutor

        running: dict[Future[Failure | None], tuple[Task, Path]] = {}
        suspects: list[Task] = []
        while True:
            for task in islice(queue, 0 if suspects else window - len(running)):
                self.pool = self.pool or ProcessPoolExecutor(
                    self.jobs, initializer=_start_worker, initargs=(os.getpid(),), env=_ONE_THREAD
                )
                staged = _fresh(staging)
                try:
                    running[self.pool.submit(perform_packed, task.packed(), staged)] = (task, staged)
                except BrokenExecutor:
                    suspects.append(task)
            if not running:
                break
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task, staged = running.pop(future)
                if isinstance(future.exception(), BrokenExecutor):
                    suspects.append(task)
                else:
                    yield Outcome(task, staged, future.result())
        if suspects:
            self.close()
        return suspects


def on_dask(client: Any) -> Executor:
    """Dask reruns a task whose worker died; one that keeps killing workers comes back as a failure."""
    from distributed import as_completed

    def execute(tasks: Iterable[Task], staging: Path) -> Generator[Outcome]:
        queue, own_version = iter(tasks), version("crbeam")
        running: dict[Any, Task] = {}
        finished = as_completed(loop=client.loop)
        if not _ask(client.nthreads):
            logging.getLogger("simulator").warning("The Dask cluster has no workers yet; waiting for some to join.")
        try:
            while True:
                window = max(64, 3 * sum(_ask(client.nthreads).values()))  # a backlog lets an adaptive cluster grow
                for task in islice(queue, max(0, window - len(running))):
                    future = _ask(client.submit, perform_remotely, task.packed(), own_version, pure=False)
                    running[future] = task
                    finished.add(future)
                if not running:
                    return
                future = next(finished)
                yield _collect(running.pop(future), future, _fresh(staging))
        finally:
            for future in running:
                future.release()

    return execute


def _ask(call: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    try:
        return call(*arguments, **options)
    except Exception as error:
        raise CrbeamError(f"lost the Dask scheduler ({error}); the finished runs are kept, so run again") from error


def _collect(task: Task, future: Any, staged: Path) -> Outcome:
    try:
        files = future.result()
    except CancelledError:
        raise CrbeamError("the Dask cluster cancelled the work; the finished runs are kept, so run again") from None
    except Exception as error:
        files = Failure(f"the run of {task.contender.label!r} failed on the cluster: {type(error).__name__}: {error}")
    if isinstance(files, Failure):
        return Outcome(task, staged, files)
    staged.mkdir(parents=True)
    for name in files.keys() & RUN_FILES.keys():
        (staged / name).write_bytes(files[name])
    return Outcome(task, staged, None)


@contextmanager
def open_executor(jobs: int, client: Any, advance: Callable[[float], None]) -> Iterator[Executor]:
    """`client` is a Dask client, a scheduler's address, or None."""
    if isinstance(jobs, bool) or not isinstance(jobs, int) or not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"jobs must be a whole number from 1 to {MAX_JOBS}, not {jobs!r}")
    if client is not None and jobs > 1:
        raise InputError("give either jobs or a Dask cluster, not both")
    if isinstance(client, str):
        with _connect(client) as connected:
            yield on_dask(connected)
    elif client is not None:
        yield on_dask(client)
    elif jobs == 1:
        yield in_process(advance)
    else:
        pool = LocalPool(jobs)
        try:
            yield pool
        finally:
            pool.close()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise CrbeamError('Dask is not installed; install the extra with: pip install ".[dask]"') from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CrbeamError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
