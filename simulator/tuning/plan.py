"""How many replications each search and check gets: more where they save power, and first for those that could win."""

import math
from collections.abc import Collection, Mapping
from time import monotonic
from typing import Any

from simulator.core.units import nanoseconds
from simulator.scenario.points import MAX_RUNS
from simulator.scenario.schema import MAX_REPLICATIONS
from simulator.tuning.check import FEWEST, Check
from simulator.tuning.jobs import Job
from simulator.tuning.places import fewest_places, has_memory, varies_by_place
from simulator.tuning.reading import FEW_UNITS, Prospect
from simulator.tuning.search import Search
from simulator.tuning.trials import Trials

EVENTS, EVENTS_EACH = 400, 200  # that a check is sized to see at a target: at all receivers, and at each that is judged
_BAD_PLACES = 10  # likewise, where places differ so much that a few of them could make the whole rate
LEAST_REPLICATIONS, MOST_REPLICATIONS = 48, 2000  # to begin with
_SMALL_ALLOWANCE_DB = 0.12
_FLAT = 2  # the dB of power that a dB of that allowance costs near the floor, at least
# In one precoder's check: to save power; to save it near the floor, or to settle the check with no budget
_CHEAP_EPOCHS, _MOST_EPOCHS = 700_000, 2_000_000
_OVERHEAD_EPOCHS = 100  # what starting a run costs
_LUCK, _STAGED_LUCK = 2.3, 1.7  # standard errors: for one look, or a tight budget; for a check that can go on
_AIM_IF_FLATTERED = 0.75  # of a target, at most, for what learns in shortened runs: its rates may rise by a fifth
_AIM_ON_FEW_PLACES = 0.45  # likewise, where the search has too few replications to have met the bad places
_WITHIN_REACH_DB = 0.3  # of the best, beside the allowances
_RIVALS_SHARE = 0.5  # under a budget, of the replications of those that could win; squared if not `_NEAR`
_NEAR = 1.5  # times the targets
_SEARCH_COST, _CHECK_COST = 1.0, 1.4  # usually, in planned checks
_SEARCH_TIME = (0.15, 0.45)  # the least and the most that the searches may take, of what their first trials leave
_ALONE = 2.5  # what a run costs with no other precoder to share its simulation, over the mean
_SPARE_S, _SPARE_SHARE = 4.0, 0.08  # of a budget, for the tables and the report; whichever is less
_NEW_PLAN = 4  # a resumed tuning keeps its plan, and so all its runs, unless its budget is this many times as large


class Budget:
    """The clock, and the limits that it has set on the replications. `saved` lets a resumed tuning set the same."""

    def __init__(self, budget_s: float | None, started: float, saved: Mapping[str, Any]) -> None:
        self.seconds = budget_s or math.inf
        self.deadline = started + self.seconds - min(_SPARE_S, _SPARE_SHARE * self.seconds)
        is_kept = self.seconds < _NEW_PLAN * (saved.get("budget_s") or 0)
        self.planned_s = saved["budget_s"] if is_kept else budget_s
        self.limits: list[int] = list(saved["limits"]) if is_kept else []
        self.run_s: float | None = saved.get("run_s")
        self.stages = 0

    def search_deadline(self, started: float, reserved_cost: float) -> float:
        """For searches that `started` then, so that runs of this cost should still fit."""
        earliest, latest = (started + share * (self.deadline - started) for share in _SEARCH_TIME)
        return min(max(self.deadline - reserved_cost * (self.run_s or 0), earliest), latest)

    def affordable(self, costs: Mapping[Job, float]) -> list[Job]:
        """The jobs, taken in order, whose runs of that cost fit into the time left. If none does, the cheapest."""
        room, taken = (self.deadline - monotonic()) / (self.run_s or 1e-300), list[Job]()
        for job, cost in costs.items():
            if cost <= room:
                room, taken = room - cost, [*taken, job]
        return taken or sorted(costs, key=costs.__getitem__)[:1]

    def limit(self, trials: Trials, checks: float) -> int:
        """Once for each stage: the most replications of a check, if the work left is that of so many `checks`."""
        if trials.timed_cost:
            self.run_s = trials.timed_s / trials.timed_cost
        if self.stages == len(self.limits):
            fitting = (self.deadline - monotonic()) / (self.run_s * checks) if self.run_s and checks else math.inf
            self.limits.append(int(min(max(fitting, FEWEST), MAX_REPLICATIONS)))
        self.stages += 1
        return self.limits[self.stages - 1]

    def saved(self) -> dict[str, Any]:
        return {"budget_s": self.planned_s, "run_s": self.run_s, "limits": self.limits}


