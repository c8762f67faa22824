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
) -> pd.DataFrame:
    """A row for each job: by sweep point, then by verdict, and then by the objective or, if not met, by nearness.

    `compared` has the runs of each job that is met, on the replications that all such jobs of its point have.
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
        row["allowance_db"] = check.search.allowance_db if verdict == MET else math.nan
        row |= {"replications": found.get("replications", 0), "reason": reason, "point": job.point.id}
        row |= {name + end: found.get(name + end, math.nan) for name in last for end in ENDS}
        row |= {f"worst_{kind}": found.get(f"worst_{kind}", "") for kind in MISS_RATES}
        targets = job.point.settings.targets or Targets()
        row |= {"over": targets.over} | ({"maximise": targets.maximise} if targets.maximise else {})
        row |= {name + end: found.get(name + end, math.nan) for name in rates for end in ENDS}
        by_point.setdefault(job.point.id, {})[job] = row
    ranked = []
    for rows in by_point.values():
        order = sorted(rows, key=lambda job: _place(checks[job], rows[job], compared.get(job), objective))
        for job in (job for job in order if job in compared):
            lag = Interval(0.0, 0.0, 0.0) if job is order[0] else objective.lag(compared[job], compared[order[0]])
            rows[job] |= lag.columns(objective.lag_column)
        ranked += [rows[job] for job in order]
    points = {job.point.id: {"id": job.point.id, "values": job.point.values} for job in checks}
    return with_swept(pd.DataFrame(ranked), {"points": list(points.values())})


def _target(goals: Sequence[Goal], kind: str) -> float:
    return next((goal.target for goal in goals if goal.kind == kind and goal.level is None), math.nan)


def _place(check: Check, row: Row, compared: RunStatistics | None, objective: Objective) -> tuple[int, float]:
    figure = estimate(compared, objective.column).value if compared else row[objective.column]
    value = check.judgement.excess if row["verdict"] == NOT_MET else objective.cost_db(figure)
    return VERDICTS.index(row["verdict"]), math.inf if math.isnan(value) else value
