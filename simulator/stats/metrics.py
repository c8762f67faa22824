"""The metrics: each is the ratio of two sums that a run's record holds.

To add one, sum its numerator in `link/totals.py`, add a row to `METRICS`, and give it words in
`report/text/metrics.py`. The summary then has its columns, and so has each receiver if it counts samples.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

ENDS = ("", "_low", "_high")  # of the names of an estimate's column, and its interval's


class Metric(NamedTuple):
    numerator: str
    denominator: str
    is_rate: bool = True  # a share of the denominator; otherwise the mean of a quantity that is never negative
    margin: str = ""  # the kind of margin whose misses it counts; near misses then bound it when misses are rare
    rare_causes: str = ""  # "su" or "pu": the receivers whose rare causes add to its upper bound
    part_of: str = ""  # the rate that it can never exceed
    is_paired: bool = False  # whether the table `differences` compares precoders by it

    @property
    def sums(self) -> tuple[str, str]:
        return self.numerator, self.denominator

    @property
    def is_per_receiver(self) -> bool:
        return self.denominator.endswith(("_samples", "_instants"))


METRICS = {  # in the order of their columns
    "outage_rate": Metric("outages", "su_samples", margin="su", rare_causes="su", is_paired=True),
    "violation_rate": Metric("violations", "pu_samples", margin="pu", rare_causes="pu", is_paired=True),
    "infeasible_rate": Metric("infeasible", "epochs", margin="cap", is_paired=True),
    "failed_rate": Metric("failed", "epochs"),
    "mean_power": Metric("power", "powered", is_rate=False, is_paired=True),
    "covered_rate": Metric("covered", "all_samples"),
    "unserved_rate": Metric("unserved", "su_samples", rare_causes="su", part_of="outage_rate"),
    "missed_rate": Metric("missed", "su_samples", rare_causes="su", part_of="outage_rate"),
    "stale_rate": Metric("stale", "epochs", rare_causes="su"),
    "spectral_efficiency_bps_hz": Metric("capacity", "every_su_samples", is_rate=False),
    "goodput_bps_hz": Metric("goodput", "targeted_samples", is_rate=False, is_paired=True),
    "mean_radius": Metric("radius", "all_samples", is_rate=False),
    "unsensed_violation_rate": Metric("unsensed", "pu_samples", rare_causes="pu", part_of="violation_rate"),
    "csi_violation_rate": Metric("misjudged", "pu_samples", rare_causes="pu", part_of="violation_rate"),
    "active_rate": Metric("pu_samples", "pu_instants"),
    "feasible_rate": Metric("feasible", "epochs"),
    "air_power": Metric("air_energy", "air_ns", is_rate=False),
    "sum_rate_bps_hz": Metric("capacity", "samples", is_rate=False, is_paired=True),
    "throughput_bps_hz": Metric("delivered", "samples", is_rate=False),
    "block_error_rate": Metric("lost_blocks", "blocks"),
}
# The summary's columns that need link adaptation. All are paired. `columns.py` has those that are not ratios of sums
ADAPTATION_COLUMNS = ("throughput_bps_hz", "throughput_mbps", "edge_throughput_bps_hz", "block_error_rate", "fairness")
RECEIVER_METRICS = {name: metric for name, metric in METRICS.items() if metric.is_per_receiver} | {
    "scheduled_rate": Metric("scheduled", "every_su_samples", is_rate=False),  # often fixed, and so with no rare event
    "throughput_bps_hz": Metric("delivered", "every_su_samples", is_rate=False),
    "block_error_rate": METRICS["block_error_rate"],
}
OUTAGE, VIOLATION, INFEASIBLE, FEASIBLE, COVERED = (
    METRICS[f"{name}_rate"] for name in ("outage", "violation", "infeasible", "feasible", "covered")
)
MISS_RATES = {"su": "outage_rate", "pu": "violation_rate"}  # by the kind of receiver
WORST = {kind: f"worst_{rate}" for kind, rate in MISS_RATES.items()}  # the columns for the receiver that does worst
SU_COUNTS = ("su_samples", "waiting", "untargeted", "unscheduled")


def derived_sums(sums: Mapping[str, Any]) -> dict[str, Any]:
    """The counts of SU samples that no record stores, from the `SU_COUNTS`, which are numbers or arrays.

    `su_samples` are scheduled and have a target, `waiting` have a target and are not scheduled, and `untargeted` have
    no target. `unscheduled` are with a target or without.
    """
    counted, waiting, untargeted, unscheduled = (sums.get(name, 0.0) for name in SU_COUNTS)
    every = counted + waiting + untargeted
    return {"targeted_samples": counted + waiting, "every_su_samples": every, "scheduled": every - unscheduled}
