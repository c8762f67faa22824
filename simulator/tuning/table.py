"""The tuning's table: each job's verdict, settings and figures, ranked."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from simulator.results import Results
from simulator.scenario.schema import Targets
from simulator.stats.columns import estimate
from simulator.stats.goals import Goal
from simulator.stats.intervals import Interval, RunStatistics
from simulator.stats.masks import MET, NOT_MET, VERDICTS
from simulator.stats.metrics import ENDS, MISS_RATES, WORST
from simulator.stats.objectives import Objective
from simulator.store.summary import with_swept
from simulator.tuning.check import Check
from simulator.tuning.jobs import Job

Row = dict[str, Any]


def tuning_table(
    checks: Mapping[Job, Check], check_points: Sequence[str], results: Results, compared: Mapping[Job, RunStatistics]
) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """A row for each job: by sweep point, then by verdict, and then by the objective or, if not met, by nearness.

    `compared` has the runs of each job that is met, on the replications that all such jobs of its point have; and of
    each that is unsure, if it has those too. Also returns, by point, the unsure precoders that beat the best.
    """
    summary = {(row["point"], row["precoder"]): row for row in results.summary.to_dict("records")}
    in_dbm = "air_power_dbm" in results.summary
    metrics = [*MISS_RATES.values(), "mean_power", *["mean_power_dbm"] * in_dbm]
    last = [*WORST.values(), "air_power", *["air_power_dbm"] * in_dbm]
    objective = next(iter(checks)).objective
    rates = [objective.column, objective.lag_column] if objective.is_maximised else []
    rates += ["throughput_mbps"] * (objective.column == "throughput_bps_hz" and "throughput_mbps" in results.summary)
    by_point: dict[str, dict[Job, Row]] = {}
    for (job, check), point in zip(checks.items(), check_points, strict=True):
        label, found, (verdict, reason, *_) = job.spec.label, summary.get((point, job.spec.label), {}), check.judgement
        row: Row = {
            "precoder": label,
            "verdict": verdict,
            "settings": json.dumps(check.trial.values, ensure_ascii=False),
        }
        row |= {name + end: found.get(name + end, math.nan) for name in (*metrics, "over_best_db") for end in ENDS}
        row |= {f"{rate}_target": _target(job.goals, kind) for kind, rate in MISS_RATES.items()}
        row["allowance_db"] = check.allowance_db if verdict == MET else math.nan
        row |= {"replications": found.get("replications", 0), "reason": reason, "point": job.point.id}
        row |= {name + end: found.get(name + end, math.nan) for name in last for end in ENDS}
        row |= {f"worst_{kind}": found.get(f"worst_{kind}", "") for kind in MISS_RATES}
        targets = job.point.settings.targets or Targets()
        row |= {"over": targets.over} | ({"maximise": targets.maximise} if targets.maximise else {})
        row |= {name + end: found.get(name + end, math.nan) for name in rates for end in ENDS}
        by_point.setdefault(job.point.id, {})[job] = row
    ranked, better = [], {}
    for point, rows in by_point.items():
        costs_db = {
            job: objective.cost_db(estimate(compared[job], objective.column).value) for job in rows if job in compared
        }
        best, *_ = order = sorted(rows, key=lambda job: _place(checks[job], rows[job], costs_db.get(job), objective))
        for job in (job for job in order if rows[job]["verdict"] == MET):
            lag = Interval(0.0, 0.0, 0.0) if job is best else objective.lag(compared[job], compared[best])
            rows[job] |= lag.columns(objective.lag_column)
        better[point] = [job.spec.label for job, cost_db in costs_db.items() if cost_db < costs_db[best]]
        ranked += [rows[job] for job in order]
    points = {job.point.id: {"id": job.point.id, "values": job.point.values} for job in checks}
    return with_swept(pd.DataFrame(ranked), {"points": list(points.values())}), better


def _target(goals: Sequence[Goal], kind: str) -> float:
    return next((goal.target for goal in goals if goal.kind == kind and goal.level is None), math.nan)


def _place(check: Check, row: Row, cost_db: float | None, objective: Objective) -> tuple[int, float, float]:
    """Among the unsure, those whose rates are under the targets come first."""
    excess = check.judgement.excess
    cost_db = objective.cost_db(row[objective.column]) if cost_db is None else cost_db
    nearness = excess if row["verdict"] == NOT_MET else excess >= 1
    return VERDICTS.index(row["verdict"]), nearness, math.inf if math.isnan(cost_db) else cost_db
