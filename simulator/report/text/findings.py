"""A summary's main findings, in a few sentences, with the largest effect first.

A difference between precoders is named only if its paired interval leaves out 0.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import pandas as pd

from simulator.report.text.display import Row, at_point, cell, leading_rate, names, number, power_metric, swept_keys
from simulator.report.text.effects import POWER, Effect, Effects
from simulator.report.text.metrics import HEADINGS
from simulator.report.text.notes import power_marks

_MEANINGS = {
    "outage_rate": "outage (the share of time that an SU is under its SINR target)",
    "violation_rate": "violations (the share of time that a PU is over its interference limit)",
}
_SCHEDULED_OUTAGE = "outage (the share of its scheduled time that an SU is under its SINR target)"
_LEAST = {"outage_rate": "least", "violation_rate": "fewest"}
_LESS = {"outage_rate": "less", "violation_rate": "fewer"}
# A receiver is named if its rate, and the lower end of its interval, are these multiples of the average. Of two
# receivers, neither can have more than twice the average.
_MUCH_WORSE, _SURELY_WORSE = 1.5, 1.25
_MAX_WORST_NAMED = 3


def findings(summary: pd.DataFrame, differences: pd.DataFrame, manifest: dict[str, Any]) -> list[str]:
    effects = Effects(summary, differences, leading_rate(manifest))
    keys = swept_keys(manifest) if len(effects.by_point) > 1 else []
    has_turns = any(point.get("scheduler", "all") != "all" for point in manifest["points"])
    meanings = _MEANINGS | {"outage_rate": _SCHEDULED_OUTAGE} if has_turns else _MEANINGS
    found: list[str] = []
    for metric, effect in effects.ranked():
        if metric == effects.rate:
            found += _carried(effects, metric, keys)
        elif metric == POWER:
            is_told = effect and (effect.is_sure or not found)
            found += [_power(effect, keys, power_metric(summary))] if effect and is_told else _lone_run_powers(effects)
        elif rows := [row for row in effects.rows if not math.isnan(row[metric])]:
            if len(effects.by_point) > 1:
                found += _rate_over_a_sweep(effects, metric, rows, keys, meanings[metric], in_full=not found)
            else:
                found.append(_rate_at_one_point(effects, metric, rows, meanings[metric]))
            if metric == "violation_rate":
                found[-1] += _silence(rows, len(effects.by_point))
    return [*found, *_worst_receivers(effects.rows, keys)]


def _silence(rows: list[Row], points: int) -> str:
    """What follows a finding on violations, which flatters a precoder that sends little."""
    silent = [row for row in rows if row.get("unserved_rate", 0) > 0.5]
    if not (labels := list(dict.fromkeys(label for row in silent for label in row["labels"]))):
        return ""
    return (
        f" Silence breaks no limit, and {names(labels)} mostly left the SUs unserved{' at some points' * (points > 1)}."
    )


def _figure(row: Row, metric: str) -> str:
    value, span = cell(row, metric)
    if span == f"{value} – {value}":
        span = ""
    if metric.startswith(POWER):
        value += " dBm" * metric.endswith("_dbm") + power_marks(row)
    value += " bit/s/Hz" * metric.endswith("_bps_hz")
    return f"{value} ({span})" if span else value


def _carried(effects: Effects, metric: str, keys: list[str]) -> Iterator[str]:
    """Who carried the most at the point where the most was carried; and in a sweep, how much that changes."""
    if not (rows := [row for row in effects.rows if not math.isnan(row[metric])]):
        return
    best, noun = max(rows, key=lambda row: row[metric]), HEADINGS[metric].partition(" (")[0]
    rivals = sorted((row for row in effects.by_point[best["point"]] if row is not best), key=lambda row: -row[metric])
    text = f"{best['precoder']} had {'the most' if len(rows) > 1 else 'a'} {noun}{at_point(best, keys)}"
    text += f"{':' if len(rows) > 1 else ' of'} {_figure(best, metric)}"
    leads = [(row["precoder"], effects.excess(metric, row, best)) for row in rivals]
    if close := [label for label, lead in leads if not lead]:
        text += f", which these runs cannot tell from that of {names(close)}"
    for label, (lead, low, high) in [(label, lead) for label, lead in leads if lead][:1]:
        text += f", {'and ' * bool(close)}{lead:.3g} ({low:.3g} to {high:.3g}) more than {label}"
    is_unequal = rivals and not math.isnan(best["violation_rate"])
    if (
        is_unequal
        and best["violation_rate_low"]
        > (safest := min(rivals, key=lambda row: row["violation_rate"]))["violation_rate"]
    ):
        rates = [number(row["violation_rate"], "violation_rate") for row in (best, safest)]
        text += f", but with {rates[0]} violations, where {safest['precoder']} had {rates[1]}"
    yield text + "; crbeam tune --maximise compares them at equal protection of the PUs" * bool(is_unequal) + "."
    if change := effects.along_the_sweep(metric):
        yield f"The {noun} of {_range(change, keys, metric)}."


def _span(rows: list[Row], metric: str) -> str:
    rates = [row[metric] for row in rows]
    return " to ".join(dict.fromkeys(number(rate, metric) for rate in (min(rates), max(rates))))


def _paired_gap(effects: Effects, gap: Effect, keys: list[str], noun: str = "") -> str:
    """With the paired interval, since the two rates' own intervals may overlap."""
    metric, low, high = gap[:3]
    excess, least, most = (f"{100 * each:.3g}" for each in effects.excess(metric, low, high) or ())
    return (
        f"{low['precoder']} had {f'{_LESS[metric]} {noun}'.strip()} than {high['precoder']}{at_point(low, keys)}, "
        f"{number(low[metric], metric)} against {number(high[metric], metric)}: "
        f"a paired difference of {excess} percentage points ({least} to {most})"
    )


