"""Power compared over the same epochs. A precoder that sits out the hard epochs would otherwise look cheap.

Each run keeps the power of every epoch, in order, with NaN where the precoder left an SU of its problem, that
has a target, without a beam. The epochs' times depend only on the feedback, so they are the same for all
precoders in one replication.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from simulator.core.arrays import Floats
from simulator.link.decisions import Decision, scheduled_in
from simulator.link.layout import Layout
from simulator.store.folder import POWER_TYPE, Folder, run_name

_CHUNK = 2**16  # epochs held at a time
_BINS_PER_OCTAVE = 16


def full_service_powers(decisions: list[Decision], layout: Layout) -> Floats:
    """What a run stores for these epochs."""
    powers = np.array([each.answer.power for each in decisions], dtype=POWER_TYPE)
    if powered := np.flatnonzero(~np.isnan(powers)).tolist():
        own = [decisions[index] for index in powered]
        wanting = scheduled_in(own, layout.users) & layout.has_threshold[: layout.users]
        wanting &= ~np.array([each.answer.weights for each in own]).any(axis=1)
        for index, stale in ((index, each.epoch.stale) for index, each in enumerate(own) if each.epoch.stale):
            wanting[index, stale] = False  # these are SUs, since a stale PU leaves no weights at all
        powers[np.compress(wanting.any(axis=1), powered)] = np.nan
    return powers


class SharedPower:
    """Sums over the epochs that precoders served in common, by unit: a replication, or a batch of a single run.

    `edges` has, for each replication, the numbers of the epochs at which its units begin and end. With U units and P
    precoders, `pair_power[u, i, j]` is the power of i summed over the `pair_epochs[u, i, j]` epochs that j served too.
    `common_power` (U, P) and `common_epochs` (U,) are the same for the epochs that all served.
    """

    def __init__(self, folder: Folder, point: str, labels: Sequence[str], edges: dict[int, Sequence[int]]) -> None:
        self.labels = list(labels)
        units = [(run, *span) for run, own in edges.items() for span in pairwise(own)]
        self.epochs = sum(last - first for _, first, last in units)
        self.pair_power, self.pair_epochs = np.zeros((2, len(units), len(labels), len(labels)))
        self.common_power, self.common_epochs = np.zeros((len(units), len(labels))), np.zeros(len(units))
        for unit, (run, first, last) in enumerate(units):
            for powers in _chunks(folder, [run_name(point, label, run) for label in labels], first, last):
                served = ~np.isnan(powers)
                powers, by_all = np.where(served, powers, 0), served.all(axis=0)
                self.pair_power[unit] += np.einsum("it,jt->ij", powers, served)
                self.pair_epochs[unit] += np.einsum("it,jt->ij", served, served, dtype=np.float64)
                self.common_power[unit] += powers[:, by_all].sum(axis=1)
                self.common_epochs[unit] += by_all.sum()


def _chunks(folder: Folder, names: Sequence[str], first: int, last: int) -> Iterator[Floats]:
    for start in range(first, last, _CHUNK):
        yield np.array([folder.powers(name, start, min(start + _CHUNK, last)) for name in names])


def served_and_peak(folder: Folder, point: str, label: str, epochs: dict[int, int]) -> tuple[int, float]:
    """The number of epochs served in full, and the share of their summed power in the highest-power 1% of them.

    `epochs` has the number of epochs in each replication.
    """
    size = 256 * _BINS_PER_OCTAVE
    counts, sums = np.zeros((2, size))
    for run, count in epochs.items():
        for (powers,) in _chunks(folder, [run_name(point, label, run)], 0, count):
            powers = powers[powers > 0]
            highest_first = np.clip(size / 2 - _BINS_PER_OCTAVE * np.log2(powers), 0, size - 1).astype(int)
            np.add.at(counts, highest_first, 1)
            np.add.at(sums, highest_first, powers)
    if not (served := int(counts.sum())):
        return 0, np.nan
    peak = np.interp(-(-served // 100), np.cumsum(np.append(0, counts)), np.cumsum(np.append(0, sums)))
    return served, float(peak / sums.sum())
