"""Tables of modulation and coding schemes (MCS), and the chance that a block is lost.

A block of n = 2,000 / R symbols, at an efficiency of R bit/s/Hz, is lost with the probability

    Q((I − R) / (log₂e √(V / n)))

of the normal approximation (Polyanskiy, Poor and Verdú, 2010). With s the SINR over the scheme's gap to capacity, I is
the mean of log₂(1 + s) over the block's time on air, and V the mean of 1 − (1 + s)⁻².
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from simulator.core.arrays import Floats, Integers, read_only

BLOCK_BITS = 2000
STATED_AT = 0.1  # the block error rate at which a table of the user's states its thresholds

_GAPS_DB = {2: 1.1, 4: 1.5, 6: 1.9, 8: 2.1}  # by the bits in a symbol
# The code rates × 1024, by the bits in a symbol, of 3GPP TS 38.214, Tables 5.1.3.1-1 and 5.1.3.1-2
_CODE_RATES: dict[str, dict[int, tuple[float, ...]]] = {
    "nr64": {
        2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        4: (340, 378, 434, 490, 553, 616, 658),
        6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    },
    "nr256": {
        2: (120, 193, 308, 449, 602),
        4: (378, 434, 490, 553, 616, 658),
        6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
        8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
    },
}
BUILT_IN = tuple(_CODE_RATES)


class McsTable(NamedTuple):
    """A row for each MCS. Neither column need rise from one row to the next."""

    efficiency: Floats  # bit/s/Hz
    gap: Floats  # linear

    def block_error(self, mcs: Integers, sinr: Floats) -> Floats:
        """The chance (S,) that each of S blocks is lost, from T samples (T, S) of its SINR."""
        efficiency, grown = self.efficiency[mcs], 1 + sinr / self.gap[mcs]
        shortfall = efficiency - np.log2(grown).sum(axis=0) / len(sinr)
        dispersion = 1 - (1 / (grown * grown)).sum(axis=0) / len(sinr)
        return np.asarray(special.ndtr(shortfall / (_deviation(efficiency, dispersion) + 1e-300)))

    def thresholds_db(self, block_error: float) -> Floats:
        """The steady SINR at which each MCS loses this share of its blocks."""
        return 10 * np.log10(self.gap * _sinr_with_no_gap(self.efficiency, block_error))


def built_in(name: str) -> McsTable:
    rows = [(bits * rate / 1024, _GAPS_DB[bits]) for bits, rates in _CODE_RATES[name].items() for rate in rates]
    efficiency, gap_db = np.array(rows).T
    return McsTable(read_only(efficiency.copy()), read_only(10 ** (gap_db / 10)))


def from_thresholds(efficiency: Floats, thresholds_db: Floats) -> McsTable:
    """The table whose gaps put each scheme's `STATED_AT` point at its threshold."""
    gap = 10 ** (thresholds_db / 10) / _sinr_with_no_gap(efficiency, STATED_AT)
    return McsTable(read_only(efficiency), read_only(gap))


def _deviation(efficiency: Floats, dispersion: Floats) -> Floats:
    return np.asarray(math.log2(math.e) * np.sqrt(efficiency * dispersion / BLOCK_BITS))


def _sinr_with_no_gap(efficiency: Floats, block_error: float) -> Floats:
    """By fixed-point steps, each of which cuts the error more than tenfold."""
    grown = 2**efficiency
    for _ in range(16):
        grown = 2 ** (efficiency - special.ndtri(block_error) * _deviation(efficiency, 1 - grown**-2))
    return grown - 1
