"""A whole tuning: the searches, the final check, and the folder that holds them."""

import hashlib
import json
import math
import os
import shutil
import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from time import monotonic
from typing import Any

import pandas as pd

from simulator.campaign.cost import check_points
from simulator.campaign.experiment import Experiment
from simulator.campaign.runner import Chosen, folder_for, working, writing
from simulator.core.errors import InputError, PrecoderError, ResultsError, suggest
from simulator.precoder.loading import accepted_options
from simulator.report.text.ranking import judged
from simulator.report.text.verdicts import SearchEnd, reason_lines, tuning_notes, verdict_text
from simulator.results import Results
from simulator.scenario.documents import override
from simulator.scenario.loader import (
    Scenario,
    Source,
    finder_for,
    load_scenario,
    points_of,
    tree_of,
    with_precoders,
    with_tree,
)
from simulator.scenario.overrides import ineffective_overrides
from simulator.scenario.points import MAX_RUNS
from simulator.scenario.schema import MAX_REPLICATIONS
from simulator.scenario.sweep import fingerprint
from simulator.scenario.tree import Place
from simulator.scenario.yaml_writer import to_yaml
from simulator.stats.masks import UNSURE
from simulator.stats.metrics import MISS_RATES
from simulator.store.folder import Folder, replacing
from simulator.store.summary import with_swept
from simulator.store.tables import write_csv
from simulator.tuning import verdicts
from simulator.tuning.jobs import MOST_REPLICATIONS, enough_replications, jobs_of, tuned_scenario, worth_more
from simulator.tuning.outcome import Tuning
from simulator.tuning.trials import Trials

