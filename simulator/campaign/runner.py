"""Running scenarios."""

import os
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from simulator.campaign.cost import check_points
from simulator.campaign.executors import Executor, open_executor
from simulator.campaign.experiment import Experiment
from simulator.campaign.progress import Meter, open_meter
from simulator.core.errors import PrecoderError, ResultsError
from simulator.precoder import Precoder
from simulator.results import Results
from simulator.scenario.loader import Scenario, Source, as_scenario, with_precoders
from simulator.scenario.tree import expand_home
from simulator.store.folder import Folder

Chosen = str | Precoder


class Completed(NamedTuple):
    results: list[Results]
    computed: int
    reused: int


def run(
    scenario: Scenario | Source,
    precoders: Chosen | Sequence[Chosen] | Mapping[str, Chosen] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    client: Any = None,
    overwrite: bool = False,
    report: bool = True,
    progress: bool | None = None,
) -> Results:
    """Simulate every sweep point, precoder and replication of a scenario.

    A run that fails gives a warning and is listed in `Results.failures`.

    Args:
        scenario: a `Scenario`, or whatever `load_scenario` takes.
        precoders: replaces the scenario's precoders. Each is a label in the scenario, another precoder's name, or an
            object; a mapping gives each a new label. An object is used itself if it serves a single run in this
            process; otherwise each run gets a copy.
        out: the results folder. Finished runs in the folder are kept and not repeated. By default the logs go to a
            temporary folder that lasts as long as the returned object.
        jobs: the number of local processes.
        client: a Dask client, or a Dask scheduler's address, in place of `jobs`.
        overwrite: whether to clear the results already in `out`.
        report: whether to write `report.html` and the main figure into `out`.
        progress: False shows none. Otherwise a terminal gets a bar, and redirected output a line now and then. True
            shows the bar in a notebook too.

    Returns:
        The tables and logs of the results folder.

    Raises:
        CrbeamError: an argument is not acceptable, the folder cannot be used, or every run failed.

    Examples:
        >>> from simulator import run
        >>> results = run("paper", ["zf", "mrt"])
        >>> results.summary[["precoder", "outage_rate"]]
          precoder  outage_rate
        0       zf          0.0
        1      mrt          1.0
    """
    loaded = as_scenario(scenario, keeps_precoders=precoders is None)
    if precoders is not None:
        loaded = with_precoders(loaded, precoders, in_process=jobs == 1 and client is None)
    experiment = Experiment(loaded, command="")
    with folder_for(out) as (path, keep_while):
        work = [(experiment, path)]
        (results,) = complete(work, jobs, client, overwrite, report and out is not None, progress).results
        if results.failures and results.summary.empty:
            first = results.failures[0]
            error = PrecoderError(first["message"])
            error.add_note(first["traceback"])
            raise error
        keep_while(results)
    if results.failures or (results.summary["samples"] == 0).any():
        warnings.warn("\n".join(results.notes), RuntimeWarning, stacklevel=2)
    return results


@contextmanager
def folder_for(out: str | os.PathLike[str] | None) -> Iterator[tuple[Path, Callable[[object], object]]]:
    """`out`, or else a temporary folder; and a function that keeps that folder for as long as a given object lives."""
    with ExitStack() as cleanup:
        path = expand_home(tempfile.mkdtemp(prefix="crbeam-") if out is None else out)
        if out is None:
            cleanup.callback(shutil.rmtree, path, ignore_errors=True)
        yield path, lambda owner: weakref.finalize(owner, cleanup.pop_all().close)


def complete(
    work: Sequence[tuple[Experiment, Path]],
    jobs: int,
    client: Any,
    overwrite: bool,
    report: bool,
    progress: bool | None,
) -> Completed:
    """Complete each experiment in its folder. Every folder is checked and locked before the first run."""
    paths = [path for _, path in work]
    with writing(paths[0]):
        for experiment, path in work:
            if objection := experiment.objection(path, overwrite):
                raise ResultsError(objection)
            if client is None:  # a cluster's workers check for themselves
                check_points(experiment.points)
        with working(paths, jobs, client, progress) as (executor, meter):
            for experiment, path in work:
                experiment.prepare(Folder(path), overwrite, meter)
            results = [experiment.conduct(executor, report) for experiment, _ in work]
            return Completed(results, meter.ended, meter.reused)


@contextmanager
def working(paths: Sequence[Path], jobs: int, client: Any, progress: bool | None) -> Iterator[tuple[Executor, Meter]]:
    """The workers and the progress meter, with the folders locked."""
    with ExitStack() as stack:
        locks = stack.enter_context(ExitStack())  # released only after the workers have stopped
        executor = stack.enter_context(open_executor(jobs, client))
        meter = stack.enter_context(open_meter(progress, executor.clocks))
        for path in paths:
            locks.enter_context(Folder(path).locked())
        yield executor, meter


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Explain a disk error."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise ResultsError(
            f"cannot write the results to {error.filename or path}: {cause}. "
            "Any finished runs are kept, and the same command resumes."
        ) from error
