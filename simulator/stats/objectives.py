"""What `tune` ranks by: the least power, or the most of a rate. The search, the ranking and their wording share it."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from simulator.stats.columns import paired
from simulator.stats.differences import ratio_db
from simulator.stats.intervals import Interval, RunStatistics
from simulator.stats.metrics import METRICS

# A smaller lead can come from where the searches happened to stop, which no interval includes
TIE_DB, TIE_SHARE = 0.1, 0.01


class Objective(NamedTuple):
    column: str  # of the summary
    noun: str
    is_maximised: bool = True

    @property
    def costly_kind(self) -> str:
        """The receivers whose protection it mostly pays for: the SUs' costs power, and the PUs' costs throughput."""
        return "pu" if self.is_maximised else "su"

    @property
    def lag_column(self) -> str:
        """Of the tuning's table: how far a precoder is behind the best."""
        return "under_best_bps_hz" if self.is_maximised else "over_best_db"

    def cost_db(self, value: float) -> float:
        """Lower is better. Silence is the worst of all."""
        return (-10 if self.is_maximised else 10) * math.log10(value) if value > 0 else math.inf

    def lag(self, runs: RunStatistics, best: RunStatistics) -> Interval:
        """Paired by replication."""
        return paired(best, runs, self.column) if self.is_maximised else ratio_db(runs, best, METRICS[self.column])

    def is_behind(self, row: Mapping[str, Any], best: Mapping[str, Any]) -> bool:
        """For two rows of the tuning's table: whether they are not tied."""
        least = TIE_SHARE * best[self.column] if self.is_maximised else TIE_DB
        return bool(row[f"{self.lag_column}_low"] > 0 and row[self.lag_column] >= least)


OBJECTIVES = {  # by the value of `targets.maximise`
    None: Objective("air_power", "power", is_maximised=False),
    "throughput": Objective("throughput_bps_hz", "throughput"),
    "sum_rate": Objective("sum_rate_bps_hz", "sum rate"),
    "edge_throughput": Objective("edge_throughput_bps_hz", "edge throughput"),
}