def _rate_at_one_point(effects: Effects, metric: str, rows: list[Row], meaning: str) -> str:
    best, *others = sorted(rows, key=lambda row: row[metric])
    gap = effects.between_precoders(metric)
    if gap is None:
        return f"{best['precoder']} had {_figure(best, metric)} {meaning}."
    if not (worst := others[-1])[metric]:
        return f"No precoder had any {meaning} in these runs."
    if not gap.is_sure:
        return f"The precoders had {_span(rows, metric)} {meaning}, but these runs cannot tell those rates apart."
    equal = [row for row in rows if row[metric] == best[metric]]
    unproven = [row for row in rows if row not in equal and not any(effects.excess(metric, one, row) for one in equal)]
    if not all(effects.excess(metric, one, worst) for one in equal):
        return f"The precoders had {_span(rows, metric)} {meaning}, and {_paired_gap(effects, gap, [])}."
    text = f"{names([row['precoder'] for row in equal])} had the {_LEAST[metric]} {meaning}: "
    text += _figure(best, metric) if len(equal) == 1 else number(best[metric], metric)
    text += f", too close to tell from {names([row['precoder'] for row in unproven])}" if unproven else ""
    return f"{text}; {worst['precoder']} had {_figure(worst, metric)}."


def _power(effect: Effect, keys: list[str], shown: str) -> str:
    low, high = effect.low, effect.high
    if low["point"] != high["point"]:
        return f"The mean power of {_range(effect, keys, shown)}."
    return (
        f"{high['precoder']} used {effect.size_db:.{2 if effect.size_db < 10 else 3}g} dB more power than "
        f"{low['precoder']}{at_point(low, keys)}, over the same epochs; crbeam tune compares them at equal reliability."
    )


def _lone_run_powers(effects: Effects) -> list[str]:
    """Where nobody missed in the only run, the powers are all there is to find, though they have no interval."""
    rows = sorted(effects.rows, key=lambda row: row[POWER])
    has_no_miss = all(row["outage_rate"] == 0 < row[POWER] and not row["violation_rate"] > 0 for row in rows)
    if len(effects.by_point) > 1 or len(rows) < 2 or not has_no_miss or rows[0]["replications"] > 1:
        return []
    gap_db = 10 * math.log10(rows[-1][POWER] / rows[0][POWER])
    return [f"In this one run, {rows[-1]['precoder']} used {gap_db:.2g} dB more power than {rows[0]['precoder']}."]


