"""A tuning in sentences: the verdict, why a precoder falls short, and what to know before trusting either."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from simulator.report.text.display import Row, at_point, names, number, settings_text
from simulator.report.text.notes import POWER_MARKS
from simulator.report.text.ranking import lead_text, objective_in, tuned_keys
from simulator.stats.goals import Goal
from simulator.stats.intervals import Interval, RunStatistics
from simulator.stats.masks import MET, UNSURE
from simulator.stats.metrics import ENDS, METRICS, MISS_RATES
from simulator.stats.objectives import Objective
from simulator.stats.receivers import ByReceiver, Groups
from simulator.store.summary import SKIPS_EPOCHS

_NOTABLE_DB = 0.2
_NOUNS = {"su": "outage", "pu": "violations"}


class SearchEnd(NamedTuple):
    """How the search for one precoder at one sweep point ended."""

    label: str
    point: str
    predicts: bool  # it has a tracker or another prediction of the channels
    fault: str | None  # the message of a run that failed
    aims_far_under: bool
    unused_margin_db: float
    lacks_violation: bool  # it was backed off, though it has the option `violation`
    edge_bps_hz: float  # the cell edge's throughput in the check; NaN without link adaptation


def verdict_text(table: pd.DataFrame, goals: Mapping[str, Sequence[Goal]], better: Mapping[str, list[str]]) -> str:
    """A line for each sweep point. By the points' ids: their goals, and the unsure precoders that beat the winner."""
    keys, objective = tuned_keys(table), objective_in(table)
    points = ((str(point), rows.to_dict("records")) for point, rows in table.groupby("point", sort=False))
    return "\n".join(_sentence(rows, keys, goals[point], objective, better[point]) for point, rows in points)


def reason_lines(table: pd.DataFrame) -> list[str]:
    """A line for each row that is not met."""
    keys = tuned_keys(table)
    return [
        f"{row['precoder']}{at_point(row, keys)}: {row['verdict']}; {row['reason']}."
        for row in table.to_dict("records")
        if row["reason"]
    ]


def _percent(rate: float) -> str:
    return number(rate, "_rate")


def _mask_level(goal: Goal) -> str:
    return f"{goal.name} over its mask's {goal.over_limit_db:g} dB"


def miss_text(goal: Goal, rate: Interval, runs: ByReceiver, groups: Groups) -> str:
    """A goal that is not met."""
    if goal.level is not None:
        return f"{_mask_level(goal)} for {_percent(rate.value)} of the time"
    kind, own, worst = goal.kind, goal.statistics(runs), runs.worst(goal.kind, groups)
    mean = runs.pooled.ratio(METRICS[MISS_RATES[kind]])
    text = f"{_percent(mean)} {_NOUNS[kind]}{' on average' * (runs.kinds.count(kind) > 1)}"
    where = f"worst at {worst.name} ({_percent(worst.rate.value)})"
    if kind == "pu":
        return f"{text}, {where}"
    if own.total("missed") >= own.total("unserved"):
        return f"{text}, mostly served and missed, {where}"
    causes = {"infeasible": "infeasible", "failed": "epochs that the solver failed", "stale": "for lack of a report"}
    cause = max(causes, key=own.total)
    text = f"{text}, mostly {causes[cause if own.total(cause) else 'stale']}, {where}"
    share = np.mean(2 * own.units["unserved"] > own.units["su_samples"])
    if cause == "infeasible" and 0 < share < 1:
        keys = "scheduler.on_infeasible: drop, " * (own.mutes and runs.kinds.count("su") > 1)
        limits = f"cap{' or PU limit,' * ('pu' in runs.kinds)} or a lower target"
        text += f". In {share:.0%} of the replications it was seldom served; try {keys}a higher {limits}"
    return text


def out_of_reach_text(name: str, share: float, short_db: float, key: str) -> str:
    return (
        f"no setting can work: in {share:.0%} of its places and times, {name} alone needs more than the whole cap. "
        f"Raise transmitter.{key}, or lower its sinr_target_db, by at least {short_db:.1f} dB"
        ", and by more for a margin or for other receivers"
    )


