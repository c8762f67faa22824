"""Running trials. A run is stored under a hash of all it depends on, so none is ever computed twice."""

import math
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from itertools import groupby, takewhile
from time import monotonic

from simulator.campaign.executors import Executor
from simulator.campaign.progress import Meter
from simulator.campaign.task import Failure, Task
from simulator.scenario.points import world_id
from simulator.stats.receivers import ByReceiver
from simulator.store.folder import Folder, RunFiles, run_name
from simulator.tuning.jobs import Job
from simulator.tuning.steps import SEARCH_START, Steps, Trial


class Trials:
    def __init__(self, folder: Folder, executor: Executor, meter: Meter, duration_s: float) -> None:
        self.folder, self.executor, self.meter, self.duration_s = folder, executor, meter, duration_s
        folder.packs.refresh()
        self.search_runs = 0  # that the searches rest on, computed now or before
        self.timed_s, self.timed_cost = 0.0, 0  # of the rounds in `drive` that computed runs
        self.reserved = 0  # runs that the meter expects, and that no trial has asked for yet
        self.faults: dict[Job, str] = {}
        self._firsts: dict[tuple[Job, str], Task] = {}

    def drive(
        self,
        steps: Mapping[Job, Steps[None]],
        deadline: float,
        favoured: Callable[[Collection[Job]], Iterable[Job]] | None = None,
    ) -> bool:
        """Advance the jobs in rounds, whose runs share simulations. Returns whether they all came to their end.

        A round takes only those of the waiting jobs that are `favoured`. By default it takes all, and is not begun
        unless it should end in time. A job ends early if a run fails, or if its runs take no sample.
        """
        asked = {job: trials for job, each in steps.items() if (trials := next(each, None))}
        while asked:
            turn = list(favoured(asked) if favoured else asked)
            started, wanted = monotonic(), [(job, trial) for job in turn for trial in asked[job]]
            if not favoured and deadline < math.inf and 0 < self._seconds_for(wanted) > deadline - started:
                return False
            computed = self.compute(wanted, deadline)
            is_cut = False
            for job in turn:
                if any(self.stored(job, trial) != trial for trial in asked[job]):
                    is_cut |= job not in self.faults
                    del asked[job]
                    continue
                self.search_runs += sum(
                    len(each.replications) for each in asked[job] if SEARCH_START in each.replications
                )
                runs = [self.runs(job, trial) for trial in asked.pop(job)]
                if all(each.pooled.total("samples") for each in runs) and (trials := _sent(steps[job], runs)):
                    asked[job] = trials
            if computed:
                self.timed_s, self.timed_cost = self.timed_s + monotonic() - started, self.timed_cost + computed
            if is_cut:
                return False
        return True

    def expect(self, runs: int) -> None:
        """Tell the meter how many runs are likely to follow."""
        self.meter.expect(runs - self.reserved, self.duration_s)
        self.reserved = runs

    def compute(self, wanted: Sequence[tuple[Job, Trial]], deadline: float = math.inf) -> int:
        """The runs that are not stored yet, the lowest replications first, until the deadline. Returns their cost."""
        owners, missing = {}, {}  # by name: sweep points that differ only in their targets share runs
        for job, trial in wanted:
            for task in self._tasks(job, trial):
                if task.name in self.folder.packs.entries:
                    self.meter.reused += 1
                else:
                    owners[task.name], missing[task.name] = job, task
        self.expect(max(self.reserved - len(missing), 0))
        self.meter.expect(len(missing), self.duration_s)
        in_order = sorted(missing.values(), key=lambda task: (task.replication % SEARCH_START, task.simulation))
        simulations = takewhile(lambda _: monotonic() < deadline, groupby(in_order, lambda task: task.simulation))
        ended = cost = 0
        with closing(
            self.executor((task for _, each in simulations for task in each), self.folder.staging)
        ) as outcomes:
            for task, result in outcomes:
                ended, cost = ended + 1, cost + owners[task.name].cost
                if isinstance(result, Failure):
                    self.faults.setdefault(owners[task.name], result.message)
                else:  # only a check's results folder needs the powers
                    self.folder.pack(task.name, result, keep_powers=task.replication // SEARCH_START != 1)
                self.meter.end(task.description, self.duration_s)
        self.meter.expect(ended - len(missing), self.duration_s)
        return cost

    def stored(self, job: Job, trial: Trial) -> Trial:
        """The trial as far as its first replications are stored."""
        count = sum(1 for _ in takewhile(lambda task: task.name in self.folder.packs.entries, self._tasks(job, trial)))
        return trial._replace(replications=trial.replications[:count])

    def runs(self, job: Job, trial: Trial) -> ByReceiver:
        records = self.folder.records(self._first(job, trial).point, job.spec.label, trial.replications)
        return ByReceiver(records, job.kinds, trial.error_share)

    def copy(self, job: Job, trial: Trial, task: Task) -> RunFiles | None:
        """The stored run of a trial that is the same as `task`, named for that task's point."""
        point = self._first(job, trial).point
        return self.folder.unpacked(run_name(point, job.spec.label, task.replication), point, task.point)

    def _seconds_for(self, wanted: Sequence[tuple[Job, Trial]]) -> float:
        """An estimate for the runs that are not stored yet; 0 before any round has been timed."""
        cost = sum(
            job.cost * (len(each.replications) - len(self.stored(job, each).replications)) for job, each in wanted
        )
        return cost * self.timed_s / max(self.timed_cost, 1)

    def _first(self, job: Job, trial: Trial) -> Task:
        """Any task of the trial, but for its replication."""
        if (key := (job, repr(trial.values))) not in self._firsts:
            point = job.at(trial.values)
            (spec,), varied = point.specs, {key: trial.values[key] for key in job.scenario_keys if key in trial.values}
            name, world = f"p{point.fingerprint(spec)[:12]}", world_id(job.point.values | varied)
            self._firsts[key] = Task(name, world, point.settings, spec, 0, f"{spec.label} (trial {name[1:7]}, run")
        return self._firsts[key]

    def _tasks(self, job: Job, trial: Trial) -> Iterator[Task]:
        first = self._first(job, trial)
        for number in trial.replications:
            yield first._replace(replication=number, description=f"{first.description} {number})")


def _sent(steps: Generator[list[Trial], list[ByReceiver], None], runs: list[ByReceiver]) -> list[Trial] | None:
    try:
        return steps.send(runs)
    except StopIteration:
        return None
