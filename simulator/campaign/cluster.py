"""Computing runs on a Dask cluster, whose workers need not share a disk with the client."""

import logging
import tempfile
import uuid
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError
from contextlib import suppress
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np
from distributed import Client, WorkerPlugin

from simulator.campaign.bundles import Bundle, Bundles, EndedTask, packed
from simulator.campaign.progress import Clocks
from simulator.campaign.task import Failure, Result, Task
from simulator.campaign.worker import clocks, perform_packed
from simulator.core.errors import CrbeamError

_LARGE_BYTES = 2**16

_arrays: dict[str, np.ndarray] = {}  # on a worker: the large arrays that runs refer to by name


class _SharedArray(WorkerPlugin):
    """The scheduler keeps one copy of a plugin and gives it once to each worker, also to one that joins later."""

    def __init__(self, array: np.ndarray) -> None:
        self.name, self.array = f"crbeam-{uuid.uuid4().hex}", array

    def setup(self, worker: Any) -> None:
        _arrays[self.name] = self.array

    def teardown(self, worker: Any) -> None:
        _arrays.pop(self.name, None)


def perform_remotely(bundle: bytes, client_version: str) -> list[Result]:
    """The runs' files come back as bytes."""
    if (own := version("crbeam")) != client_version:
        return [Failure(f"a worker has crbeam {own} but the client has {client_version}")]
    with tempfile.TemporaryDirectory(prefix="crbeam-") as scratch:
        return [
            {path.name: path.read_bytes() for path in result.iterdir()} if isinstance(result, Path) else result
            for result in perform_packed(bundle, Path(scratch) / "run", _arrays)
        ]


class Cluster:
    """Runs tasks on Dask. Dask reruns a task whose worker died; a task that keeps killing workers becomes a failure."""

    def __init__(self, client: Any) -> None:
        self.is_own = isinstance(client, str)
        try:
            self.client = Client(client, timeout=10, set_as_default=False) if self.is_own else client
        except (OSError, ValueError) as error:
            raise CrbeamError(f"cannot reach a Dask scheduler at {client!r}: {error}") from None
        self.shared: dict[int, _SharedArray] = {}  # by the array's id, which is not reused while we hold the array
        logging.getLogger("distributed.client").addFilter(self._is_connected)

    def __call__(self, tasks: Iterable[Task], staging: Path) -> Generator[EndedTask]:
        threads = sum(self._ask(self.client.nthreads).values())
        queue, own_version = Bundles(tasks, threads or 1), version("crbeam")
        running: dict[Any, Bundle] = {}
        finished: SimpleQueue[Any] = SimpleQueue()
        if not threads:
            logging.getLogger("simulator").warning("The Dask cluster has no workers yet; waiting for some to join.")
        try:
            while True:
                window = max(64, 3 * sum(self._ask(self.client.nthreads).values()))  # lets an adaptive cluster grow
                for bundle in islice(queue, max(0, window - len(running))):
                    work = packed(bundle, self._share)
                    future = self._ask(self.client.submit, perform_remotely, work, own_version, pure=False)
                    running[future] = bundle
                    future.add_done_callback(finished.put)
                if not running:
                    return
                try:
                    future = finished.get(timeout=5)
                except Empty:
                    continue  # the next pass checks that the scheduler is still there
                bundle = running.pop(future)
                yield from queue.outcomes(bundle, self._collect(bundle, future))
        finally:
            for future in running:
                future.release()

    def clocks(self) -> Clocks:
        answers = self.client.run(clocks, on_error="ignore").values()
        return {name: clock for answer in answers for name, clock in answer.items()}

    def close(self) -> None:
        with suppress(Exception):  # the scheduler may be gone, and its memory with it
            for plugin in self.shared.values() if self._is_connected() else ():
                self.client.unregister_worker_plugin(plugin.name)
        if self.is_own:
            with suppress(Exception):
                self.client.close()
        logging.getLogger("distributed.client").removeFilter(self._is_connected)

    def _is_connected(self, record: object = None) -> bool:
        """Also a log filter: Dask prints tracebacks of its attempts to reconnect, and we report the loss ourselves."""
        return bool(self.client.status == "running")

    def _share(self, value: Any) -> str | None:
        """The name under which the workers hold `value`, if it is a large array."""
        if type(value) is not np.ndarray or value.nbytes < _LARGE_BYTES or value.dtype.hasobject:
            return None
        if id(value) not in self.shared:
            self.shared[id(value)] = plugin = _SharedArray(value)
            self._ask(self.client.register_plugin, plugin)
        return self.shared[id(value)].name

    def _ask(self, call: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        try:
            if not self._is_connected():
                raise ConnectionError("the connection is closed")
            return call(*arguments, **options)
        except (Exception, CancelledError) as error:
            cause = str(error).partition("\n")[0] or type(error).__name__
            raise CrbeamError(f"lost the Dask scheduler ({cause}); the finished runs are kept, so run again") from None

    def _collect(self, bundle: Bundle, future: Any) -> list[Result]:
        """A bundle that fails as a whole gives no results, so that its runs are tried one by one."""
        try:
            return list(future.result())
        except Exception as error:
            self._ask(self.client.nthreads)  # a lost scheduler is no fault of the run
            if isinstance(error, CancelledError):
                raise CrbeamError(
                    "the Dask cluster cancelled the work; the finished runs are kept, so run again"
                ) from None
            message = f"the run of {bundle[0].spec.label!r} failed on the cluster: {type(error).__name__}: {error}"
            return [Failure(message)] if len(bundle) == 1 else []