class Plan:
    def __init__(self, searches: Mapping[Job, Search], fixed: int | None, is_cut: bool) -> None:
        """`fixed` is the user's number of replications. `is_cut` says that the runs were shortened."""
        self.searches, self.is_fixed = searches, fixed is not None
        self.flattered = {job for job in searches if is_cut and has_memory(job)}
        self.most = min(MAX_REPLICATIONS, MAX_RUNS // len(searches))
        self.least = fixed or enough_replications(searches)
        self.wanted = dict.fromkeys(searches, self.least)
        self.rivals = {job: [each for each in searches if each.point is job.point] for job in searches}
        self.ended: set[Job] = set()  # whose searches go no further, and whose checks are brief
        self.shelved: set[Job] = set()  # whose searches a tight budget has stopped, for the sake of nearer rivals
        for job in searches:
            self._aim_for(job, self.least)

    def next_stages(self) -> dict[Job, tuple[int, bool]]:
        """For each search that goes on: the replications of its next stage, and whether that should be its last."""
        stages = {}
        for job, search in self.searches.items():
            last, count = self._last_stage(job), 4 * search.count
            if not search.count:
                count = max(search.check.replications // 16, 2)
                while count >= 12:
                    count //= 4
            if job not in self.ended | self.shelved and not search.has_given_up and 1.5 * search.count <= last:
                stages[job] = (count, False) if 1.5 * count <= last else (last, True)
        return stages

    def revise(self, trials: Trials, budget: Budget) -> None:
        """After a stage."""
        live = [job for job, search in self.searches.items() if job not in self.ended and not search.is_hopeless]
        leaders = self._leaders(live)
        for job in () if self.is_fixed else live:
            wanted = max(self._worth(each) for each in self.rivals[job] if each in leaders) if job in leaders else 0
            wanted = max(wanted, self.least)
            self.wanted[job] = self.wanted[job] if 1 / 1.5 < wanted / self.wanted[job] < 1.5 else wanted
        shares = {job: 1.0 if job in leaders else _RIVALS_SHARE ** (2 - self._is_near(job)) for job in live}
        # The stages so far have done about the share of a search that their replications are of the last stage's.
        left = {
            job: max(1 - self.searches[job].count / self._last_stage(job), 0) * (not self.searches[job].has_given_up)
            for job in live
        }
        checks = sum(job.cost * share * (_CHECK_COST + _SEARCH_COST * left[job]) for job, share in shares.items())
        limit = budget.limit(trials, checks)
        for job in () if self.is_fixed else live:
            self._aim_for(job, max(min(self.wanted[job], int(limit * shares[job]), self.most), FEWEST))
            is_far = self.searches[job].count >= FEW_UNITS and job not in leaders and not self._is_near(job)
            if is_far and limit < self.least:
                self.shelved.add(job)
        trials.expect(
            round(sum((1 + _SEARCH_COST * left[job]) * self.searches[job].check.replications for job in live))
        )

    def check_of(self, job: Job, budget: Budget) -> Check:
        search = self.searches[job]
        count = most = search.check.replications
        if not self.is_fixed:
            most = (
                self.most if budget.seconds < math.inf else min(max(_fitting(job, _MOST_EPOCHS), 2 * count), 32 * count)
            )
            if search.is_hopeless or job in self.ended:
                count = min(count, 2 * FEWEST)
            elif self._is_near(job):
                count = max(count, min(fewest_places(job), self.most))
        return Check(job, search, count, count if job in self.ended else min(most, self.most), not self.is_fixed)

    def could_win(self, waiting: Collection[Job], met: Collection[Job]) -> list[Job]:
        """Of the jobs whose checks go on, those near the best that is met or may be. With none such, all of them."""
        hopeful = [*met, *(job for job in waiting if not self.searches[job].is_hopeless)]
        return [job for job in waiting if job in hopeful and self._behind_db(job, hopeful) <= 0] or list(waiting)

    @property
    def least_check_cost(self) -> float:
        """Of the fewest runs with which the costliest precoder could be met."""
        return 0 if self.is_fixed else _ALONE * max(job.cost * fewest_places(job) for job in self.searches)

    def by_promise(self, jobs: Collection[Job]) -> list[Job]:
        """Those whose searches came near the targets first, and among them the best first."""
        return sorted(jobs, key=lambda job: (not self._is_near(job), self._gap_db(job, jobs)))

    def _aim_for(self, job: Job, count: int) -> None:
        """Tell a search of the check that it is to pass."""
        search, highest_aim = self.searches[job], _AIM_IF_FLATTERED if job in self.flattered else 1.0
        search.check = Prospect(
            count, _LUCK if self.is_fixed or count < self.wanted[job] else _STAGED_LUCK, highest_aim
        )
        if not self.is_fixed and self._last_stage(job) < fewest_places(job):
            search.check = search.check._replace(highest_aim=_AIM_ON_FEW_PLACES)

    def _last_stage(self, job: Job) -> int:
        """One look needs a search as large as itself. Under a tight budget, the replications do more in the check."""
        planned = self.searches[job].check.replications
        return planned // (1 if self.is_fixed else 4 if planned < self.wanted[job] else 2)

    def _is_near(self, job: Job) -> bool:
        return bool((reading := self.searches[job].reading) and reading.excess < _NEAR)

    def _leaders(self, live: list[Job]) -> set[Job]:
        """Those within reach of the best, and the runner-up, whose lag the verdict gives."""
        near = list(filter(self._is_near, live)) or live
        behind_db = {job: self._behind_db(job, near) for job in near}
        seconds = {job: sorted(behind_db[each] for each in self.rivals[job] if each in near)[:2][-1] for job in near}
        leaders = {job for job in near if behind_db[job] <= max(seconds[job], 0)}
        return leaders | {job for job in live if not any(each in near for each in self.rivals[job])}

    def _behind_db(self, job: Job, among: Collection[Job]) -> float:
        """How far a job is out of reach of the best of its rivals."""
        return self._gap_db(job, among) - self.searches[job].allowance_db - _WITHIN_REACH_DB

    def _gap_db(self, job: Job, among: Collection[Job]) -> float:
        """To the best of its rivals, on the most replications that both searches had."""
        own, gaps = self.searches[job], [-math.inf]
        for other in (self.searches[each] for each in self.rivals[job] if each in among and each is not job):
            if count := max(own.costs_db.keys() & other.costs_db.keys(), default=0):
                gaps.append(own.costs_db[count] - other.costs_db[count])
        return max(gaps)

    def _worth(self, job: Job) -> int:
        """The replications that would leave a small allowance, which falls as their root.

        An aim that is out of reach rises with them too.
        """
        search = self.searches[job]
        if search.count < FEW_UNITS or not search.reading:
            return self.wanted[job]
        is_short = search.aims_far_under or search.reading.is_floored
        factor, epochs = (_FLAT, _MOST_EPOCHS) if search.reading.is_near_the_floor else (1, _CHEAP_EPOCHS)
        growth = max((factor * search.allowance_db / _SMALL_ALLOWANCE_DB) ** 2, 4 * is_short)
        return min(int(search.check.replications * growth), _fitting(job, epochs))


def _fitting(job: Job, epochs: int) -> int:
    """The replications that cost as much as so many epochs. A sample costs about a fifth of one."""
    settings = job.point.settings
    each_ms = 1 / settings.scheduler.epoch_ms + 0.2 / settings.monitor.interval_ms
    return int(epochs / (settings.duration_s * 1e3 * each_ms + _OVERHEAD_EPOCHS))


def enough_replications(jobs: Collection[Job]) -> int:
    """For `EVENTS` and `EVENTS_EACH` at every target, where an epoch counts as two samples at most."""
    needed = float(LEAST_REPLICATIONS)
    for job in jobs:
        settings = job.point.settings
        step_ns = max(nanoseconds(settings.monitor.interval_ms), nanoseconds(settings.scheduler.epoch_ms) / 2)
        samples = (settings.duration_ns - settings.monitor.warm_up_ns) / step_ns
        for goal in job.goals:
            pooled = job.kinds.count(goal.kind) if goal.level is None else len(goal.rows)
            needed = max(needed, max(EVENTS / pooled, EVENTS_EACH / len(goal.rows)) / (goal.target * samples))
            needed = max(needed, _BAD_PLACES / goal.target * varies_by_place(settings))
    return max(math.ceil(min(needed, MOST_REPLICATIONS)), next(iter(jobs)).point.settings.replications)
