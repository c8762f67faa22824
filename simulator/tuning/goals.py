"""A scenario's targets and masks, as one list of rates that must each be met."""

from collections.abc import Sequence
from typing import NamedTuple

from simulator.core.errors import InputError
from simulator.scenario.alike import receiver_groups
from simulator.scenario.schema import Settings, Targets
from simulator.stats.intervals import Interval, RunStatistics
from simulator.stats.margins import MarginCounts
from simulator.stats.masks import level_interval, level_margins
from simulator.stats.receivers import RATES, ByReceiver


class Goal(NamedTuple):
    """The outage of some SUs, the violations of some PUs, or their time over one level of a mask."""

    kind: str  # "su" or "pu"
    name: str  # of the receiver; empty for the average over all of its kind
    rows: Sequence[int]
    target: float
    level: int | None = None  # its number in the mask
    over_limit_db: float = 0.0

    def statistics(self, runs: ByReceiver) -> RunStatistics:
        return runs.of(self.rows)

    def margins(self, runs: ByReceiver) -> MarginCounts | None:
        """None for PUs that were never active."""
        if self.level is None:
            return self.statistics(runs).margins.get(self.kind)
        return level_margins(runs, self.rows, self.level)

    def interval(self, runs: ByReceiver, looks: int) -> Interval:
        """Its lower end allows for this many goals of the same sort."""
        if self.level is not None:
            return level_interval(runs, self.rows, self.level, looks)
        own, metric = self.statistics(runs), RATES[self.kind]
        return own.interval(metric)._replace(low=own.lower_bound(metric, looks))


def goals_of(settings: Settings) -> list[Goal]:
    targets, users = settings.targets or Targets(), len(settings.secondary_users)
    outage, violations = targets.outage_rate, targets.violation_rate
    if not outage or not (violations or all(user.mask for user in settings.primary_users)):
        flag, key = ("violations", "violation_rate") if outage else ("outage", "outage_rate")
        masks = ", or a mask for every PU" * bool(outage)
        raise InputError(f"tune needs a target: give --{flag} 1e-3, say, or targets.{key} in the scenario{masks}")
    groups, goals = receiver_groups(settings), []
    for kind, target, rows in (("su", outage, range(users)), ("pu", violations, range(users, len(settings.receivers)))):
        if target and rows and targets.over == "average":
            goals.append(Goal(kind, "", list(rows), target))
        elif target:
            goals += [Goal(kind, name, own, target) for name, own in groups.items() if own[0] in rows]
    for name, own in groups.items():
        levels = enumerate(settings.primary_users[own[0] - users].mask if own[0] >= users else ())
        goals += [Goal("pu", name, own, level.share, number, level.over_limit_db) for number, level in levels]
    return goals
