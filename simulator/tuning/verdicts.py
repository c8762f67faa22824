"""Judging the chosen settings on the check's results, and saying so in sentences."""

import json
import math
from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simulator.report.text.display import decibel_span, number, settings_text
from simulator.report.text.findings import names
from simulator.results import Results
from simulator.scenario.schema import Targets
from simulator.stats.intervals import ENDS, METRICS, Interval, RunStatistics, ratio_db
from simulator.stats.masks import MET, NOT_MET, UNSURE, VERDICTS, verdict_of
from simulator.stats.receivers import WORST, ByReceiver
from simulator.store.folder import Folder
from simulator.store.summary import with_swept
from simulator.tuning.goals import Goal
from simulator.tuning.jobs import Job
from simulator.tuning.search import Search

TIE_DB = 0.1  # a smaller lead can come from where the searches happened to stop, which no interval includes
RATES = {"su": "outage_rate", "pu": "violation_rate"}
_NOUNS = {"su": "outage", "pu": "violations"}

Row = dict[str, Any]


class Judgement(NamedTuple):
    verdict: str
    reason: str = ""
    excess: float = math.inf  # the worst rate over its target


def judge(searches: dict[Job, Search], check_points: Sequence[str], check: Results) -> pd.DataFrame:
    """A row for each job: by sweep point, then by verdict, and then by power on air or, if not met, by nearness."""
    summary = {(row["point"], row["precoder"]): row for row in check.summary.to_dict("records")}
    in_dbm = "air_power_dbm" in check.summary
    metrics = [*RATES.values(), "mean_power", *["mean_power_dbm"] * in_dbm]
    last = [*WORST.values(), "air_power", *["air_power_dbm"] * in_dbm]
    by_point: dict[str, list[Row]] = {}
    for (job, search), point in zip(searches.items(), check_points, strict=True):
        label, found = job.spec.label, summary.get((point, job.spec.label), {})
        verdict, reason, excess = _judgement(job, point, found, check)
        row: Row = {"precoder": label, "verdict": verdict, "settings": json.dumps(search.choice, ensure_ascii=False)}
        row |= {name + end: found.get(name + end, math.nan) for name in (*metrics, "over_best_db") for end in ENDS}
        row |= {f"{rate}_target": _target(job.goals, kind) for kind, rate in RATES.items()}
        row["allowance_db"] = search.allowance_db if verdict == MET else math.nan
        row |= {"replications": found.get("replications", 0), "reason": reason, "point": job.point.id}
        row |= {name + end: found.get(name + end, math.nan) for name in last for end in ENDS}
        row |= {f"worst_{kind}": found.get(f"worst_{kind}", "") for kind in RATES}
        row["over"] = (job.point.settings.targets or Targets()).over
        by_point.setdefault(job.point.id, []).append(row | {"check_point": point, "excess": excess})
    for rows in by_point.values():
        rows.sort(key=_place)
        met = [row for row in rows if row["verdict"] == MET]
        for row in met:
            row.update(zip((f"over_best_db{end}" for end in ENDS), _over(row, met[0], check), strict=True))
    points = {job.point.id: {"id": job.point.id, "values": job.point.values} for job in searches}
    table = pd.DataFrame([row for rows in by_point.values() for row in rows]).drop(columns=["check_point", "excess"])
    return with_swept(table, {"points": list(points.values())})


def _target(goals: Sequence[Goal], kind: str) -> float:
    return next((goal.target for goal in goals if goal.kind == kind and goal.level is None), math.nan)


def _place(row: Row) -> tuple[int, float]:
    value = row["excess" if row["verdict"] == NOT_MET else "air_power"]
    return VERDICTS.index(row["verdict"]), math.inf if math.isnan(value) else value


def _over(row: Row, best: Row, check: Results) -> Interval:
    if row is best:
        return Interval(0.0, 0.0, 0.0)
    folder, runs = Folder(check.path), range(row["replications"])
    one, other = (RunStatistics(folder.records(each["check_point"], each["precoder"], runs)) for each in (row, best))
    return ratio_db(one, other, METRICS["air_power"])


def _percent(rate: float) -> str:
    return number(rate, "_rate")


def _judgement(job: Job, point: str, row: Row, check: Results) -> Judgement:
    if failed := [each for each in check.failures if (each["point"], each["precoder"]) == (point, job.spec.label)]:
        return Judgement(UNSURE, f"{len(failed)} run(s) failed: {failed[0]['message']}")
    if not row.get("samples"):
        return Judgement(UNSURE, "the runs took no sample")
    runs = ByReceiver(Folder(check.path).records(point, job.spec.label, range(row["replications"])), job.kinds)
    misses, doubts, excess = [], [], 0.0
    for _, of_a_sort in groupby(job.goals, lambda goal: (goal.kind, goal.level is None)):
        goals = [
            goal for goal in of_a_sort if goal.margins(runs) or goal.statistics(runs).may_switch_on()
        ]  # or it is never on
        rates = [(goal, goal.interval(runs, len(goals))) for goal in goals]
        excess = max([excess, *(rate.value / goal.target for goal, rate in rates)])
        verdicts = [(verdict_of(rate.low, rate.high, goal.target), goal, rate) for goal, rate in rates]
        if missed := [(goal, rate) for verdict, goal, rate in verdicts if verdict == NOT_MET]:
            misses.append(_miss(*max(missed, key=lambda each: each[1].value / each[0].target), row, runs))
        elif unsure := [(goal, rate) for verdict, goal, rate in verdicts if verdict == UNSURE]:
            goal, rate = max(unsure, key=lambda each: np.nan_to_num(each[1].high, nan=1) / each[0].target)
            doubts.append(_doubt(goal, rate, goal.statistics(runs), is_named=len(goals) > 1))
    if not runs.pooled.total("pu_samples") and "pu" in job.kinds and not doubts:
        doubts.append("no PU was ever active")
    if misses:
        return Judgement(NOT_MET, "the closest it came was " + "; and ".join(misses), excess)
    return Judgement(UNSURE if doubts else MET, "; ".join(doubts), excess)


