"""What runs say about the hardware: nulls too deep to build, and the margins that would cover distortion.

Distortion takes up a share x of what a receiver can bear, whatever the power: evm Σₙ|hₙ|²pₙ over a PU's limit, or over
an SU's signal divided by its target. A design that ignores it needs its margin to be 1 / (1 − x).
"""

import math

import numpy as np

from simulator.stats.receivers import ByReceiver

DEEP_NULL_DB = 40  # under Σₙ|gₙ|²pₙ, where 0.6° of phase error would fill it
COVERED = 0.99  # the share of samples that a margin against distortion covers
_OFTEN = 0.01  # of a PU's active time


def distortion_kind(kind: str) -> str:
    """The kind of margin that counts −10 log₁₀ x for the SUs or the PUs."""
    return f"distortion {kind}"


def rests_on_deep_nulls(runs: ByReceiver) -> bool:
    return bool(np.any(runs.sums.get("deep_nulls", 0) > _OFTEN * runs.sums.get("pu_samples", 0)))


def margins_against_distortion_db(runs: ByReceiver) -> dict[str, float]:
    """For "su" and "pu": infinite where no margin would do, and NaN with nothing to count."""
    shares = {}
    for kind in ("su", "pu"):
        shares[kind] = math.nan
        if margins := runs.pooled.margins.get(distortion_kind(kind)):
            margins_db, below = margins.distribution()
            shares[kind] = 10 ** (-margins_db[np.searchsorted(below, 1 - COVERED)] / 10)
    if shares["su"] < 1:
        shares["pu"] /= 1 - shares["su"]  # the SUs' margin raises the power, and so the distortion
    return {kind: math.inf if share >= 1 else -10 * math.log10(1 - share) for kind, share in shares.items()}
