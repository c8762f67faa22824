"""The check of one precoder's chosen settings. It looks at more and more fresh replications until it knows."""

import math

from simulator.report.text.verdicts import few_places_text
from simulator.stats.masks import MET, NOT_MET, UNSURE
from simulator.stats.receivers import ByReceiver
from simulator.tuning.jobs import Job
from simulator.tuning.places import fewest_places
from simulator.tuning.search import Search
from simulator.tuning.steps import SEARCH_START, Steps, Trial
from simulator.tuning.verdicts import Judgement, judgement

FEWEST = 8  # replications of a check
# A bound errs with a chance of 2.5% times its look's share. The shares sum to 2, so all the looks together err with 5%.
_FIRST_SHARE, _NEXT_SHARE = 0.7, 0.65
_ATTEMPTS = 3  # with other settings, and on other replications
_MOST_GROWTH = 4  # from one look to the next; and over the plan, past which more protection is quicker
_HOPELESS_GROWTH = 100  # stands for a rate over its target, which no number of replications would bring under
# More protection helps where a rate is over the first, and its bound is under the second above it, in targets.
_NEAR_MISS, _NARROW = 0.5, 1.2


class Check:
    """`trial` and `judgement` are those of the look that stands. `pending` is the look under way."""

    def __init__(self, job: Job, search: Search, count: int, most: int, is_staged: bool) -> None:
        """The first look has `count` replications, and none has more than `most`."""
        self.job, self.search, self.most, self.is_staged = job, search, most, is_staged
        self.places = fewest_places(job) if is_staged else 0
        self.trial = Trial(search.choice, range(0))
        self.pending: Trial | None = Trial(search.choice, range(count), _FIRST_SHARE if is_staged else 1.0)
        self.judgement = Judgement(UNSURE, "the runs took no sample")
        self.allowance_db = math.nan

    @property
    def is_fresh(self) -> bool:
        return not self.trial.replications

    @property
    def runs_to_settle(self) -> float:
        """An estimate of the runs that are still to be made before the verdict is known."""
        if not self.pending:
            return 0
        if self.pending.values != self.trial.values or self.is_fresh:
            return len(self.pending.replications)
        made = len(self.trial.replications)
        return max(made * min(self.judgement.growth, _HOPELESS_GROWTH), len(self.pending.replications)) - made

    def steps(self) -> Steps[None]:
        while trial := self.pending:
            (runs,) = yield [trial]
            verdict, _, excess, growth, doubt = self.look(trial, runs)
            start, count, self.pending = trial.replications.start, len(trial.replications), None
            if verdict == MET or not self.is_staged or math.isnan(growth):
                return
            share, planned = _NEXT_SHARE * trial.error_share, max(count, self.search.check.replications)
            is_far = growth * count > min(_MOST_GROWTH * self.search.check.replications, self.most)
            is_far = verdict == NOT_MET or (is_far and excess > _NEAR_MISS and doubt < excess + _NARROW)
            may_repair = is_far and start < _ATTEMPTS * SEARCH_START
            if may_repair and self.search.repair(
                self.search.read(runs, self.search.check._replace(replications=planned))
            ):
                start = max(start, SEARCH_START) + SEARCH_START  # the next block that is not the search's
                self.pending = Trial(self.search.choice, range(start, start + planned), share)
            elif verdict == UNSURE and count < self.most:
                more = min(math.ceil(count * min(max(1.3 * growth, 1.5), _MOST_GROWTH)), self.most)
                self.pending = Trial(trial.values, range(start, start + more), share)

    def look(self, trial: Trial, runs: ByReceiver) -> Judgement:
        """Judge a trial. An attempt that was cut short, and is not met, does not replace a longer one that may be."""
        found, count = judgement(self.job, runs), len(trial.replications)
        if found.verdict == MET and count < self.places:
            found = Judgement(UNSURE, few_places_text(count, self.places), found.excess, self.places / count)
        if found.verdict == MET or self.judgement.verdict == NOT_MET or count >= len(self.trial.replications):
            self.trial, self.judgement = trial, found
            self.allowance_db = self.search.measured_allowance_db(runs) if found.verdict == MET else math.nan
        return found
