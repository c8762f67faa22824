"""The compiled searches, with the arrays that carry each one's start from a problem to the next.

A warm start carries the powers d and the multipliers μ. The old beams would no longer null the new estimates.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from crbeam_plugin.solvers.compiler import loader
from crbeam_plugin.solvers.rates.balancing import most_margin, new_balance
from crbeam_plugin.solvers.rates.selection import most_rate, new_selection
from crbeam_plugin.solvers.rates.uplink import Cell, example_cell
from crbeam_plugin.solvers.reduced import Complexes, complex_zeros

MAX_SHAPES = 16  # under a scheduler, and as PUs come and go, the problems have several


class RateAnswer(NamedTuple):
    beams: Complexes  # (K, N), scaled to the first limit
    steps: int
    is_proved: bool


class RateSolver:
    """A start is kept for each shape of problem. The searches check that it suits, so it needs no names."""

    def __init__(self, method: str) -> None:
        self.method = method
        self._work: dict[tuple[int, int, int, int], Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy starts cold, since an unpickled array may be read-only or shared."""
        return RateSolver, (self.method,)

    def solve(self, cell: Cell) -> RateAnswer:
        """The cell's arrays must be C-contiguous, and of the types that it declares."""
        (new_work, compiled), (users, antennas) = _METHODS[self.method], cell.channels.shape
        if (work := self._work.get(shape := (users, len(cell.limits), len(cell.caps), antennas))) is None:
            if len(self._work) >= MAX_SHAPES:
                del self._work[next(iter(self._work))]
            work = self._work[shape] = new_work(*shape)
        beams = complex_zeros(users, antennas)
        return RateAnswer(beams, *compiled()(cell, work, beams))


def _method(entry: Callable[..., Any], new_work: Callable[..., Any], name: str) -> tuple[Any, Any]:
    return new_work, loader(entry, lambda: (example_cell(), new_work(1, 1, 1, 1), complex_zeros(1, 1)), name, False)


_METHODS = {
    "wmmse": _method(most_rate, new_selection, "the search for the most sum rate"),
    "balancing": _method(most_margin, new_balance, "the balancing of SINRs"),
}
