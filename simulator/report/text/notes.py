"""What to know before trusting a summary, in sentences that name the key to change."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import pandas as pd

from simulator.core.context import CAP_KEYS
from simulator.report.text.hardware import DEEP_NULL_TEXT, hardware_notes
from simulator.scenario.sweep import spell
from simulator.stats.causes import ACTIVE, AT_THE_START, BURSTS, HELD, UNSENSED
from simulator.stats.masks import MET, NOT_MET, UNSURE
from simulator.store.summary import (
    ALL_ALIKE,
    COMPROMISES,
    DEEP_NULL,
    FEW_EPOCHS,
    NEVER_ON,
    NEVER_SCHEDULED,
    SKIPS_EPOCHS,
    START_UP,
    TOO_LITTLE,
)

POWER_MARKS = {SKIPS_EPOCHS: "†", FEW_EPOCHS: "‡"}
_MAX_FAILURES = 5
_FAR_FROM_TARGET = 1.5  # a factor on the block error rate
_MASK_VERDICTS = {
    MET: "Every mask was met by {}.",
    UNSURE: "These runs cannot tell whether every mask is met by {}.",
    NOT_MET: "A mask was broken by {}.",
}
_RARE_CAUSES = {  # what each is, and how long the start of a run hides it
    UNSENSED: (
        "a PU that is on before the beams know of it (see activity.mean_on_s, sensing, scheduler.epoch_ms and "
        "scheduler.compute_ms)",
        "the sensing delay, the epoch and compute_ms together",
    ),
    HELD: (
        "weights that on_infeasible: hold keeps on air after a PU has switched on, whose share of time no key bounds",
        "three times activity.mean_on_s",
    ),
    ACTIVE: ("what the other receivers suffer while a PU is on (see activity.mean_on_s and mean_off_s)", ""),
    BURSTS: (
        "long bursts of lost reports (see feedback.loss and feedback.mean_burst_reports)",
        "three times mean_burst_reports × period_ms",
    ),
}


def has_caution(summary: pd.DataFrame, caution: str) -> pd.Series:
    if "cautions" not in summary:  # a folder from a release that had none
        return pd.Series(False, summary.index)
    return summary["cautions"].astype(str).map(lambda cautions: caution in cautions.split("; ")).astype(bool)


def stated_keys(tree: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Every plain value in a scenario, with its dotted key. A list's items share the list's key."""
    if isinstance(tree, dict):
        for name, value in tree.items():
            yield from stated_keys(value, f"{key}.{name}")
    elif isinstance(tree, list):
        for item in tree:
            yield from stated_keys(item, key)
    else:
        yield key, tree


def has_radius(rows: pd.DataFrame, manifest: dict[str, Any]) -> bool:
    """Whether any precoder was given a radius. A silent PU's prior is logged with one, which does not count."""
    if "mean_radius" in rows and not (rows["mean_radius"] > 0).any():
        return False
    keys = " ".join(key for key, value in stated_keys(manifest["scenario"]) if value)
    return "uncertainty" in keys or "known_by" not in keys


def power_marks(row: Any) -> str:
    """The signs that go beside a summary row's mean power."""
    return "".join(mark for caution, mark in POWER_MARKS.items() if caution in row.get("cautions", ""))


def _fair_comparison(summary: pd.DataFrame) -> str:
    if summary["precoder"].nunique() == 1 or "common_share" not in summary or not (summary["common_share"] > 0).any():
        return ""
    return " Compare the common power (common_mean_power), which is over the epochs that every precoder served."


def _points_of(rows: pd.DataFrame, manifest: dict[str, Any]) -> list[dict[str, Any]]:
    named = set(rows["point"])
    return [point for point in manifest["points"] if point["id"] in named]


def _cap_key(point: dict[str, Any]) -> str | None:
    return next((f"transmitter.{key}" for key in CAP_KEYS if key in point["transmitter"]), None)


def _entry(label: str, manifest: dict[str, Any]) -> dict[str, Any]:
    """A precoder's entry at the first sweep point; empty if it is not there."""
    return next((entry for entry in manifest["resolved_scenario"]["precoders"] if entry.get("label") == label), {})