MARKER = "tuning.json"
_CURVE = ["precoder", "settings", "outage_rate", "violation_rate", "mean_power", "point", "air_power"]
_CURVE += ["worst_outage_rate", "worst_violation_rate"]
_FEWEST = 8  # replications of a check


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
        replications: of the final check. By default enough for the targets, and at least the scenario's.
        budget_s: the time to fit the work into, roughly. The search is cut first, and then the check.

    Returns:
        The verdict, the ranking and the final check's results.

    Raises:
        CrbeamError: an argument is not acceptable, the folder cannot be used, or every run failed.
    """
    loaded = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    tree = tree_of(loaded)
    for key, value in (("outage_rate", outage), ("violation_rate", violations), ("maximise", maximise)):
        tree = tree if value is None else override(tree, f"targets.{key}", value, Place("tune"))
    if tree is not tree_of(loaded):
        loaded = with_tree(loaded, tree, finder_for(loaded))
    tuner = Tuner(loaded, precoders, vary or {}, replications, None)
    with folder_for(out) as (path, keep_while):
        tuning = tuner.conduct(path, jobs, client, budget_s, overwrite, report and out is not None, progress, "")
        keep_while(tuning.check)
    return tuning


class Tuner:
    def __init__(
        self,
        scenario: Scenario,
        precoders: Any,
        vary: Mapping[str, tuple[float, float]],
        replications: int | None,
        log_level: str | None,
    ) -> None:
        self.finder = finder_for(scenario)
        self.scenario = scenario if precoders is None else with_precoders(scenario, precoders, False, self.finder)
        jobs = jobs_of(self.scenario, self.finder)
        self.objective = jobs[0].objective
        if any(job.objective != self.objective for job in jobs):
            raise InputError("targets.maximise cannot be swept: tune once for each value")
        if replications is not None and not (type(replications) is int and _FEWEST <= replications <= MAX_REPLICATIONS):
            raise InputError(f"replications must be from {_FEWEST} to {MAX_REPLICATIONS:,}, not {replications!r}")
        self.replications, self.log_level = replications or enough_replications(jobs), log_level or "summary"
        self.is_fixed = replications is not None
        if len(jobs) * self.replications > MAX_RUNS:
            raise InputError(f"the check's {len(jobs) * self.replications:,} runs are over the limit of {MAX_RUNS:,}")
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
        self.searches = {job: job.search(vary, self.replications) for job in jobs}
        self._tuned(self.replications)  # so that what is wrong with it shows before any run
        asked = [[job.point.fingerprint(job.spec), job.goals, job.objective] for job in jobs]
        self.identity = hashlib.sha256(fingerprint([asked, dict(vary)]).encode()).hexdigest()[:32]

    def objection(self, path: Path, overwrite: bool) -> str | None:
        """Why this tuning may not be written to `path`, or None if it may."""
        if Folder(path).is_vacant():
            return None
        if not (path / MARKER).is_file():
            return f"{path} already exists and is not an empty folder or one that tune wrote; choose another"
        if overwrite:
            return None
        with suppress(ValueError, TypeError, KeyError):
            if json.loads((path / MARKER).read_bytes())["identity"] == self.identity:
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
    ) -> Tuning:
        if budget_s is not None and not (isinstance(budget_s, int | float) and budget_s > 0):
            raise InputError(f"the budget must be a positive number of seconds, not {budget_s!r}")
        deadline, search, check = monotonic() + (budget_s or math.inf), Folder(path / "search"), Folder(path / "check")
        with writing(path):
            if objection := self.objection(path, overwrite):
                raise ResultsError(objection)
            if client is None:
                check_points(points_of(self.scenario))
            with ExitStack() as locks, working([path], jobs, client, progress) as (executor, meter):
                with replacing(path / MARKER) as scratch:
                    scratch.write_text(json.dumps({"format_version": 1, "identity": self.identity}), encoding="utf-8")
                for folder in (search, check):
                    locks.enter_context(folder.locked())
                if overwrite:
                    search.clear()
                trials = Trials(search, executor, meter, self.replications)
                is_complete = self._search(trials, deadline)
                fitting = (deadline - monotonic()) / len(self.searches) / trials.run_s if budget_s else math.inf
                count = max(int(min(fitting, self.replications)), _FEWEST) if trials.run_s < math.inf else None
                is_complete = is_complete and count in (None, self.replications)
                counts = [count or self.replications, 2 * self.replications]
                was_doubled = not (overwrite or self.is_fixed or check.is_vacant() or self._conflicts(counts[1], check))
                was_doubled = was_doubled and self._conflicts(counts[0], check)
                for replications in counts[was_doubled:]:
                    tuned, points = self._tuned(replications)
                    results = self._check(
                        Experiment(tuned, command), check, trials, overwrite and replications == counts[0]
                    )
                    tuning = self._judge(path, results, points, trials, is_complete)
                    if not (is_complete and self._is_worth_doubling(tuning, trials.run_s, deadline)):
                        break
                self._write(tuning, report)
        return tuning

    def _search(self, trials: Trials, deadline: float) -> bool:
        """Returns whether there was time for all of it."""
        searches = self.searches
        if not trials.drive({job: search.steps() for job, search in searches.items()}, len(searches), deadline):
            return False
        allowances = {job: search.allowance_db for job, search in searches.items() if search.allowance_db}
        more = worth_more(list(searches), self.replications, max(allowances.values(), default=0))
        if self.is_fixed or more == self.replications or len(searches) * more > MAX_RUNS:
            return True
        if trials.run_s < math.inf and monotonic() + 3 * len(searches) * more * trials.run_s > deadline:
            return True
        self.replications = trials.replications = more
        return trials.drive({job: searches[job].refine(more) for job in allowances}, len(searches), deadline)

    def _is_worth_doubling(self, tuning: Tuning, run_s: float, deadline: float) -> bool:
        """Whether an `unsure` row is under its targets. A second look at most doubles the chance of a false `met`."""
        table, runs = tuning.table, len(self.searches) * self.replications
        is_hopeful = any(
            not any(row[judged(rate, row["over"])] >= row[f"{rate}_target"] for rate in MISS_RATES.values())
            for row in table[table["verdict"] == UNSURE].to_dict("records")
        )
        has_time = run_s == math.inf or monotonic() + runs * run_s < deadline
        has_room = 2 * self.replications <= MOST_REPLICATIONS and 2 * runs <= MAX_RUNS and not tuning.check.failures
        return not self.is_fixed and has_time and has_room and is_hopeful

    def _conflicts(self, replications: int, check: Folder) -> bool:
        return Experiment(self._tuned(replications)[0], "").objection(check.path) is not None

    def _check(self, experiment: Experiment, folder: Folder, trials: Trials, overwrite: bool) -> Results:
        experiment.prepare(folder, overwrite or experiment.objection(folder.path) is not None, trials.meter)
        results = experiment.conduct(trials.executor, report=False)
        if results.failures and results.summary.empty:
            raise PrecoderError(results.failures[0]["message"])
        return results

    def _tuned(self, replications: int) -> tuple[Scenario, list[str]]:
        chosen = [(job, search.choice) for job, search in self.searches.items()]
        keys = {"replications": replications, "log_level": self.log_level}
        return tuned_scenario(self.scenario, chosen, keys, self.finder)

    def _judge(self, path: Path, check: Results, points: list[str], trials: Trials, is_complete: bool) -> Tuning:
        table = verdicts.judge(self.searches, points, check)
        ends = [
            SearchEnd(
                job.spec.label,
                trials.faults.get(job),
                search.aims_far_under,
                search.unused_margin_db,
                "backoff_db" in search.choice and "violation" in (accepted_options(job.spec.factory) or ()),
            )
            for job, search in self.searches.items()
        ]
        notes = [*ineffective_overrides(self.scenario), *tuning_notes(ends, table, check.notes, is_complete)]
        verdict = verdict_text(table, {job.point.id: job.goals for job in self.searches})
        return Tuning(verdict, table, self._curve(), reason_lines(table), notes, check, trials.runs, path)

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

    def _write(self, tuning: Tuning, report: bool) -> None:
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
        if report:
            from simulator.report.tuning import write_tuning_report  # matplotlib is slow to load

            texts = (tuning.verdict.splitlines(), tuning.reasons, tuning.notes)
            write_tuning_report(path / "report.html", tuning.check, tuning.table, tuning.curve, *texts)
