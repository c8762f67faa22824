"""Judging the chosen settings on the check's results."""

import json
import math
from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simulator.report.text.verdicts import doubt_text, miss_text
from simulator.results import Results
from simulator.scenario.schema import Targets
from simulator.stats.goals import Goal
from simulator.stats.intervals import Interval, RunStatistics
from simulator.stats.masks import MET, NOT_MET, UNSURE, VERDICTS, verdict_of
from simulator.stats.metrics import ENDS, MISS_RATES, WORST
from simulator.stats.objectives import Objective
from simulator.stats.receivers import ByReceiver
from simulator.store.folder import Folder
from simulator.store.summary import with_swept
from simulator.tuning.jobs import Job
from simulator.tuning.search import Search

Row = dict[str, Any]


class Judgement(NamedTuple):
    verdict: str
    reason: str = ""
    excess: float = math.inf  # the worst rate over its target


def judge(searches: dict[Job, Search], check_points: Sequence[str], check: Results) -> pd.DataFrame:
    """A row for each job: by sweep point, then by verdict, and then by the objective or, if not met, by nearness."""
    summary = {(row["point"], row["precoder"]): row for row in check.summary.to_dict("records")}
    in_dbm = "air_power_dbm" in check.summary
    metrics = [*MISS_RATES.values(), "mean_power", *["mean_power_dbm"] * in_dbm]
    last = [*WORST.values(), "air_power", *["air_power_dbm"] * in_dbm]
    objective = next(iter(searches)).objective
    rates = [objective.column, objective.lag_column] if objective.is_maximised else []
    rates += ["throughput_mbps"] * (objective.column == "throughput_bps_hz" and "throughput_mbps" in check.summary)
    by_point: dict[str, list[Row]] = {}
    for (job, search), point in zip(searches.items(), check_points, strict=True):
        label, found = job.spec.label, summary.get((point, job.spec.label), {})
        verdict, reason, excess = _judgement(job, point, found, check)
        row: Row = {"precoder": label, "verdict": verdict, "settings": json.dumps(search.choice, ensure_ascii=False)}
        row |= {name + end: found.get(name + end, math.nan) for name in (*metrics, "over_best_db") for end in ENDS}
        row |= {f"{rate}_target": _target(job.goals, kind) for kind, rate in MISS_RATES.items()}
        row["allowance_db"] = search.allowance_db if verdict == MET else math.nan
        row |= {"replications": found.get("replications", 0), "reason": reason, "point": job.point.id}
        row |= {name + end: found.get(name + end, math.nan) for name in last for end in ENDS}
        row |= {f"worst_{kind}": found.get(f"worst_{kind}", "") for kind in MISS_RATES}
        targets = job.point.settings.targets or Targets()
        row |= {"over": targets.over} | ({"maximise": targets.maximise} if targets.maximise else {})
        row |= {name + end: found.get(name + end, math.nan) for name in rates for end in ENDS}
        by_point.setdefault(job.point.id, []).append(row | {"check_point": point, "excess": excess})
    for rows in by_point.values():
        rows.sort(key=lambda row: _place(row, objective))
        met = [row for row in rows if row["verdict"] == MET]
        for row in met:
            row |= _lag(row, met[0], objective, check).columns(objective.lag_column)
    points = {job.point.id: {"id": job.point.id, "values": job.point.values} for job in searches}
    table = pd.DataFrame([row for rows in by_point.values() for row in rows]).drop(columns=["check_point", "excess"])
    return with_swept(table, {"points": list(points.values())})


def _target(goals: Sequence[Goal], kind: str) -> float:
    return next((goal.target for goal in goals if goal.kind == kind and goal.level is None), math.nan)


def _place(row: Row, objective: Objective) -> tuple[int, float]:
    value = row["excess"] if row["verdict"] == NOT_MET else objective.cost_db(row[objective.column])
    return VERDICTS.index(row["verdict"]), math.inf if math.isnan(value) else value


def _lag(row: Row, best: Row, objective: Objective, check: Results) -> Interval:
    if row is best:
        return Interval(0.0, 0.0, 0.0)
    folder, runs = Folder(check.path), range(row["replications"])
    one, other = (RunStatistics(folder.records(each["check_point"], each["precoder"], runs)) for each in (row, best))
    return objective.lag(one, other)


def _judgement(job: Job, point: str, row: Row, check: Results) -> Judgement:
    if failed := [each for each in check.failures if (each["point"], each["precoder"]) == (point, job.spec.label)]:
        return Judgement(UNSURE, f"{len(failed)} run(s) failed: {failed[0]['message']}")
    if not row.get("samples"):
        return Judgement(UNSURE, "the runs took no sample")
    runs = ByReceiver(Folder(check.path).records(point, job.spec.label, range(row["replications"])), job.kinds)
    misses, doubts, excess = [], [], 0.0
    for _, of_a_sort in groupby(job.goals, lambda goal: (goal.kind, goal.level is None)):
        # A PU that can never be on has no rate to judge, nor has an SU that was never scheduled.
        goals = [goal for goal in of_a_sort if goal.margins(runs) or goal.statistics(runs).may_switch_on()]
        rates = [(goal, goal.interval(runs, len(goals))) for goal in goals]
        excess = max([excess, *(rate.value / goal.target for goal, rate in rates)])
        verdicts = [(verdict_of(rate.low, rate.high, goal.target), goal, rate) for goal, rate in rates]
        if missed := [(goal, rate) for verdict, goal, rate in verdicts if verdict == NOT_MET]:
            misses.append(miss_text(*max(missed, key=lambda each: each[1].value / each[0].target), row, runs))
        elif unsure := [(goal, rate) for verdict, goal, rate in verdicts if verdict == UNSURE]:
            goal, rate = max(unsure, key=lambda each: np.nan_to_num(each[1].high, nan=1) / each[0].target)
            doubts.append(doubt_text(goal, rate, goal.statistics(runs), is_named=len(goals) > 1))
    if not runs.pooled.total("pu_samples") and "pu" in job.kinds and not doubts:
        doubts.append("no PU was ever active")
    if (rows := runs.never_scheduled()) and any(goal.kind == "su" for goal in job.goals):
        name = job.point.settings.secondary_users[rows[0]].name
        doubts.append(f"{name} was never scheduled, so nothing bounds its outage")
    if misses:
        return Judgement(NOT_MET, "the closest it came was " + "; and ".join(misses), excess)
    return Judgement(UNSURE if doubts else MET, "; ".join(doubts), excess)
