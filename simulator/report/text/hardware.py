"""Notes on the transmitter's hardware: perfect, miscalibrated or distorting."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from simulator.stats.hardware import COVERED, DEEP_NULL_DB

DEEP_NULL_TEXT = (
    f"Under {{}}, a PU is protected only by a null more than {DEEP_NULL_DB} dB deep, and the hardware is perfect. Less "
    "than 1° of phase error would fill that null. Set transmitter.calibration and transmitter.evm_db."
)
_SLIGHT_DB = 0.005
_UNSEEN_DB = 4e-6  # within the tolerance by which targets and limits are judged
_MISSES = {"su": "missed_rate", "pu": "violation_rate"}
_SPARE = 1.25  # on a margin in dB: keeping to a margin takes more power, which adds distortion of its own


def hardware_notes(summary: pd.DataFrame, manifest: dict[str, Any]) -> Iterator[str]:
    points = {point["id"]: point for point in manifest["points"]}
    is_miscalibrated = any(any(point["transmitter"].get("calibration", {}).values()) for point in points.values())
    if is_miscalibrated:
        yield (
            "Rates and masks pool time and the draws of calibration errors, one a replication. A real panel keeps its "
            "draw, so its own rates may be far higher or lower."
            + " The masks' broken_share is the share of replications that break a level by themselves."
            * any(point["masks"] for point in points.values())
        )
    for label, rows in summary.groupby("precoder", sort=False) if "evm_su_margin_db" in summary else ():
        needed: dict[str, float] = {}
        for row in rows.to_dict("records"):
            for kind, stated_db in points[row["point"]]["margins_against_evm_db"].get(label, {}).items():
                # A design that aims exactly at its target misses it in every sample, however slight the distortion.
                slack_db = _UNSEEN_DB if row[_MISSES[kind]] > 0 else _SLIGHT_DB
                # Distortion is in the measured interference, so a PU that kept its limit needs no more margin, unless
                # the SUs' margin is about to raise the power.
                is_safe = kind == "pu" and row[_MISSES[kind]] == 0 and "su" not in needed
                if not is_safe and (margin_db := row[f"evm_{kind}_margin_db"]) > stated_db + slack_db:
                    needed[kind] = max(margin_db, needed.get(kind, 0))
        if needed:
            caveat = " That is for the distortion alone, and not for calibration errors." * is_miscalibrated
            yield f"{label} does not allow for transmitter.evm_db. {_remedy(needed)}{caveat}"


def _remedy(needed: dict[str, float]) -> str:
    if needed.get("su") == math.inf:
        return "No margin can cover it, since it alone keeps an SU under its target. Lower evm_db or sinr_target_db."
    if needed.get("pu") == math.inf:
        return "No margin can cover it, since it alone breaks a PU's limit. Lower evm_db or the power."
    margins = " and ".join(f"{kind}_margin_db: {math.ceil(10 * _SPARE * each) / 10:g}" for kind, each in needed.items())
    return f"{margins} should cover it in {COVERED:.0%} of the samples."
