"""A summary's main findings, in two or three sentences.

A difference is named only if its paired interval leaves out 0.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from simulator.results.display import cell, key_label, merged, number, swept_keys, value_text

Row = dict[str, Any]
_MEANINGS = {
    "outage_rate": "outage (the share of time that an SU is under its SINR target)",
    "violation_rate": "violations (the share of time that a PU is over its interference limit)",
}


def findings(summary: pd.DataFrame, differences: pd.DataFrame, manifest: dict[str, Any]) -> list[str]:
    rows = [row for row in merged(summary).to_dict("records") if row["samples"]]
    if not rows:
        return []
    apart = differences[(differences["difference_low"] > 0) | (differences["difference_high"] < 0)]
    sure = {(each.point, each.metric, frozenset((each.precoder, each.versus))) for each in apart.itertuples()}

    def differ(metric: str, one: Row, other: Row) -> bool:
        return (one["point"], metric, frozenset((one["first_label"], other["first_label"]))) in sure

    if summary["point"].nunique() > 1:
        return list(_over_a_sweep(rows, swept_keys(manifest), differ))
    rates = [_rate(rows, metric, differ) for metric in _MEANINGS if not any(math.isnan(row[metric]) for row in rows)]
    return [*rates, *_power(rows, differ)]


def names(labels: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(labels[:-1]), labels[-1]]))


def _figure(row: Row, metric: str) -> str:
    value, span = cell(row, metric)
    return f"{value} ({span})" if span else value


def _rate(rows: list[Row], metric: str, differ: Any) -> str:
    best, *others = sorted(rows, key=lambda row: row[metric])
    if not others:
        return f"{best['precoder']} had {_figure(best, metric)} {_MEANINGS[metric]}."
    worst = others[-1]
    if not differ(metric, best, worst):
        span = " to ".join(dict.fromkeys(number(row[metric], metric) for row in (best, worst)))
        return f"The precoders had {span} {_MEANINGS[metric]}, and these runs cannot tell them apart."
    tied = [row["precoder"] for row in others if not differ(metric, best, row)]
    text = f"{best['precoder']} had the {'least' if metric == 'outage_rate' else 'fewest'} {_MEANINGS[metric]}: "
    text += _figure(best, metric) + (f", too close to tell from {names(tied)}" if tied else "")
    return f"{text}; {worst['precoder']} had {_figure(worst, metric)}."


def _power(rows: list[Row], differ: Any) -> Iterator[str]:
    """Over the epochs that all served, so that sitting out the hard ones is no saving."""
    if len(rows) == 1 or not all(row.get("common_mean_power", 0) > 0 for row in rows):
        return
    cheapest, surest = (min(rows, key=lambda row: row[metric]) for metric in ("common_mean_power", "outage_rate"))
    dearer = max(rows, key=lambda row: row["common_mean_power"]) if surest is cheapest else surest
    if differ("mean_power", cheapest, dearer):
        extra_db = 10 * math.log10(dearer["common_mean_power"] / cheapest["common_mean_power"])
        yield (
            f"{dearer['precoder']} used {extra_db:.2g} dB more power than {cheapest['precoder']}, which used the "
            "least; crbeam tune compares them at equal reliability."
        )


def _over_a_sweep(rows: list[Row], keys: list[str], differ: Any) -> Iterator[str]:
    by_point: dict[str, list[Row]] = {}
    for row in rows:
        by_point.setdefault(row["point"], []).append(row)
    ranked = [sorted(each, key=lambda row: row["outage_rate"]) for each in by_point.values() if len(each) > 1]
    wins = Counter(each[0]["precoder"] for each in ranked if differ("outage_rate", *each[:2]))
    if wins:
        leaders = ", and ".join(f"{label} at {count}" for label, count in wins.most_common(2))
        yield f"Of {len(by_point)} sweep points, the least {_MEANINGS['outage_rate']} was clearly that of {leaders}."
    elif ranked:
        yield f"At no sweep point did one precoder clearly have the least {_MEANINGS['outage_rate']}."
    label = wins.most_common(1)[0][0] if wins else rows[0]["precoder"]
    own = sorted((row for row in rows if row["precoder"] == label), key=lambda row: row["outage_rate"])
    ends = (
        f"{_figure(row, 'outage_rate')} at " + ", ".join(f"{key_label(key)} = {value_text(row[key])}" for key in keys)
        for row in (own[0], own[-1])
    )
    yield f"The outage of {label} ran from {next(ends)}, to {next(ends)}."
