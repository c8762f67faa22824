"""A whole tuning: the searches, the final check, and the folder that holds them."""

import hashlib
import json
import math
import os
import shutil
import sys
from collections.abc import Generator, Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from time import monotonic
from typing import Any

import pandas as pd

from simulator.campaign.bundles import EndedTask
from simulator.campaign.cost import check_points
from simulator.campaign.experiment import Experiment
from simulator.campaign.runner import Chosen, folder_for, working, writing
from simulator.campaign.task import Task
from simulator.core.errors import InputError, PrecoderError, ResultsError, suggest
from simulator.precoder.loading import accepted_options
from simulator.report.text.verdicts import SearchEnd, reason_lines, short_runs_text, tuning_notes, verdict_text
from simulator.results import Results
from simulator.scenario.documents import override
from simulator.scenario.loader import (
    Scenario,
    Source,
    as_scenario,
    finder_for,
    points_of,
    tree_of,
    with_precoders,
    with_tree,
)
from simulator.scenario.overrides import ineffective_overrides
from simulator.scenario.points import MAX_RUNS
from simulator.scenario.schema import MAX_REPLICATIONS
from simulator.scenario.specs import Finder
from simulator.scenario.sweep import fingerprint
from simulator.scenario.tree import Place
from simulator.scenario.yaml_writer import to_yaml
from simulator.store.folder import Folder, replacing
from simulator.store.summary import with_swept
from simulator.store.tables import write_csv
from simulator.tuning.check import FEWEST
from simulator.tuning.contest import Contest
from simulator.tuning.jobs import Job, jobs_of, tuned_scenario
from simulator.tuning.outcome import Tuning
from simulator.tuning.places import has_memory, short_runs, varies_by_place
from simulator.tuning.plan import Budget, Plan
from simulator.tuning.table import tuning_table
from simulator.tuning.trials import Trials

MARKER = "tuning.json"
_CURVE = ["precoder", "settings", "outage_rate", "violation_rate", "mean_power", "point", "air_power"]
_CURVE += ["worst_outage_rate", "worst_violation_rate"]


def tune(
    scenario: Scenario | Source,
    precoders: Chosen | Sequence[Chosen] | Mapping[str, Chosen] | None = None,
    *,
    outage: float | None = None,
    violations: float | None = None,
    maximise: str | None = None,
    vary: Mapping[str, tuple[float, float]] | None = None,
    replications: int | None = None,
    budget_s: float | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    client: Any = None,
    overwrite: bool = False,
    report: bool = True,
    progress: bool | None = None,
) -> Tuning:
    """Find, for each precoder and sweep point, the settings that meet the targets for the least power.

    Args:
        scenario, precoders, out, jobs, client, overwrite, report, progress: as for `run`.
        outage, violations: the rates to stay under. By default the scenario's `targets`.
        maximise: `throughput`, `sum_rate` or `edge_throughput`, to find the most of that in place of the least power.
            Outage is then judged only if it has a target. By default the scenario's `targets.maximise`.
        vary: further numeric keys to search, each with its range: `{"precoders.rzf.regularisation": (0.01, 100)}`.
        replications: of the final check, which then has one stage. By default it goes on until it knows.
        budget_s: the time to fit the work into, roughly.

    Returns:
        The verdict, the ranking and the final check's results.

    Raises:
        CrbeamError: an argument is not acceptable, the folder cannot be used, or every run failed.

    Examples:
        >>> from simulator import load_scenario, tune
        >>> noisy = load_scenario("paper", {"duration_s": 1, "feedback.error": {"model": "gaussian", "nmse_db": -30}})
        >>> tuning = tune(noisy, "zf", outage=0.2, violations=0.2, replications=8)
        >>> print(tuning.verdict)
        zf meets 20% outage and 20% violations at each receiver at a power of 0.1...
    """
    loaded = as_scenario(scenario, keeps_precoders=precoders is None)
    finder = finder_for(loaded)
    if precoders is not None:
        loaded = with_precoders(loaded, precoders, False, finder)
    targets = {"targets.outage_rate": outage, "targets.violation_rate": violations, "targets.maximise": maximise}
    tuner = Tuner(_with_keys(loaded, targets, finder), finder, vary or {}, replications, None)
    with folder_for(out) as (path, keep_while):
        tuning = tuner.conduct(path, jobs, client, budget_s, overwrite, report and out is not None, progress, "")
        keep_while(tuning.check)
    return tuning


def _with_keys(scenario: Scenario, keys: Mapping[str, Any], finder: Finder) -> Scenario:
    tree = tree_of(scenario)
    for key, value in keys.items():
        tree = tree if value is None else override(tree, key, value, Place("tune"))
    return scenario if tree is tree_of(scenario) else with_tree(scenario, tree, finder)


