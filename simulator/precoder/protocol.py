"""What a precoder must have, and what it may have besides."""

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from simulator.core.errors import InputError
from simulator.core.tuples import ExtendedTuple, extra
from simulator.precoder.problem import Problem
from simulator.precoder.solution import Solution


class _OutcomeFields(NamedTuple):
    time_s: float
    su_names: tuple[str, ...]
    miss_share: NDArray[np.float64]
    sinr: NDArray[np.float64]
    served: NDArray[np.bool_]


class Outcome(ExtendedTuple, _OutcomeFields):
    """The acknowledgements of some SUs for one epoch's time on air. PUs send none.

    It is a named tuple of the five attributes below. `delivered` and `mcs` are read, and given, only by name. Only
    the SUs that were scheduled send one.

    Attributes:
        time_s: the `time_s` of that epoch's problem.
        su_names: the S SUs whose acknowledgements these are. Others' may come later, or never.
        miss_share: (S,) the share of the samples in which each was in outage.
        sinr: (S,) each one's mean SINR over those samples, linear.
        served: (S,) whether each had a beam.
    """

    @extra
    def delivered(self) -> NDArray[np.float64]:
        """(S,) in bit/s/Hz: the block's efficiency, or 0 if it was lost or none was sent.

        Without link adaptation it is the mean of log2(1 + SINR) over the samples.
        """
        return np.log2(1 + np.asarray(self.sinr))

    @extra
    def mcs(self) -> NDArray[np.int64]:
        """(S,) the block's row in the table of link adaptation, or −1 if no block was sent."""
        return np.full(len(self.su_names), -1)


@dataclass(frozen=True)
class Setting:
    """A number that `tune` searches. A precoder lists its own in `settings_to_tune`.

    Attributes:
        key: one of the precoder's options, or another key of its entry in a scenario.
        start, stop: the ends of the range. For a protection, `start` protects least and `stop` most.
        protects: "su" or "pu" if the setting protects that kind of receiver, in place of a margin. With None, it is
            searched for the least power.
        first: the value to try first. By default the middle of the range.
        log: whether to search on a logarithmic scale.
    """

    key: str
    start: float
    stop: float
    protects: str | None = None
    first: float | None = None
    log: bool = False

    def __post_init__(self) -> None:
        ends = (self.start, self.stop)
        if any(isinstance(end, bool) or not isinstance(end, int | float) or not math.isfinite(end) for end in ends):
            raise InputError(f"the range of {self.key} needs two finite numbers, not {ends!r}")
        if self.start == self.stop or (self.log and min(ends) <= 0):
            raise InputError(f"the range of {self.key} needs two different ends, both positive on a logarithmic scale")
        if self.protects not in ("su", "pu", None):
            raise InputError(f"{self.key}: protects must be 'su', 'pu' or None, not {self.protects!r}")
        if self.first is not None and not min(ends) <= self.first <= max(ends):
            raise InputError(f"{self.key}: first must lie between {self.start} and {self.stop}")


@runtime_checkable
class Precoder(Protocol):
    """Any object with `solve`. One instance serves one run, so it may keep state.

    It may also have any of these:

    - `observe(outcome)`. Before each epoch's first `solve`, it is called with each `Outcome` that has arrived since the
      last, the earliest first.
    - `needs_covariance = True`, so that its problems in a run always have covariances: the tracker's, or learnt ones.
    - `needs_targets = False`, so that it may run where an SU has no `sinr_target_db`.
    - `needs_cap = True`, so that a scenario with no cap on the power is refused. Its problems have a `max_power`.
    - `allows_for_evm = True`, so that no note says that it ignores `Problem.evm`.
    - `settings_to_tune`, a list of the `Setting`s that `tune` searches.
    - `memory_bytes(users, pus, antennas)`, so that a run that cannot fit is refused before it starts.
    - `label` or `name`, by which the tables know an object that is passed to `run`.
    """

    def solve(self, problem: Problem) -> Solution:
        """Design the weights for one epoch. Under `drop`, an epoch may bring several problems, each with fewer SUs."""
        ...


class Abilities(NamedTuple):
    """The optional attributes of a `Precoder`, each with the value that stands for it where it is absent."""

    observe: Callable[[Outcome], object] | None = None
    needs_covariance: bool = False
    needs_targets: bool = True
    needs_cap: bool = False
    allows_for_evm: bool = False
    settings_to_tune: Sequence[Setting] = ()
    memory_bytes: Callable[[int, int, int], float] | None = None
    label: object = None
    name: object = None


def abilities_of(precoder: Any) -> Abilities:
    """Of a precoder, or of its class as far as that shows them. Nothing else looks for these attributes."""
    found = Abilities._make((getattr(precoder, name, absent) for name, absent in Abilities._field_defaults.items()))
    return found if found.observe is None or _takes_one_argument(found.observe) else found._replace(observe=None)


def _takes_one_argument(method: Any) -> bool:
    """A precoder may have an `observe` of its own that was never meant for acknowledgements."""
    try:
        inspect.signature(method).bind(None)
    except TypeError:
        return False
    except ValueError:  # a built-in with no signature, such as a list's append
        pass
    return True
