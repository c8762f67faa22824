"""All the searches, and then all the checks, within the budget."""

import math
from collections.abc import Callable, Collection
from time import monotonic

from simulator.report.text.display import names
from simulator.report.text.verdicts import cut_search_text, out_of_reach_text
from simulator.stats.intervals import RunStatistics
from simulator.stats.masks import MET, NOT_MET, UNSURE
from simulator.tuning.check import FEWEST, Check
from simulator.tuning.jobs import Job
from simulator.tuning.places import OutOfReach, out_of_reach
from simulator.tuning.plan import LEAST_REPLICATIONS, Budget, Plan
from simulator.tuning.steps import SEARCH_START, Trial
from simulator.tuning.trials import Trials
from simulator.tuning.verdicts import Judgement


class Contest:
    def __init__(self, plan: Plan, trials: Trials, budget: Budget) -> None:
        self.plan, self.searches, self.trials, self.budget = plan, plan.searches, trials, budget
        self.is_complete = True  # whether the budget cut nothing short
        self.out_of_reach: dict[str, OutOfReach | None] = {}  # by sweep point, where it was looked into
        self.checks: dict[Job, Check] = {}
        self.compared: dict[Job, RunStatistics] = {}

    def search(self, after_a_stage: Callable[[], None]) -> None:
        """Each search's first trial is run whatever the budget, and is not timed, since it may compile."""
        stages, trials = self.plan.next_stages(), self.trials
        trials.expect(3 * sum(self.plan.wanted.values()))
        trials.compute(
            [
                (job, Trial(self.searches[job].choice, range(SEARCH_START, SEARCH_START + count)))
                for job, (count, _) in stages.items()
            ]
        )
        started = monotonic()
        while stages and self.is_complete:
            trials.meter.status = f"searching {_labels(stages)}"
            steps = {job: self.searches[job].stage(*stage) for job, stage in stages.items()}
            deadline = self.budget.search_deadline(started, self.plan.least_check_cost)
            self.is_complete = trials.drive(steps, deadline)
            for each in steps.values():
                each.close()
            self.plan.ended |= {
                job
                for job, (count, _) in stages.items()
                if count not in self.searches[job].costs_db and self.is_complete
            }
            for job in stages:
                self._look_for_bad_places(job)
            self.plan.revise(trials, self.budget)
            after_a_stage()
            stages = self.plan.next_stages()

    def check(self) -> None:
        """Each check's first few replications are run whatever the budget. Any time that is left draws the curves."""
        self.checks = checks = {job: self.plan.check_of(job, self.budget) for job in self.searches}
        trials, deadline = self.trials, self.budget.deadline
        self._show(checks)
        trials.compute([(job, Trial(search.choice, range(FEWEST))) for job, search in self.searches.items()])
        self.is_complete &= trials.drive({job: each.steps() for job, each in checks.items()}, deadline, self._favoured)
        for job, check in checks.items():
            self._conclude(job, check)
        self._show(())
        self._compare()
        trials.drive({job: search.trace_curve() for job, search in self.searches.items()}, deadline)
        trials.expect(0)

    def _look_for_bad_places(self, job: Job) -> None:
        reading, point = self.searches[job].reading, job.point.id
        su = reading and reading.headrooms.get("su")
        if reading and su and su.rate > su.target and reading.unserved and point not in self.out_of_reach:
            self.out_of_reach[point] = found = None if job.scenario_keys else out_of_reach(job)
            if found:
                self.plan.ended.update(self.plan.rivals[job])
                self.trials.meter.say(f"note: N{out_of_reach_text(*found)[1:]}.")

    def _favoured(self, waiting: Collection[Job]) -> list[Job]:
        """Under a budget: those that could win or have had no look yet, as far as the time left can settle them.

        With no budget the order changes nothing, and all share their simulations.
        """
        self._show(waiting)
        if self.budget.seconds == math.inf:
            return list(waiting)
        met = [job for job, check in self.checks.items() if check.judgement.verdict == MET]
        could_win = self.plan.could_win(waiting, met)
        due = self.plan.by_promise([job for job in waiting if job in could_win or self.checks[job].is_fresh])
        return self.budget.affordable({job: job.cost * self.checks[job].runs_to_settle for job in due})

    def _show(self, waiting: Collection[Job]) -> None:
        parts = [
            f"{verdict}: {_labels(settled)}"
            for verdict in (MET, NOT_MET)
            if (
                settled := [
                    job for job, each in self.checks.items() if each.judgement.verdict == verdict and job not in waiting
                ]
            )
        ]
        self.trials.meter.status = "; ".join([*parts, *[f"checking {_labels(waiting)}"] * bool(waiting)])

    def _conclude(self, job: Job, check: Check) -> None:
        """Judge what there is of a look that the budget or a fault cut short."""
        if pending := check.pending:
            part, numbers = self.trials.stored(job, pending), pending.replications
            if job in self.trials.faults:  # the results are to hold the failure too
                check.trial = pending._replace(replications=numbers[: len(part.replications) + FEWEST])
                check.judgement = Judgement(UNSURE, f"a run failed: {self.trials.faults[job]}")
            elif len(part.replications) >= FEWEST and part.replications != check.trial.replications:
                check.look(part, self.trials.runs(job, part))
        if job in self.trials.faults and check.judgement.verdict == MET:  # the check's draws happened to spare it
            reason = f"a run of the search failed: {self.trials.faults[job]}"
            check.judgement = Judgement(UNSURE, reason)
        is_untried = not (self.is_complete or check.search.costs_db)  # the budget ended its first stage
        if check.judgement.verdict == NOT_MET and is_untried:
            check.judgement = check.judgement._replace(verdict=UNSURE, reason=cut_search_text(check.judgement.reason))
        if found := self.out_of_reach.get(job.point.id):
            closest = [check.judgement.reason] * (check.judgement.verdict == NOT_MET)
            reason = "; ".join([*closest, out_of_reach_text(*found)])
            check.judgement = Judgement(NOT_MET, reason, check.judgement.excess)

    def _compare(self) -> None:
        """Powers and rates vary far more from place to place than between precoders, so they need the same draws."""
        for rivals in {job.point.id: self.plan.rivals[job] for job in self.checks}.values():
            looks = {job: self.checks[job].trial for job in rivals}
            if met := [job for job in rivals if self.checks[job].judgement.verdict == MET]:
                common = self._in_common({job: looks[job] for job in met}) if met[1:] else looks[met[0]].replications
                for job in (job for job in rivals if self.checks[job].judgement.verdict != NOT_MET):
                    if self.trials.stored(job, trial := Trial(looks[job].values, common)) == trial:
                        self.compared[job] = self.trials.runs(job, trial).pooled

    def _in_common(self, looks: dict[Job, Trial]) -> range:
        """The first replications. A job that was checked on fresh ones is run on some of these too."""
        count = min(len(each.replications) for each in looks.values())
        if any(each.replications.start for each in looks.values()):
            count = min(count, max(count // 4, LEAST_REPLICATIONS))
        for size, deadline in ((FEWEST, math.inf), (count, self.budget.deadline)):
            trials = [(job, Trial(each.values, range(size))) for job, each in looks.items()]
            self.trials.compute(trials, deadline)
        return min((self.trials.stored(*each).replications for each in trials), key=len)


def _labels(jobs: Collection[Job]) -> str:
    labels = list(dict.fromkeys(job.spec.label for job in jobs))
    return names(labels) if 0 < len(labels) == len(jobs) else f"{len(jobs)} pairs of a precoder and a sweep point"
