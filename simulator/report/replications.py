"""Each replication's own figures, and which replications stand for a sweep point."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from simulator.report.text.display import leading_rate, number
from simulator.report.text.metrics import HEADINGS
from simulator.results import Results, replication_sums
from simulator.stats.metrics import METRICS, MISS_RATES


class Shown(NamedTuple):
    """A replication that is drawn over time."""

    replication: int
    role: str = ""  # "typical" or "worst"; empty if nothing sets the replications apart
    title: str = ""


def shown_replications(results: Results, point: str) -> list[Shown]:
    """The median replication and the worst, by a measure averaged over the precoders. Empty if none took a sample.

    The measure is the leading rate, or else outage plus violations. If that ties them all, it is the mean power.
    """
    labels = results.summary["precoder"][results.summary["point"] == point]
    sums = pd.concat([replication_sums(results, point, label) for label in labels] or [pd.DataFrame({"samples": []})])
    finished = (sums := sums[sums["samples"] > 0]).index.value_counts()
    sums = sums.loc[finished.index[finished == finished.max()]]  # a failed run would shift its replication's average
    if len(numbers := sorted(set(sums.index))) < 2:
        return [Shown(each, "", f"replication {each}" * (len(finished) > 1)) for each in numbers]
    rate = leading_rate(results.manifest)
    misses = [metric for metric in MISS_RATES.values() if sums[METRICS[metric].denominator].any()]
    for metrics in filter(None, ([rate] if rate else [], misses, ["mean_power"])):
        ratios = (sums[METRICS[name].numerator] / sums[METRICS[name].denominator] for name in metrics)
        scores = pd.concat(ratios, axis=1).sum(axis=1, min_count=1).groupby(level=0).mean().dropna()
        if len(scores) and not np.allclose(scores, scores.iloc[0], rtol=1e-9, atol=0):
            best_first = (-scores if metrics == [rate] else scores).sort_values(kind="stable").index
            chosen = {"typical": best_first[(len(scores) - 1) // 2], "worst": best_first[-1]}
            return [
                Shown(each, role, _title(each, role, len(scores), metrics, scores[each], len(labels)))
                for role, each in chosen.items()
            ]
    return [Shown(numbers[0], "", f"replication {numbers[0]}, which ties with the other {len(numbers) - 1}")]


def _title(replication: int, role: str, count: int, metrics: list[str], score: float, precoders: int) -> str:
    measure = " + ".join(HEADINGS[name] for name in metrics)
    place = "typical: the median" if role == "typical" else "the worst"
    value = number(score, metrics[0]) + ", averaged over the precoders" * (precoders > 1)
    return f"replication {replication}, {place} of {count} by {measure} ({value})"