def _mask_level(goal: Goal) -> str:
    return f"{goal.name} over its mask's {goal.over_limit_db:g} dB"


def _miss(goal: Goal, rate: Interval, row: Row, runs: ByReceiver) -> str:
    if goal.level is not None:
        return f"{_mask_level(goal)} for {_percent(rate.value)} of the time"
    kind, own = goal.kind, goal.statistics(runs)
    text = f"{_percent(row[RATES[kind]])} {_NOUNS[kind]}{' on average' * (runs.kinds.count(kind) > 1)}"
    where = f"worst at {row[f'worst_{kind}']} ({_percent(row[WORST[kind]])})"
    if kind == "pu":
        return f"{text}, {where}"
    if own.total("missed") >= own.total("unserved"):
        return f"{text}, mostly served and missed, {where}"
    causes = {"infeasible": "infeasible", "failed": "epochs that the solver failed", "stale": "for lack of a report"}
    cause = max(causes, key=own.total)
    return f"{text}, mostly {causes[cause if own.total(cause) else 'stale']}, {where}"


def _doubt(goal: Goal, rate: Interval, own: RunStatistics, is_named: bool) -> str:
    """An interval narrows as the root of the replications; a bound with no event, in proportion to them."""
    if math.isnan(rate.value):
        return f"{goal.name or 'a PU'} was never active in these runs, so nothing bounds its violations"
    target, replications = goal.target, len(own.replications)
    noun = f"{_mask_level(goal)} for" if goal.level is not None else _NOUNS[goal.kind] + f" at {goal.name}" * is_named
    text = f"{noun} {_percent(rate.value)}, up to {_percent(rate.high)}, against {_percent(target)}"
    allowed_for = own.allowances(goal.kind)
    if rate.value < target and rate.high - sum(allowed_for.values()) < target:
        cause = max(allowed_for, key=allowed_for.__getitem__)
        return f"{text}: the bound includes {_percent(allowed_for[cause])} for a rare cause, {cause}"
    if goal.kind == "pu" and 4 * (active := np.count_nonzero(own.units["pu_samples"])) < replications:
        return f"{text}: only {active} of {replications} replications had it on, so far more are needed, or longer ones"
    is_under = rate.value < target
    width = rate.high - rate.value if is_under else rate.value - rate.low
    growth = (width / max(abs(target - rate.value), 1e-3 * target)) ** 2 if rate.value else rate.high / target
    if not math.isfinite(growth):
        return f"{text}: there is too little data for a bound"
    needed = float(f"{1.3 * replications * growth:.2g}")
    if is_under and (growth < 10 or not rate.value):
        return f"{text}: about {needed:,.0f} replications should settle it"
    return f"{text}: a longer check alone is unlikely to meet it, so tune again with {4 * replications:,} replications"


def sentence(rows: Sequence[Row], keys: list[str], goals: Sequence[Goal]) -> str:
    """The verdict at one sweep point, from its rows in order."""
    first, met = rows[0], [row for row in rows if row["verdict"] == MET]
    rates = [goal for goal in goals if goal.level is None]
    given = {goal.kind: goal.target for goal in rates}
    goal = " and ".join(f"{_percent(target)} {_NOUNS[kind]}" for kind, target in given.items())
    goal += " at each receiver" * (len(rates) > len(given))
    goal += " on average" * any(len(each.rows) > 1 and not each.name for each in rates)
    goal += " and the PUs' masks" * (len(goals) > len(rates))
    opening = f"At {settings_text(first, keys)}, " if keys else ""
    unsure = [row for row in rows if row["verdict"] == UNSURE]
    if not met:
        if unsure:
            text = f"no precoder is shown to meet {goal}, but {names([row['precoder'] for row in unsure])} may"
        else:
            text = f"no precoder meets {goal}; {first['precoder']} comes closest"
        return f"{opening}{text}." if opening else f"N{text[1:]}."
    tied = [row for row in met if not (row["over_best_db_low"] > 0 and row["over_best_db"] >= TIE_DB)]
    power = f"{first['air_power_dbm']:.2f} dBm" if "air_power_dbm" in first else f"{first['air_power']:.4g}"
    text = f"{first['precoder']} meets {goal} {'for the least power,' if len(rows) > 1 else 'at a power of'} {power}"
    if len(tied) > 1:
        text += f", tied with {names([row['precoder'] for row in tied[1:]])}"
    if behind := next((row for row in met if not any(row is each for each in tied)), None):
        lead, low, high = (behind[f"over_best_db{end}"] for end in ENDS)
        text += f",{' and' * (len(tied) > 1)} {lead:.2f} dB ({decibel_span(low, high)}) under {behind['precoder']}"
    elif len(met) == 1 < len(rows):
        text += ", and no other is shown to meet " + ("them" if " and " in goal else "it")
    if cheaper := [row["precoder"] for row in unsure if row["air_power"] < first["air_power"]]:
        text += f"; {names(cheaper)} used less but {'are' if len(cheaper) > 1 else 'is'} unsure"
    return f"{opening}{text}."
