"""Judging the runs of a check against a job's goals."""

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np

from simulator.report.text.verdicts import doubt_text, miss_text
from simulator.stats.masks import MET, NOT_MET, UNSURE, verdict_of
from simulator.stats.receivers import ByReceiver
from simulator.tuning.jobs import Job


class Judgement(NamedTuple):
    verdict: str
    reason: str = ""
    excess: float = math.inf  # the worst rate over its target
    growth: float = math.nan  # of the replications, that should settle what is unsure; NaN if no number would
    doubt: float = 0.0  # the highest upper bound that is unsure, over its target


def judgement(job: Job, runs: ByReceiver) -> Judgement:
    if not runs.pooled.total("samples"):
        return Judgement(UNSURE, "the runs took no sample")
    misses, doubts, excess, growth, doubt = [], [], 0.0, 1.0, 0.0
    for _, of_a_sort in groupby(job.goals, lambda goal: (goal.kind, goal.level is None)):
        # A PU that can never be on has no rate to judge, nor has an SU that was never scheduled.
        goals = [goal for goal in of_a_sort if goal.margins(runs) or goal.statistics(runs).may_switch_on()]
        rates = [(goal, goal.interval(runs, len(goals))) for goal in goals]
        excess = max([excess, *(rate.value / goal.target for goal, rate in rates)])
        verdicts = [(verdict_of(rate.low, rate.high, goal.target), goal, rate) for goal, rate in rates]
        if missed := [(goal, rate) for verdict, goal, rate in verdicts if verdict == NOT_MET]:
            goal, rate = max(missed, key=lambda each: each[1].value / each[0].target)
            misses.append(miss_text(goal, rate, runs, job.groups))
        elif unsure := [(goal, rate) for verdict, goal, rate in verdicts if verdict == UNSURE]:
            goal, rate = max(unsure, key=lambda each: np.nan_to_num(each[1].high, nan=1) / each[0].target)
            doubts.append(doubt_text(goal, rate, goal.statistics(runs), is_named=len(goals) > 1))
            doubt = max(doubt, np.nan_to_num(rate.high, nan=1) / goal.target)
            growth = max(growth, *(goal.growth_to_meet(rate) for goal, rate in unsure))
    if not runs.pooled.total("pu_samples") and "pu" in job.kinds and not doubts:
        doubts, growth = ["no PU was ever active"], math.nan
    if (rows := runs.never_scheduled()) and any(goal.kind == "su" for goal in job.goals):
        name, growth = job.point.settings.secondary_users[rows[0]].name, math.nan
        doubts.append(f"{name} was never scheduled, so nothing bounds its outage")
    if misses:
        return Judgement(NOT_MET, "the closest it came was " + "; and ".join(misses), excess, math.inf)
    return Judgement(UNSURE if doubts else MET, "; ".join(doubts), excess, growth, doubt)