def doubt_text(goal: Goal, rate: Interval, own: RunStatistics, is_named: bool) -> str:
    """A goal that is unsure, and what would settle it."""
    if math.isnan(rate.value):
        return f"{goal.name or 'a PU'} was never active in these runs, so nothing bounds its violations"
    target, replications = goal.target, len(own.replications)
    noun = f"{_mask_level(goal)} for" if goal.level is not None else _NOUNS[goal.kind] + f" at {goal.name}" * is_named
    text = f"{noun} {_percent(rate.value)}, up to {_percent(rate.high)}, against {_percent(target)}"
    allowed_for = own.allowances(goal.kind)
    if rate.value < target and rate.high - sum(allowed_for.values()) < target:
        cause = max(allowed_for, key=allowed_for.__getitem__)
        return f"{text}: the bound includes {_percent(allowed_for[cause])} for a rare cause, {cause}"
    if goal.kind == "pu" and 4 * (active := np.count_nonzero(own.units["pu_samples"])) < replications:
        return f"{text}: only {active} of {replications} replications had it on, so far more are needed, or longer ones"
    if math.isnan(rate.high):
        return f"{text}: there is too little data for a bound"
    if (growth := goal.growth_to_meet(rate)) < 10 or rate.value < target / 2:
        return f"{text}: about {float(f'{1.3 * replications * growth:.2g}'):,.0f} replications should settle it"
    return f"{text}: these settings are unlikely to meet it, so search again with a larger budget or more replications"


def cut_search_text(closest: str) -> str:
    return f"the budget ended its search after a few trials, so tune again with a larger one; {closest}"


def few_places_text(count: int, needed: int) -> str:
    return f"its {count} replications were good, but bad places may have been missed: {needed:,} should settle it"


def _goals_text(goals: Sequence[Goal]) -> str:
    rates = [goal for goal in goals if goal.level is None]
    given = {goal.kind: goal.target for goal in rates}
    goal = " and ".join(f"{_percent(target)} {_NOUNS[kind]}" for kind, target in given.items())
    goal += " at each receiver" * (len(rates) > len(given))
    goal += " on average" * any(len(each.rows) > 1 and not each.name for each in rates)
    return " and ".join(filter(None, [goal, "the PUs' masks" * (len(goals) > len(rates))]))


def _achievement(row: Row, objective: Objective, goal: str, has_rivals: bool) -> str:
    """What follows the winner's name."""
    if not objective.is_maximised:
        power = f"{row['air_power_dbm']:.2f} dBm" if "air_power_dbm" in row else f"{row['air_power']:.4g}"
        return f"meets {goal} {'for the least power,' if has_rivals else 'at a power of'} {power}"
    rate = f"{row[objective.column]:.4g} bit/s/Hz"
    rate += f" or {row['throughput_mbps']:.4g} Mbit/s" if row.get("throughput_mbps", 0) > 0 else ""
    amount = f"the most {objective.noun}, {rate}" if has_rivals else f"{rate} of {objective.noun}"
    return f"meets {goal} with {amount}" if goal else f"has {amount}"


def _sentence(
    rows: Sequence[Row], keys: list[str], goals: Sequence[Goal], objective: Objective, better: list[str]
) -> str:
    """The verdict at one sweep point, from its rows in order."""
    first, met, goal = rows[0], [row for row in rows if row["verdict"] == MET], _goals_text(goals)
    opening = f"At {settings_text(first, keys)}, " if keys else ""
    unsure = [row for row in rows if row["verdict"] == UNSURE]
    if not met:
        if unsure:
            hopeful = names([row["precoder"] for row in unsure])
            text = f"no precoder is shown to meet {goal or 'the targets'}, but {hopeful} may"
        else:
            text = f"no precoder meets {goal}; {first['precoder']} comes closest"
        return f"{opening}{text}." if opening else f"N{text[1:]}."
    tied = [row for row in met if not objective.is_behind(row, first)]
    text = f"{first['precoder']} {_achievement(first, objective, goal, len(rows) > 1)}"
    unit, ahead, did_better = (
        ("bit/s/Hz", "ahead of", "carried more") if objective.is_maximised else ("dB", "under", "used less")
    )
    if len(tied) > 1:
        text += f", tied with {names([row['precoder'] for row in tied[1:]])}"
    if behind := next((row for row in met if not any(row is each for each in tied)), None):
        lead, low, high = (behind[objective.lag_column + end] for end in ENDS)
        value, span = lead_text(lead, low, high, objective)
        text += f",{' and' * (len(tied) > 1)} {value} {unit} ({span}) {ahead} {behind['precoder']}"
    elif len(met) == 1 < len(rows):
        text += ", and no other is shown to meet " + ("them" if " and " in goal else "it")
    if objective.is_maximised and not math.isnan(bound := first["worst_violation_rate_high"]):
        text += f"; its worst PU has at most {_percent(bound)} violations"
    if better:
        text += f"; {names(better)} {did_better} but {'are' if len(better) > 1 else 'is'} unsure"
    return f"{opening}{text}."


def _labels(searches: Iterable[SearchEnd]) -> str:
    return ", ".join(dict.fromkeys(search.label for search in searches))


def short_runs_text(keys: Mapping[str, float], duration_s: float, learners: Sequence[str]) -> str:
    text = (
        f"Places, shadowing and calibration are drawn once a replication, so the runs were cut from {duration_s:g} s "
        f"to {keys['duration_s']:g} s, with a warm-up of {keys['monitor.warm_up_s']:g} s, to draw more of them."
    )
    if learners:
        text += f" The rates of {names(learners)} are those soon after the warm-up, and may drift as a run goes on."
    return f"{text} With --replications the runs keep their length."