class Tuner:
    def __init__(
        self,
        scenario: Scenario,
        finder: Finder | None,
        vary: Mapping[str, tuple[float, float]],
        replications: int | None,
        log_level: str | None,
    ) -> None:
        """`finder` has found any precoders that were given as objects."""
        self.started, self.finder = monotonic(), finder or finder_for(scenario)
        self.scenario, self.notes, self.log_level = (
            scenario,
            list(ineffective_overrides(scenario)),
            log_level or "summary",
        )
        jobs = jobs_of(scenario, self.finder)
        self.objective = jobs[0].objective
        if any(job.objective != self.objective for job in jobs):
            raise InputError("targets.maximise cannot be swept: tune once for each value")
        if replications is not None and not (type(replications) is int and FEWEST <= replications <= MAX_REPLICATIONS):
            raise InputError(f"replications must be from {FEWEST} to {MAX_REPLICATIONS:,}, not {replications!r}")
        keys = self._keys_for_places(jobs, vary) if replications is None else {}
        if keys:
            self.scenario = _with_keys(scenario, keys, self.finder)
            jobs = jobs_of(self.scenario, self.finder)
        for key, ends in vary.items():
            if not (isinstance(ends, list | tuple) and len(ends) == 2):
                raise InputError(f"cannot vary {key}: its range must be (low, high), not {ends!r}")
            if key in points_of(self.scenario)[0].values or key.startswith(
                ("seed", "replications", "targets", "sweep")
            ):
                raise InputError(f"cannot vary {key}: it is swept, or is not a setting of the link")
            if not any(job.is_addressed_by(key) for job in jobs):
                labels = {job.spec.label: None for job in jobs}
                raise InputError(f"cannot vary {key}: no such precoder; {suggest(key.split('.')[1], labels)}")
        self.searches = {job: job.search(vary) for job in jobs}
        self.plan = Plan(self.searches, replications, is_cut="duration_s" in keys)
        if (runs := sum(self.plan.wanted.values())) > MAX_RUNS:
            raise InputError(f"the check's {runs:,} runs are over the limit of {MAX_RUNS:,}")
        chosen = [(job, search.choice) for job, search in self.searches.items()]
        tuned_scenario(self.scenario, chosen, {"log_level": self.log_level}, self.finder)  # to show any fault at once
        asked = [[job.point.fingerprint(job.spec), job.goals, job.objective] for job in jobs]
        self.identity = hashlib.sha256(fingerprint([asked, dict(vary)]).encode()).hexdigest()[:32]

    def _keys_for_places(self, jobs: Sequence[Job], vary: Iterable[str]) -> dict[str, Any]:
        """Where places or shadowing are drawn: the keys for stratified draws and, with a note, shorter runs."""
        if not all(varies_by_place(job.point.settings) for job in jobs):
            return {}
        if keys := short_runs(jobs) if all(key.startswith("precoders.") for key in vary) else {}:
            learners = list(dict.fromkeys(job.spec.label for job in jobs if has_memory(job)))
            self.notes.append(short_runs_text(keys, jobs[0].point.settings.duration_s, learners))
        return keys | ({} if "draws" in jobs[0].tree else {"draws": "stratified"})

    def objection(self, path: Path, overwrite: bool) -> str | None:
        """Why this tuning may not be written to `path`, or None if it may."""
        if Folder(path).is_vacant():
            return None
        if not (path / MARKER).is_file():
            return f"{path} already exists and is not an empty folder or one that tune wrote; choose another"
        if overwrite:
            return None
        if _marker(path).get("identity") == self.identity:
            return None
        return (
            f"{path} holds a tuning of another scenario, precoders or targets, or by other code. "
            "Choose another folder, or overwrite it"
        )

    def conduct(
        self,
        path: Path,
        jobs: int,
        client: Any,
        budget_s: float | None,
        overwrite: bool,
        report: bool,
        progress: bool | None,
        command: str,
        figures: Sequence[str] = (),
    ) -> Tuning:
        """`figures` has the formats in which the report's figures are also saved."""
        if budget_s is not None and not (isinstance(budget_s, int | float) and budget_s > 0):
            raise InputError(f"the budget must be a positive number of seconds, not {budget_s!r}")
        search, check = Folder(path / "search"), Folder(path / "check")
        with writing(path):
            if objection := self.objection(path, overwrite):
                raise ResultsError(objection)
            if client is None:
                check_points(points_of(self.scenario))
            with ExitStack() as locks, working([path], jobs, client, progress) as (executor, meter):
                budget = Budget(budget_s, self.started, {} if overwrite else _marker(path))

                def mark() -> None:
                    with replacing(path / MARKER) as scratch:
                        marker = {"format_version": 1, "identity": self.identity} | budget.saved()
                        scratch.write_text(json.dumps(marker), encoding="utf-8")

                mark()
                for folder in (search, check):
                    locks.enter_context(folder.locked())
                if overwrite:
                    search.clear()
                trials = Trials(search, executor, meter, points_of(self.scenario)[0].settings.duration_s)
                contest = Contest(self.plan, trials, budget)
                contest.search(after_a_stage=mark)
                contest.check()
                tuning = self._outcome(path, contest, *self._results(contest, check, overwrite, command))
                self._write(tuning, report, figures)
        return tuning

    def _results(self, contest: Contest, folder: Folder, overwrite: bool, command: str) -> tuple[Results, list[str]]:
        """The looks that stand, as a results folder; and each job's point in it. Runs with logs are computed again."""
        looks, trials = {job: check.trial for job, check in contest.checks.items()}, contest.trials
        keys = {"replications": max(len(each.replications) for each in looks.values()), "log_level": self.log_level}
        tuned, points = tuned_scenario(
            self.scenario, [(job, each.values) for job, each in looks.items()], keys, self.finder
        )
        jobs = {(point, job.spec.label): job for job, point in zip(looks, points, strict=True)}

        def stored_first(tasks: Iterable[Task], staging: Path) -> Generator[EndedTask]:
            lacking = []
            for task in tasks:
                job = jobs[task.point, task.spec.label]
                if files := self.log_level == "summary" and trials.copy(job, looks[job], task):
                    yield EndedTask(task, files)
                else:
                    lacking.append(task)
            yield from trials.executor(lacking, staging)

        experiment = Experiment(tuned, command, {pair: looks[job].replications for pair, job in jobs.items()})
        experiment.prepare(folder, overwrite or experiment.objection(folder.path) is not None, trials.meter)
        results = experiment.conduct(stored_first, report=False)
        if results.failures and results.summary.empty:
            raise PrecoderError(results.failures[0]["message"])
        return results, points

    def _outcome(self, path: Path, contest: Contest, results: Results, points: list[str]) -> Tuning:
        table, better = tuning_table(contest.checks, points, results, contest.compared)
        rows = results.summary.to_dict("records")
        edges = {(row["point"], row["precoder"]): row.get("edge_throughput_bps_hz", math.nan) for row in rows}
        ends = [
            SearchEnd(
                job.spec.label,
                job.point.id,
                bool(job.point.settings.prediction_for(job.spec.entry)),
                contest.trials.faults.get(job),
                search.aims_far_under,
                search.unused_margin_db,
                "backoff_db" in search.choice and "violation" in (accepted_options(job.spec.factory) or ()),
                edges.get((point, job.spec.label), math.nan),
            )
            for (job, search), point in zip(self.searches.items(), points, strict=True)
        ]
        notes = [*self.notes, *tuning_notes(ends, table, results.notes, contest.is_complete)]
        verdict = verdict_text(table, {job.point.id: job.goals for job in self.searches}, better)
        return Tuning(
            verdict, table, self._curve(), reason_lines(table), notes, results, contest.trials.search_runs, path
        )

    def _curve(self) -> pd.DataFrame:
        rows = [
            {"precoder": job.spec.label, "settings": json.dumps(values, ensure_ascii=False), "point": job.point.id}
            | reading.figures
            for job, search in self.searches.items()
            for values, reading in search.curve
        ]
        points = [{"id": point.id, "values": point.values} for point in points_of(self.scenario)]
        columns = _CURVE + [self.objective.column, "limit_raised_db"] * self.objective.is_maximised
        return with_swept(pd.DataFrame(rows, columns=columns), {"points": points})

    def _write(self, tuning: Tuning, report: bool, figures: Sequence[str]) -> None:
        path, manifest = tuning.path, tuning.check.manifest
        write_csv(path / "tuning.csv", [tuning.table], manifest)
        write_csv(path / "curve.csv", [tuning.curve], manifest)
        with replacing(path / "tuned.yaml") as scratch:
            scratch.write_text(to_yaml(manifest["scenario"]), encoding="utf-8")
        beside = tree_of(self.scenario).place.folder.resolve()
        for name in {name for job in self.searches for name in job.spec.modules}:  # tuned.yaml must find them too
            source = Path(getattr(sys.modules.get(name), "__file__", None) or "").resolve()
            if source.is_file() and source.parent == beside != path.resolve() and name != "__main__":
                shutil.copyfile(source, path / source.name)
        for stale in Folder(path).pictures():
            stale.unlink()
        if report or figures:
            from simulator.report.tuning import write_tuning_report  # matplotlib is slow to load

            texts = (tuning.verdict.splitlines(), tuning.reasons, tuning.notes)
            write_tuning_report(path, tuning.check, tuning.table, tuning.curve, *texts, figures)


def _marker(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((path / MARKER).read_bytes()))
    return {}