def _may_try_dropping(rows: pd.DataFrame, manifest: dict[str, Any]) -> bool:
    """Whether `drop` is neither set for these rows nor among the values swept, and there are SUs to choose from."""
    default = manifest["resolved_scenario"].get("scheduler", {}).get("on_infeasible")
    is_set = all(_entry(label, manifest).get("on_infeasible", default) == "drop" for label in rows["precoder"].unique())
    is_swept = any("on_infeasible': 'drop'" in repr(point["values"]) for point in manifest["points"])
    users = max((list(point["receivers"].values()).count("su") for point in _points_of(rows, manifest)), default=0)
    return users > 1 and not is_set and not is_swept


def _infeasibility_advice(rows: pd.DataFrame, manifest: dict[str, Any]) -> str:
    """It names only the keys that these rows have."""
    points = _points_of(rows, manifest)
    is_robust = has_radius(rows, manifest)
    keys = ["uncertainty (the radius)"] * is_robust + ["sinr_target_db"] * bool(rows["outage_rate"].notna().any())
    keys += dict.fromkeys(
        "interference_to_noise_db" if name in point.get("interference_to_noise_db", ()) else "interference_limit"
        for point in points
        for name, kind in point["receivers"].items()
        if kind == "pu"
    )
    keys += dict.fromkeys(filter(None, map(_cap_key, points)))
    text = f" Look at {', '.join(keys)} and how close the bearings come."
    text += " crbeam check names the key that stands in the way at time 0."
    designs = {entry["name"].lower() for entry in manifest["resolved_scenario"]["precoders"]}
    own = {_entry(label, manifest).get("name", "").lower() for label in rows["precoder"].unique()}
    if is_robust and own & {"lbcs", "sbcs", "excs"} and "sproc" not in designs:
        text += " Of the robust designs sproc takes the widest radius."
    return text + " on_infeasible: drop serves as many SUs as it can." * _may_try_dropping(rows, manifest)


def _warm_up_advice(rows: pd.DataFrame, manifest: dict[str, Any]) -> str:
    is_set = any(point.get("warm_up_s") for point in _points_of(rows, manifest))
    return f" {'Lengthen' if is_set else 'Set'} monitor.warm_up_s."


def _cap_advice(rows: pd.DataFrame, summary: pd.DataFrame, manifest: dict[str, Any]) -> str:
    """Where any precoder has infeasible epochs already, a lower cap would only add to them."""
    keys = list(dict.fromkeys(map(_cap_key, _points_of(rows, manifest))))
    if keys and all(keys):
        may_lower = not summary["infeasible_rate"][summary["point"].isin(rows["point"])].any()
        return f" Its interval cannot be trusted. Raise replications{f', or lower {keys[0]}' * may_lower}."
    advice = "Set transmitter.max_power" + " at the points that have no cap" * any(keys)
    return f" The mean may keep growing with more data, and its interval cannot be trusted. {advice}."


def _rare_causes(summary: pd.DataFrame) -> Iterator[tuple[pd.Series, str]]:
    for cause, (meaning, hidden_for) in _RARE_CAUSES.items():
        opening = f"An upper bound of {{}} is largely an allowance for {meaning}."
        is_hidden = has_caution(summary, cause + AT_THE_START)
        yield (
            has_caution(summary, cause) & ~is_hidden,
            f"{opening} These runs may have missed it, so the true rate may be well over the estimate. "
            "Raise replications or duration_s.",
        )
        yield (
            is_hidden,
            f"{opening} The start of each run hides it, so more replications will not help. Make monitor.warm_up_s "
            f"at least {hidden_for}, and add as much to duration_s.",
        )