def _range(change: Effect, keys: list[str], column: str) -> str:
    """What follows "The outage of"."""
    low, high = (f"{_figure(row, column)}{at_point(row, keys)}" for row in (change.low, change.high))
    labels = " = ".join(label for label in change.low["labels"] if label in change.high["labels"])
    overlap = change.low[f"{column}_high"] >= change.high[f"{column}_low"]
    return f"{labels} ran from {low}, to {high}" + ", but those intervals overlap" * bool(overlap)


def _rate_over_a_sweep(
    effects: Effects, metric: str, rows: list[Row], keys: list[str], meaning: str, in_full: bool
) -> list[str]:
    """The change along the sweep and the gap between precoders, the larger first.

    The smaller is told only `in_full`, and if it is beyond luck.
    """
    points = len({row["point"] for row in rows})
    if not any(row[metric] for row in rows):
        return [f"No precoder had any {meaning} at any of the {points} sweep points."]
    change, gap = effects.along_the_sweep(metric), effects.between_precoders(metric)
    told = [each for each in (gap, change) if each and each.low[metric] != each.high[metric]]
    told = sorted(told, key=lambda effect: effect.rank, reverse=True)
    told = told[:1] + [each for each in told[1:] if in_full and each.is_sure]
    return [
        _leaders(effects, effect, keys, noun) if effect is gap else f"The {noun} of {_range(effect, keys, metric)}."
        for effect, noun in zip(told, (meaning, HEADINGS[metric]), strict=False)
    ] or [f"There was no change in {meaning}, at {_span(rows, metric)}."]


def _leaders(effects: Effects, gap: Effect, keys: list[str], noun: str) -> str:
    metric, points = gap.metric, len(effects.by_point)
    if not gap.is_sure:
        return f"At no sweep point can these runs tell the precoders' {noun} apart."
    wins = Counter(
        row["precoder"]
        for rivals in effects.by_point.values()
        for row in rivals
        if len(rivals) > 1 and all(effects.excess(metric, row, other) for other in rivals if other is not row)
    )
    if not wins:
        return f"{_paired_gap(effects, gap, keys, noun)}. No precoder alone had clearly the {_LEAST[metric]}."
    (label, count), *second = wins.most_common(2)
    share = "all" if count == points else f"{count} of the"
    text = f"{label} clearly had the {_LEAST[metric]} {noun} at {share} {points} sweep points"
    text += "".join(f", and {label} at {count}" for label, count in second)
    low, high = (f"{row['precoder']} had {_figure(row, metric)}" for row in (gap.low, gap.high))
    return f"{text}. Two precoders differed the most{at_point(gap.low, keys)}, where {low} and {high}."


def _worst_receivers(rows: list[Row], keys: list[str]) -> Iterator[str]:
    """Receivers far worse off than the average. Folders of earlier releases lack the columns."""
    for metric, kind in (("outage_rate", "SU"), ("violation_rate", "PU")):
        worst, name = f"worst_{metric}", f"worst_{kind.lower()}"
        uneven = [
            row
            for row in rows
            if row.get(f"{worst}_low", 0) > _SURELY_WORSE * row[metric] and row[worst] >= _MUCH_WORSE * row[metric]
        ]
        uneven.sort(key=lambda row: row[metric] - row[worst])
        named = uneven[: 1 if keys else _MAX_WORST_NAMED]
        cases = [
            f"under {row['precoder']}{at_point(row, keys)}, {row[name]} had {_figure(row, worst)} "
            f"against {number(row[metric], metric)}"
            for row in named
        ]
        if more := len(uneven) - len(named):
            cases.append(f"likewise in {more} more row{'s' * (more > 1)} of the table")
        if cases:
            noun = "more " + HEADINGS[metric]
            yield f"One {kind} had far {noun} than the average over the {kind}s: {'; '.join(cases)}."
