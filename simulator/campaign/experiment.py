"""Bringing a results folder up to what a scenario asks for, computing only the runs it lacks."""

import heapq
import itertools
import logging
import shutil
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing
from pathlib import Path

from simulator.campaign import stopping
from simulator.campaign.bundles import MOST_SHARING, EndedTask
from simulator.campaign.manifest import conflict, describe
from simulator.campaign.progress import Meter
from simulator.campaign.task import Failure, Task
from simulator.core.errors import ResultsError
from simulator.results import Results, load_results
from simulator.scenario.loader import Scenario, points_of
from simulator.scenario.points import Point, world_id
from simulator.scenario.sweep import fingerprint, spell
from simulator.scenario.yaml_writer import to_yaml
from simulator.stats.intervals import RunStatistics
from simulator.store.damage import checksum, damaged_derived, damaged_in_run
from simulator.store.folder import RECORD, TABLE_FILES, Folder, replacing, run_name
from simulator.store.tables import write_tables

MAX_LOOSE_RUNS = 500  # in a larger campaign without logs, the runs are packed

Computing = Callable[[Iterable[Task], Path], Generator[EndedTask]]  # such as an executor

_log = logging.getLogger("simulator")


class Experiment:
    def __init__(self, scenario: Scenario, command: str, only: Mapping[tuple[str, str], range] | None = None) -> None:
        """`only` has the replications of each point and precoder, in place of the scenario's."""
        self.only = only
        self.points = points_of(scenario)
        self.manifest = describe(scenario, command)
        self.is_large = scenario.runs > MAX_LOOSE_RUNS
        self.wanted = {point.id: stopping.first_count(point.settings) for point in self.points}
        self.finished: dict[tuple[str, str], set[int]] = defaultdict(set)
        self.failed: dict[tuple[str, str], set[int]] = defaultdict(set)

    def objection(self, path: Path, overwrite: bool = False) -> str | None:
        """Why this experiment may not be written to `path`, or None if it may."""
        folder = Folder(path)
        if folder.is_vacant():
            return None
        if folder.has_lost_its_manifest():
            lost = f"{folder.manifest_path} is missing or cut short, so the runs beside it cannot be identified"
            return None if overwrite else f"{lost}. Choose another folder, or replace them with --overwrite"
        if not folder.manifest_path.is_file():
            return f"{path} already exists and is not an empty folder or a results folder; choose another"
        reason = conflict(folder, self.manifest, self.only)
        if reason is None or overwrite:
            return None
        return f"{path} holds the results of a different experiment: {reason}. Choose another folder, or overwrite them"

    def prepare(self, folder: Folder, overwrite: bool, meter: Meter) -> None:
        """With the folder locked: take stock of what it holds, and tell the meter what is left."""
        if objection := self.objection(folder.path, overwrite):
            raise ResultsError(objection)
        if overwrite:
            folder.clear()
        self.folder, self.meter = folder, meter
        self.damaged: list[Path] = []
        for pair, replications in folder.finished(self.manifest).items():
            for replication in replications:
                if path := damaged_in_run(folder, *pair, replication):
                    self.damaged.append(path)
                    folder.run_path(RECORD, run_name(*pair, replication)).unlink()
                else:
                    self.finished[pair].add(replication)
                    meter.reused += 1
        self.old = None if overwrite or folder.is_vacant() else folder.manifest()
        self.damaged += damaged_derived(folder, self.old) if self.old else []
        if self.damaged:
            names = ", ".join(str(path.relative_to(folder.path)) for path in self.damaged[:3])
            more = f" and {len(self.damaged) - 3} more" if len(self.damaged) > 3 else ""
            _log.warning("Repairing %s: %s%s had been deleted, cut short or changed.", folder.path, names, more)
        for point in self.points:
            self._expect(point)

    def conduct(self, executor: Computing, report: bool) -> Results:
        if not self._is_up_to_date():
            self._update(executor)
        results = load_results(self.folder.path)
        if report and not (results.path / "report.html").exists():
            from simulator.report.page import write_report  # matplotlib is slow to load

            write_report(results)
        return results

    def _is_up_to_date(self) -> bool:
        """Whether this very experiment was completed here, so that no file need be touched."""
        if not (old := self.old) or self.damaged or any(next(self._missing(point), None) for point in self.points):
            return False
        same = all(fingerprint(old[key]) == fingerprint(self.manifest[key]) for key in ("scenario", "points"))
        return same and old["complete"] and not old["failures"]

    def _update(self, executor: Computing) -> None:
        edited = [self._set_aside(path) for path in self.damaged if path.suffix in (".csv", ".yaml") and path.is_file()]
        self.folder.write_manifest(self.manifest)
        self.folder.forget_derived()
        with replacing(self.folder.path / "scenario.yaml") as scratch:
            scratch.write_text(to_yaml(self.manifest["scenario"]), encoding="utf-8")
        unsettled = list(self.points)
        while unsettled:
            self._compute(unsettled, executor)
            unsettled = [point for point in unsettled if self._wants_more(point)]
        order = {point.id: index for index, point in enumerate(self.points)}
        self.manifest["failures"].sort(key=lambda run: (order[run["point"]], run["precoder"], run["replication"]))
        self.manifest["imprecise_points"].sort(key=order.get)
        write_tables(self.folder, self.manifest)
        names = [*TABLE_FILES, "scenario.yaml", *["masks.csv"] * any(each["masks"] for each in self.manifest["points"])]
        checksums = {name: checksum(self.folder.path / name) for name in names}
        self.folder.write_manifest(self.manifest | {"complete": True, "checksums": checksums})
        for path, copy in edited:
            if path.read_bytes().startswith(copy.read_bytes()):  # it was only cut short
                copy.unlink()
            else:
                _log.warning("The %s that was there is kept as %s.", path.name, copy.name)

    def _set_aside(self, path: Path) -> tuple[Path, Path]:
        """Copy a file of ours that the user may have edited."""
        copies = (path.with_stem(f"{path.stem}-changed-{number}") for number in itertools.count(1))
        return path, shutil.copyfile(path, next(copy for copy in copies if not copy.exists()))

    def _missing(self, point: Point) -> Iterator[Task]:
        at = f" at {spell(point.values)}" if point.values else ""
        settings, world = point.settings, world_id(point.values)
        own = {spec.label: self.only[point.id, spec.label] for spec in point.specs} if self.only else {}
        for replication in sorted(set().union(*own.values())) if own else range(self.wanted[point.id]):
            for spec in (spec for spec in point.specs if not own or replication in own[spec.label]):
                pair = (point.id, spec.label)
                if replication not in self.finished.get(pair, ()) and replication not in self.failed.get(pair, ()):
                    description = f"{spec.label} (replication {replication}{at})"
                    yield Task(point.id, world, settings, spec, replication, description)

    def _by_simulation(self, points: list[Point]) -> Iterator[Task]:
        """The missing runs, in an order that puts those of one simulation together."""
        worlds: dict[str, list[Point]] = defaultdict(list)
        for point in points:
            worlds[world_id(point.values)].append(point)
        for alike in worlds.values():
            count = max(1, MOST_SHARING // len(alike[0].specs))
            for first in range(0, len(alike), count):
                yield from heapq.merge(
                    *map(self._missing, alike[first : first + count]), key=lambda task: task.replication
                )

    def _expect(self, point: Point) -> None:
        self.meter.expect(sum(1 for _ in self._missing(point)), point.settings.duration_s)

    def _compute(self, points: list[Point], executor: Computing) -> None:
        with closing(executor(self._by_simulation(points), self.folder.staging)) as outcomes:
            for task, result in outcomes:
                label = task.spec.label
                if isinstance(result, Failure):
                    run = {"point": task.point, "precoder": label, "replication": task.replication}
                    self.manifest["failures"].append(run | result._asdict())
                elif self.is_large and task.settings.log_level == "summary":
                    self.folder.pack(task.name, result)
                else:
                    self.folder.commit(task.name, result)
                (self.failed if isinstance(result, Failure) else self.finished)[task.point, label].add(task.replication)
                self.meter.end(task.description, task.settings.duration_s)

    def _wants_more(self, point: Point) -> bool:
        stop, count = point.settings.stop, self.wanted[point.id]
        if stop is None:
            return False
        done = {each.label: self.finished[point.id, each.label] for each in point.specs}
        evidence = (
            RunStatistics(self.folder.records(point.id, label, used))
            for label, runs in done.items()
            if (used := sorted(run for run in runs if run < count))  # a precoder that only fails holds up no other
        )
        if stopping.is_precise(stop, evidence):  # match any extra runs of an earlier rule, to keep runs paired
            self.wanted[point.id] = max(count, *(max(runs, default=0) + 1 for runs in done.values()))
        elif count == stop.max_replications:
            self.manifest["imprecise_points"].append(point.id)
        else:
            self.wanted[point.id] = stopping.next_count(stop, count)
        self._expect(point)
        return self.wanted[point.id] > count