def _adaptation_checks(summary: pd.DataFrame, manifest: dict[str, Any]) -> Iterator[tuple[pd.Series, str]]:
    if "block_error_rate" not in summary:
        return
    targets = {point["id"]: (point["link_adaptation"] or {}).get("target_bler") for point in manifest["points"]}
    target = summary["point"].map(targets).astype(float)
    yield (
        summary["block_error_rate_low"] > _FAR_FROM_TARGET * target,
        "The block error rate of {} is well over link_adaptation.target_bler. Either some SUs are too weak for the "
        "lowest MCS, which the receivers table shows, or the runs are too short to correct the choice of MCS: then "
        "lengthen monitor.warm_up_s.",
    )
    yield (
        summary["block_error_rate_high"] < target / _FAR_FROM_TARGET,
        "The block error rate of {} is well under link_adaptation.target_bler. Either the SINRs are over the highest "
        "MCS of link_adaptation.table, which then caps the throughput, or the runs are too short to correct the choice "
        "of MCS: then lengthen monitor.warm_up_s.",
    )
    yield (
        summary["edge_throughput_bps_hz"].notna() & (summary["replications"] == 1),
        "The cell edge and the fairness of {} have no interval, which takes several replications.",
    )


def _is_far_bounded(summary: pd.DataFrame, rate: str) -> pd.Series:
    return (summary[rate] > 0) & (summary[f"{rate}_high"] > (20 * summary[rate]).clip(lower=0.01))


def _fades(manifest: dict[str, Any]) -> bool:
    return any(point.get("fades") for point in manifest["points"])


def notes(summary: pd.DataFrame, manifest: dict[str, Any]) -> list[str]:
    points = len(manifest["points"])

    def who(rows: pd.DataFrame) -> str:
        counts = rows.groupby("precoder", sort=False).size()
        alike = counts.index.to_series().groupby(counts.to_numpy(), sort=False).agg(", ".join)
        return "; ".join(labels + f" ({count} of {points} points)" * (points > 1) for count, labels in alike.items())

    found = []
    if failures := manifest["failures"]:
        found.append(
            f"{len(failures)} run(s) failed and are left out of the figures. The first: {failures[0]['message']}"
        )
    if not manifest["complete"]:
        found.append("The command that wrote these results has not finished. Run it again to compute the rest.")
    warnings = manifest.get("traps", [])
    if summary.empty:
        return found + warnings
    if len(unheard := summary[summary["unheard"] != ""]):
        found.append(
            f"Feedback never arrived from {unheard['unheard'].iloc[0]} in some or all runs of {who(unheard)}, so "
            "nothing was sent in them. After a monitor.warm_up_s that is outage; without one there are no samples. "
            "Look at feedback.loss, feedback.delay_ms and duration_s."
        )
    found += warnings
    checks = [
        (
            (summary["samples"] == 0) & (summary["unheard"] == ""),
            "No sample was taken for {}: the run ended before the first feedback became weights on air, or within the "
            "warm-up's last interval. "
            "Look at duration_s, feedback.delay_ms, scheduler.epoch_ms, scheduler.compute_ms and monitor.interval_ms.",
        ),
        (
            infeasible := summary["infeasible_rate"] > 0.5,
            "Most epochs were infeasible for {}." + _infeasibility_advice(summary[infeasible], manifest),
        ),
        (
            summary["stale_rate"] > 0.5,
            "Most epochs had no report young enough to use, for {}. Look at feedback.max_age_ms, delay_ms and loss.",
        ),
        (
            summary["failed_rate"] > 0.01,
            "In over 1% of the epochs of {}, the solver found neither beams nor a proof that there are none. Those "
            "epochs are not in infeasible_rate; compare feasible_rate, the share in which the targets were met.",
        ),
        (
            has_caution(summary, COMPROMISES),
            "In over 0.1% of the epochs of {}, the SUs' targets were out of reach, and a compromise went on air that "
            "kept only the PUs'. Those count as served, not as infeasible. The epoch log's solver column names them.",
        ),
        (
            _is_far_bounded(summary, "outage_rate") | _is_far_bounded(summary, "violation_rate"),
            "An interval of {} reaches over 20 times its rate. Its misses came from a few replications, which says "
            "little of the replications not drawn. Many short replications narrow it best.",
        ),
        (has_caution(summary, DEEP_NULL), DEEP_NULL_TEXT),
        *_rare_causes(summary),
        (
            has_caution(summary, NEVER_ON),
            "In the runs of {}, a PU with on_off activity was never on, so nothing bounds the worst PU's violations. "
            "The receivers table shows which. Raise replications or duration_s.",
        ),
        (
            has_caution(summary, NEVER_SCHEDULED),
            "In the runs of {}, an SU with a target was never scheduled, so nothing bounds the worst SU's outage. The "
            "receivers table shows which. Look at scheduler.max_users, scheduler.window_ms and duration_s.",
        ),
        *_adaptation_checks(summary, manifest),
        (
            starting := has_caution(summary, START_UP),
            "Start-up shapes the rates of {}: the first tenth of a run has far more than its share of the misses, or "
            "counting began only when a burst of lost reports had ended."
            + _warm_up_advice(summary[starting], manifest),
        ),
        (
            has_caution(summary, SKIPS_EPOCHS),
            POWER_MARKS[SKIPS_EPOCHS] + " In some epochs {} did not serve every SU. Those are usually the most "
            "costly, so the mean power looks too low." + _fair_comparison(summary),
        ),
        (
            peaked := has_caution(summary, FEW_EPOCHS),
            POWER_MARKS[FEW_EPOCHS]
            + " A few epochs make the mean power of {}: the costliest 1%, or a few replications, "
            "hold much of it." + _cap_advice(summary[peaked], summary, manifest),
        ),
        (
            summary["interval_method"].str.contains(TOO_LITTLE) & (summary["samples"] > 0),
            "There is too little data for some intervals of {}: they rest on one run, with few uncorrelated stretches. "
            "If anything in the scenario is random, raise replications or duration_s.",
        ),
        (
            summary["interval_method"].str.contains(ALL_ALIKE) & (summary["samples"] > 0),
            "Every replication of {} gave the same sums. If nothing in the scenario is random, the figures are exact "
            "for it, and the intervals say nothing of any other track, channel or stretch of time.",
        ),
    ]
    found += [text.format(who(summary[rows])) for rows, text in checks if rows.any()]
    found += hardware_notes(summary, manifest)
    if "common_share" in summary and ((summary["common_share"] == 0) & summary["mean_power"].notna()).any():
        found.append(
            f"No epoch was served by every precoder{' at some sweep points' * (points > 1)}, so common_mean_power is "
            "empty. The paired differences compare each two precoders over the epochs that both served."
        )
    if _fades(manifest) and (summary["interval_method"].str.startswith("batch means")).any():
        found.append(
            "The intervals of a single run in fading are too narrow unless the receivers travel hundreds of "
            "wavelengths, since fading varies slowly as well as fast. Use several replications for figures to publish."
        )
    if imprecise := manifest["imprecise_points"]:
        found.append(
            f"{len(imprecise)} of {points} point(s) reached stop.max_replications before the stated precision."
        )
    return found