def _starved_edges(searches: Sequence[SearchEnd], table: pd.DataFrame) -> Iterator[str]:
    """Where the winner's total hides SUs that a rival serves far better."""
    edges = {(search.point, search.label): search.edge_bps_hz for search in searches}
    for point, rows in table[table["verdict"] == MET].groupby("point", sort=False):
        own = {label: edges[str(point), label] for label in rows["precoder"]}
        winner, fairest = rows["precoder"].iloc[0], max(own, key=own.__getitem__)
        if own[fairest] > 2 * own[winner]:
            yield (
                f"The total hides the weakest SUs{at_point(rows.iloc[0].to_dict(), tuned_keys(table))}: the cell edge "
                f"gets {own[winner]:.3g} bit/s/Hz under {winner}, and {own[fairest]:.3g} under {fairest}. "
                "To rank by that, use --maximise edge_throughput."
            )


def tuning_notes(
    searches: Sequence[SearchEnd], table: pd.DataFrame, check_notes: Iterable[str], is_complete: bool
) -> Iterator[str]:
    for search in searches:
        if search.fault is not None:
            yield f"The search for {search.label} stopped at a run that failed: {search.fault}"
    if not is_complete:
        yield (
            "The time budget cut the work short, so better settings may exist, and a verdict may be the search's "
            "fault. Run the same command again, or with a larger budget, to carry on."
        )
    unpredicted = {search.point for search in searches if not search.predicts}
    if favoured := _labels(search for search in searches if search.predicts and search.point in unpredicted):
        yield (
            f"The channels were predicted for {favoured} alone, so the ranking compares predictions as well as "
            "designs. For the others to have the tracker, add --set prediction.model=adaptive."
        )
    for kind, rate in MISS_RATES.items():
        is_hidden = (table["verdict"] == MET) & (table[f"worst_{rate}_low"] > table[f"{rate}_target"])
        for row in table[is_hidden].head(1).to_dict("records"):
            yield (
                f"Only the average meets the target: under {row['precoder']}, {row[f'worst_{kind}']} has "
                f"{number(row[f'worst_{rate}'], rate)}. Under targets.over: each_receiver, that would not be met."
            )
    objective = objective_in(table)
    if objective.is_maximised:
        yield from islice(_starved_edges(searches, table), 1)
    users, target = (
        f"{objective.costly_kind.upper()}s",
        "violation target" if objective.is_maximised else "outage target",
    )
    if len(costly := table[table["allowance_db"] > _NOTABLE_DB]):
        spares = costly.groupby("precoder", sort=False)["allowance_db"].max()
        yield (
            f"To bring the upper bounds under the targets, the {users} have more margin than the {target} itself "
            f"needs: up to {names([f'{spare:.1f} dB under {label}' for label, spare in spares.items()])}. "
            + "Part of a lead may come of unequal margins. " * (table["precoder"].nunique() > 1)
            + "Four times the replications would about halve them."
        )
    elif cautious := _labels(search for search in searches if search.aims_far_under):
        yield (
            f"The check's upper bounds are wide, so the search aimed {cautious} at under a third of the {target}. "
            "That costs some precoders more than others: with more replications, a lead of "
            f"{'2%' if objective.is_maximised else '0.2 dB'} or so may change."
        )
    if spare := _labels(search for search in searches if search.unused_margin_db > _NOTABLE_DB):
        most_db = max(search.unused_margin_db for search in searches)
        yield (
            f"With no protection added, the {users} of {spare} still have up to {most_db:.1f} dB more "
            f"margin than the {target} needs, so the {objective.noun}s are not compared at equal reliability. If an "
            "option of the precoder sets that margin, search it with --vary."
            + " Otherwise the cap on the power is what limits it."
            * objective.is_maximised
        )
    if backed_off := _labels(search for search in searches if search.lacks_violation):
        yield (
            f"The PUs were protected from {backed_off} by backoff_db, which lowers the power in every epoch alike. "
            "State a violation in the precoder's entry to search that instead, which usually carries more."
        )
    is_at_its_targets = table["settings"].map(lambda settings: json.loads(settings).get("su_margin_db") == 0)
    if objective.is_maximised and is_at_its_targets.any():
        yield (
            f"No margin over the SINR targets helps {', '.join(table['precoder'][is_at_its_targets].unique())}, and "
            "su_margin_db cannot go under 0. A lower sinr_target_db may carry more."
        )
    yield from (note for note in check_notes if not note.startswith(POWER_MARKS[SKIPS_EPOCHS]))  # outage bounds those
