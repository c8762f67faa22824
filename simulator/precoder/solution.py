"""What a precoder returns."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simulator.core.errors import InputError, suggest


class Status(StrEnum):
    """What a precoder found: `optimal` or `suboptimal` weights, an `infeasible` problem, or nothing (`failed`)."""

    OPTIMAL = "optimal"
    SUBOPTIMAL = "suboptimal"  # usable, not proven minimal
    INFEASIBLE = "infeasible"
    FAILED = "failed"  # the solver could not tell


_STATUSES = {status.value: status for status in Status}
_CVXPY_STATUSES = {"optimal_inaccurate": Status.SUBOPTIMAL} | dict.fromkeys(
    [
        "infeasible_inaccurate",
        "infeasible_or_unbounded",
        "unbounded",
        "unbounded_inaccurate",
        "user_limit",
        "solver_error",
    ],
    Status.FAILED,
)
USABLE = (Status.OPTIMAL, Status.SUBOPTIMAL)


@dataclass(eq=False, init=False, slots=True)
class Solution:
    """A precoder's answer.

    Args:
        status: a `Status` or its name. cvxpy's are taken too: `optimal_inaccurate` is `suboptimal`, and its other
            doubtful ones are `failed`.
        weights: (N, K), with one column for each SU. They are None unless the status is `optimal` or `suboptimal`.
        solver, iterations: which method answered, and in how many steps. They go into the epoch log.
        compromise: whether the weights knowingly miss an SU's target. Such an epoch does not count as feasible. By
            default, whether `solver` ends in `-compromise`.

    Examples:
        >>> from simulator import Solution
        >>> Solution("optimal", [[3], [4j]]).power
        25.0
        >>> Solution("infeasible").weights is None
        True
    """

    status: Status
    weights: NDArray[np.complex128] | None
    solver: str
    iterations: int
    compromise: bool

    def __init__(
        self,
        status: Status | str,
        weights: ArrayLike | None = None,
        *,
        solver: str = "",
        iterations: int = 0,
        compromise: bool | None = None,
    ) -> None:
        if not (known := _STATUSES.get(status) or _CVXPY_STATUSES.get(status)):
            raise InputError(f"unknown status {status!r}; {suggest(status, _STATUSES)}")
        self.status = known
        if self.status not in USABLE:
            self.weights = None
        elif weights is None:
            raise InputError(f"a solution with status '{self.status}' needs weights")
        else:
            self.weights = np.asarray(weights, dtype=np.complex128)
        self.solver = solver
        self.iterations = iterations
        self.compromise = str(solver).endswith("-compromise") if compromise is None else compromise

    @property
    def power(self) -> float | None:
        """The transmit power ‖W‖², or None without weights."""
        return None if self.weights is None else float(np.vdot(self.weights, self.weights).real)