def mask_lines(masks: pd.DataFrame) -> Iterator[str]:
    """The table of masks in brief."""
    for (label, receiver), levels in masks.groupby(["precoder", "receiver"], sort=False):
        verdicts = ", ".join(f"{count} {name}" for name, count in Counter(levels["verdict"]).items())
        yield f"Levels of {receiver}'s mask under {label}: {verdicts}"
    if (masks["verdict"] == UNSURE).any():
        yield "A level is unsure while its interval holds the allowed share. More replications narrow the interval."


def mask_findings(masks: pd.DataFrame) -> Iterator[str]:
    """Each precoder by its worst verdict, over all levels and sweep points."""
    worst = masks["verdict"].map(list(_MASK_VERDICTS).index).groupby(masks["precoder"], sort=False).max()
    for place, text in enumerate(_MASK_VERDICTS.values()):
        if len(labels := worst.index[worst == place]):
            yield text.format(", ".join(labels))


def failure_lines(manifest: dict[str, Any]) -> Iterator[str]:
    for failure in manifest["failures"][:_MAX_FAILURES]:
        values = next(point["values"] for point in manifest["points"] if point["id"] == failure["point"])
        where = ", ".join(filter(None, [spell(values), f"replication {failure['replication']}"]))
        yield f"error: {failure['message']} ({where})"
    if manifest["failures"]:
        yield f"{len(manifest['failures'])} run(s) failed and are left out; manifest.json has the details."
