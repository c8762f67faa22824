"""Causes of misses that give no near miss beforehand.

A PU that seldom switches on, or a long burst of lost reports, may occur in none of the runs. The runs' own upper bound
then leaves that cause out, so an *allowance* is added to the bound.

`scenario/causes.py` works out each cause's greatest share of the time, and the length of its spells. The *time to
protect* is the sum of the sensing delay, the sensing period, the epoch and `compute_ms`.

- UNSENSED strikes a PU as it switches on. Its share is the chance that the PU was idle a time to protect ago, and a
  spell lasts that time. Missed readings add the share `miss`, in spells of the sensing period or the epoch, whichever
  is longer. A primary transmitter that is `active_with` the PU strikes the SUs likewise, for a report's greatest age.
- ACTIVE strikes every other receiver. Its share is the duty cycle, and a spell lasts twice `mean_on_s`.
- HELD strikes a PU under `hold`, if any epoch was refused. Its share is 1, and a spell lasts `mean_on_s`.
- BURSTS has the share `loss`, in spells of the mean burst. It strikes the receiver itself, unless that stands still in
  a frozen channel and has no `max_age_ms`; the SUs, if the receiver is a PU with `max_age_ms`; and everybody, with
  prediction or a learnt radius or covariance.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from simulator.core.arrays import Floats

UNSENSED, HELD, ACTIVE, BURSTS = (
    "PU not yet sensed",
    "weights held as a PU switches on",
    "PU on too seldom",
    "lost reports",
)
AT_THE_START = " (cut short by the start of a run)"  # ends the name of a cause's part that no number of runs meets
_UNSEEN_SPELLS = 4  # a Poisson count with this mean is zero in under 2% of experiments


class Cause(NamedTuple):
    name: str
    rows: list[int]  # of the receivers that it strikes together; all SUs, or all PUs
    share: float  # of their counted samples, at most
    spell: float | None  # the samples that one occurrence strikes; None if no number of these runs can meet it


def allowances(causes: Iterable[Cause], trials: Floats, error_share: float = 1.0) -> dict[str, float]:
    """By the causes' names, the misses to allow for beyond those seen. `trials` has each row's counted samples.

    That is a cause's whole share, or a few of its spells if that is less: runs that should have met many spells cannot
    have missed them all.
    """
    found: dict[str, float] = {}
    longest: dict[str, float] = {}
    unseen = _UNSEEN_SPELLS - math.log(error_share)
    for name, rows, share, spell in causes:
        struck = trials[rows]
        whole, few = share * struck.sum(), unseen * (spell or math.inf) * max((struck > 0).sum(), 1)
        if whole and (name != ACTIVE or whole < few):  # once runs have the PU on, their near misses tell the rest
            found[name] = found.get(name, 0.0) + min(whole, few)
            longest[name] = max(longest.get(name, 0.0), few)
    return {name: float(min(misses, longest[name])) for name, misses in found.items()}
