"""Running the searches' trials. A run is stored under a hash of all it depends on, so none is ever computed twice."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from time import monotonic

from simulator.campaign.executors import Executor
from simulator.campaign.progress import Meter
from simulator.campaign.task import Failure, Task
from simulator.scenario.points import world_id
from simulator.scenario.schema import MAX_REPLICATIONS
from simulator.stats.receivers import ByReceiver
from simulator.store.folder import Folder
from simulator.tuning.jobs import Job
from simulator.tuning.reading import Reading, read
from simulator.tuning.search import USUAL_COST, Steps, Trial

FIRST_REPLICATION = MAX_REPLICATIONS  # no run of a scenario has this number, so the check's draws are fresh


class Trials:
    def __init__(self, folder: Folder, executor: Executor, meter: Meter, replications: int) -> None:
        self.folder, self.executor, self.meter, self.replications = folder, executor, meter, replications
        folder.packs.refresh()
        self.runs = 0  # that the searches rest on, computed now or before
        self.run_s = math.inf  # wall time for each run, in the quickest round; the first also compiles
        self.reserved = 0  # runs that the meter expects, and that no trial has asked for yet
        self.faults: dict[Job, str] = {}

    def drive(self, steps: dict[Job, Steps[None]], jobs: int, deadline: float) -> bool:
        """Advance searches in rounds, leaving time to check `jobs`. Returns whether they all came to their end."""
        duration_s, checks = next(iter(steps)).point.settings.duration_s, jobs * self.replications
        self._reserve(checks + round(USUAL_COST * len(steps) * self.replications), duration_s)
        asked = {job: next(each) for job, each in steps.items()}
        check_share = 0.5 * (deadline - monotonic())  # a check that would take longer is cut, not the whole search
        while asked:
            tasks = {job: [self._tasks(job, trial) for trial in trials] for job, trials in asked.items()}
            missing = [(job, task) for job in tasks for each in tasks[job] for task in each if self._lacks(task)]
            needed_s = len(missing) * self.run_s + min(checks * self.run_s, check_share)
            if missing and self.run_s < math.inf and monotonic() + needed_s > deadline:
                break
            count = sum(trial.replications for trials in asked.values() for trial in trials)
            self._reserve(max(self.reserved - count, checks) - self.reserved, duration_s)
            self.runs, self.meter.reused = self.runs + count, self.meter.reused + count - len(missing)
            self._compute(missing)
            asked = {}
            for job, groups in tasks.items():
                readings = list(self._readings(job, groups))
                try:
                    asked |= {job: steps[job].send(readings)} if len(readings) == len(groups) else {}
                except StopIteration:
                    continue
        self._reserve(-self.reserved, duration_s)
        return not asked

    def _reserve(self, runs: int, duration_s: float) -> None:
        self.reserved += runs
        self.meter.expect(runs, duration_s)

    def _tasks(self, job: Job, trial: Trial) -> list[Task]:
        point = job.at(trial.values)
        settings, (spec,) = point.settings, point.specs
        name = f"p{point.fingerprint(spec)[:12]}"
        world = world_id(
            job.point.values | {key: trial.values[key] for key in job.scenario_keys if key in trial.values}
        )
        return [
            Task(
                name, world, settings, spec, FIRST_REPLICATION + index, f"{spec.label} (trial {name[1:7]}, run {index})"
            )
            for index in range(trial.replications)
        ]

    def _lacks(self, task: Task) -> bool:
        return task.name not in self.folder.packs.entries

    def _compute(self, missing: Sequence[tuple[Job, Task]]) -> None:
        owners, started = {task.name: job for job, task in missing}, monotonic()
        tasks = {task.name: task for _, task in missing}.values()  # sweep points that differ only in targets share runs
        for task in tasks:
            self.meter.expect(1, task.settings.duration_s)
        with closing(self.executor(sorted(tasks, key=lambda task: task.simulation), self.folder.staging)) as outcomes:
            for task, result in outcomes:
                if isinstance(result, Failure):
                    self.faults.setdefault(owners[task.name], result.message)
                else:
                    self.folder.pack(task.name, result, keep_powers=False)  # no trial needs them
                self.meter.end(task.description, task.settings.duration_s)
        if tasks:
            self.run_s = min(self.run_s, (monotonic() - started) / len(tasks))

    def _readings(self, job: Job, groups: list[list[Task]]) -> Iterator[Reading]:
        """They end early if a run failed or took no sample, and then so does the search."""
        for tasks in groups:
            if self.faults and any(map(self._lacks, tasks)):
                return
            records = self.folder.records(tasks[0].point, job.spec.label, (task.replication for task in tasks))
            if reading := read(ByReceiver(records, job.kinds), job.objective, job.goals, job.groups, self.replications):
                yield reading
