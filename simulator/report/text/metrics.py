"""The words for each column of the summary. `stats/metrics.py` says how the columns are computed."""

from typing import NamedTuple


class Wording(NamedTuple):
    heading: str = ""  # with one, it is a column of the comparison table
    axis: str = ""  # with one, a sweep's report draws it; a power's label has no unit here
    caption: str = ""  # of that figure
    is_logarithmic: bool = False  # on an axis


WORDING = {  # in the order of the figures. The table has the same order, with the powers last
    "throughput_bps_hz": Wording(
        "throughput (bit/s/Hz)", "throughput (bit/s/Hz)", "What the whole cell delivered, in blocks that got through."
    ),
    "sum_rate_bps_hz": Wording("sum rate (bit/s/Hz)", "sum rate (bit/s/Hz)", "The sum of log₂(1 + SINR) over the SUs."),
    "edge_throughput_bps_hz": Wording(
        "cell edge (bit/s/Hz)", "edge throughput (bit/s/Hz)", "The 5th percentile of the SUs' mean throughputs."
    ),
    "fairness": Wording("fairness", "fairness (Jain's index)", "1 if every SU has the same throughput."),
    "block_error_rate": Wording("block errors", "block error rate", "The share of the blocks sent that were lost."),
    "outage_rate": Wording("outage", "outage rate", "The share of time that an SU is under its SINR target.", True),
    "unserved_rate": Wording("not served", is_logarithmic=True),
    "missed_rate": Wording("served, missed", is_logarithmic=True),
    "violation_rate": Wording("violations", "violation rate", "The share of time that a PU is over its limit.", True),
    "unsensed_violation_rate": Wording("violations while believed idle"),
    "worst_outage_rate": Wording("", "outage rate of the worst SU", "The outage of the SU that had the most.", True),
    "worst_violation_rate": Wording(
        "", "violation rate of the worst PU", "The violations of the PU that had the most.", True
    ),
    "infeasible_rate": Wording(
        "infeasible",
        "share of epochs infeasible",
        "The share of epochs (decisions) in which no beams could meet every constraint.",
    ),
    "feasible_rate": Wording(
        "",
        "share of epochs feasible",
        "The share of epochs (decisions) in which the precoder found beams that meet every constraint.",
    ),
    "failed_rate": Wording(is_logarithmic=True),
    "mean_power": Wording("mean power", "mean power", "Mean power over the epochs in which a precoder sent anything."),
    "common_mean_power": Wording(
        "common power", "common mean power", "Mean power over the epochs that every precoder served in full."
    ),
    "air_power": Wording(
        "", "power on air", "The time mean of the power on air: silence counts as 0, and held weights count."
    ),
    "covered_rate": Wording(
        "covered",
        "share of samples covered",
        "The share of time that the true channel was within the radius given to the precoder.",
    ),
    "spectral_efficiency_bps_hz": Wording(
        "", "spectral efficiency (bit/s/Hz)", "The mean of log₂(1 + SINR) for one SU."
    ),
    "goodput_bps_hz": Wording(
        "", "goodput (bit/s/Hz)", "The rate of an SU's target, counted only while the target is met."
    ),
}


def _by_column(texts: dict[str, str], linear_unit: str) -> dict[str, str]:
    """The texts that are not empty. A power has two columns, one linear and one in dBm."""
    found: dict[str, str] = {}
    for name, text in texts.items():
        units = {name: linear_unit, f"{name}_dbm": " (dBm)"} if name.endswith("_power") else {name: ""}
        found |= {column: text + unit for column, unit in units.items() if text}
    return found


HEADINGS = _by_column({name: WORDING[name].heading for name in sorted(WORDING, key=lambda name: "_power" in name)}, "")
LABELS = _by_column({name: words.axis for name, words in WORDING.items()}, " (dB)")
LOGARITHMIC = [name for name, words in WORDING.items() if words.is_logarithmic]
