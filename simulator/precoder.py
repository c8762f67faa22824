"""The plugin contract: what a precoder is given, what it returns, and how it is found by name.

Notation: N antennas, K secondary users (SUs), L primary users (PUs). A receiver with channel h hears hᴴx.
"""

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simulator.core.arrays import are_covariances, read_only
from simulator.core.errors import InputError, suggest
from simulator.core.limits import QuadraticLimits, pu_limits, transmitter_limits  # noqa: F401 (for the designs)
from simulator.core.plugins import PRECODERS, find
from simulator.core.tuples import ExtendedTuple

__all__ = ["Outcome", "Precoder", "Problem", "Setting", "Solution", "Status", "get_precoder"]

_UNSEEDED = np.random.default_rng()
_SU_ARRAYS = ("su_channels", "sinr_target", "noise_power", "su_radius", "su_age_s", "su_covariance")


class Status(StrEnum):
    """What a precoder found: `optimal` or `suboptimal` weights, an `infeasible` problem, or nothing (`failed`)."""

    OPTIMAL = "optimal"
    SUBOPTIMAL = "suboptimal"  # usable, not proven minimal
    INFEASIBLE = "infeasible"
    FAILED = "failed"  # the solver could not tell


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """One epoch's design problem, in linear units.

    A value for each receiver may be given as one scalar. The attributes are read-only, C-contiguous arrays of
    full length.

    Args:
        su_channels, pu_channels: (K, N) and (L, N), the transmitter's estimates, one row per receiver. L may be 0.
        sinr_target, noise_power: (K,).
        interference_limit: (L,).
        su_radius, pu_radius: (K,) and (L,), bounds on the Euclidean distance from an estimate to the true channel.
        max_power: the cap on ‖W‖², or None.
        su_covariance, pu_covariance: (K, N, N) and (L, N, N), of true − estimate; or None if they are not known.
        time_s: when the epoch is scheduled, in seconds from the start of the run.
        su_names, pu_names: tuples of the receivers' names; by default su1, su2, ... and pu1, pu2, ...
        su_age_s, pu_age_s: (K,) and (L,), the time since each receiver's last report was measured.
        rng: the precoder's own random numbers. In a run they are keyed by the seed and the replication.
    """

    su_channels: NDArray[np.complex128]
    pu_channels: NDArray[np.complex128]
    sinr_target: NDArray[np.float64]
    noise_power: NDArray[np.float64]
    interference_limit: NDArray[np.float64]
    su_radius: NDArray[np.float64]
    pu_radius: NDArray[np.float64]
    max_power: float | None
    su_covariance: NDArray[np.complex128] | None
    pu_covariance: NDArray[np.complex128] | None
    time_s: float
    su_names: tuple[str, ...]
    pu_names: tuple[str, ...]
    su_age_s: NDArray[np.float64]
    pu_age_s: NDArray[np.float64]
    rng: np.random.Generator

    def __init__(
        self,
        su_channels: ArrayLike,
        pu_channels: ArrayLike | None = None,
        *,
        sinr_target: ArrayLike,
        noise_power: ArrayLike,
        interference_limit: ArrayLike | None = None,
        su_radius: ArrayLike = 0.0,
        pu_radius: ArrayLike = 0.0,
        max_power: float | None = None,
        su_covariance: ArrayLike | None = None,
        pu_covariance: ArrayLike | None = None,
        time_s: float = 0.0,
        su_names: Sequence[str] | None = None,
        pu_names: Sequence[str] | None = None,
        su_age_s: ArrayLike = 0.0,
        pu_age_s: ArrayLike = 0.0,
        rng: np.random.Generator | None = None,
    ) -> None:
        su = _numbers("su_channels", su_channels, np.complex128)
        if su.ndim != 2 or su.size == 0:
            raise InputError(f"su_channels has shape {su.shape}; it needs one row per SU, (K, N), with K and N >= 1")
        pu = _numbers("pu_channels", [] if pu_channels is None else pu_channels, np.complex128)
        if pu.size == 0:
            pu = pu.reshape(0, su.shape[1])
        if pu.ndim != 2 or pu.shape[1] != su.shape[1]:
            raise InputError(f"pu_channels has shape {pu.shape}; it needs one row per PU, (L, {su.shape[1]})")
        if interference_limit is None and len(pu):
            raise InputError("interference_limit is needed when there are primary users")
        limits: ArrayLike = [] if interference_limit is None else interference_limit
        self.__dict__.update(
            su_channels=su,
            pu_channels=pu,
            sinr_target=_each("sinr_target", sinr_target, len(su)),
            noise_power=_each("noise_power", noise_power, len(su)),
            interference_limit=_each("interference_limit", limits, len(pu)),
            su_radius=_each("su_radius", su_radius, len(su), zero=True),
            pu_radius=_each("pu_radius", pu_radius, len(pu), zero=True),
            max_power=None if max_power is None else float(_each("max_power", max_power, 1)[0]),
            su_covariance=_covariances("su_covariance", su_covariance, *su.shape),
            pu_covariance=_covariances("pu_covariance", pu_covariance, *pu.shape),
            time_s=float(time_s),
            su_names=_names("su", su_names, len(su)),
            pu_names=_names("pu", pu_names, len(pu)),
            su_age_s=_ages("su_age_s", su_age_s, len(su)),
            pu_age_s=_ages("pu_age_s", pu_age_s, len(pu)),
            rng=rng or _UNSEEDED,
        )

    def select(self, users: Sequence[int] | Sequence[str] | NDArray[Any]) -> "Problem":
        """The same problem for some of the SUs, and every PU. `users` are indices, names, or a mask of K booleans."""
        users = [users] if isinstance(users, str | int) else users
        try:
            chosen = [self.su_names.index(user) if isinstance(user, str) else user for user in users]
            rows = np.arange(len(self.su_names))[chosen]
        except (IndexError, TypeError, ValueError):
            raise InputError(f"cannot select {users!r} from the SUs {', '.join(self.su_names)}") from None
        if not len(rows):
            raise InputError("a problem needs at least one SU")
        arrays = {name: read_only(array[rows]) for name in _SU_ARRAYS if (array := getattr(self, name)) is not None}
        return self._with(su_names=tuple(self.su_names[row] for row in rows), **arrays)

    def normalised(self) -> tuple["Problem", float]:
        """The same problem with numbers near 1, which a general solver needs; and the factor on its weights.

        Each SU's channel gets unit norm, and so does each PU's with its radius added. The power that the SUs would need
        alone, Σ γσ²/‖h‖², becomes 1. Weights W that solve the result give `factor * W`, which solves this problem with
        the same SINRs.
        """
        su = np.linalg.norm(self.su_channels, axis=1)
        pu = np.linalg.norm(self.pu_channels, axis=1) + self.pu_radius
        su, pu = np.where(su > 0, su, 1), np.where(pu > 0, pu, 1)
        power = float(np.sum(self.sinr_target * self.noise_power / su**2))
        arrays = {
            "noise_power": self.noise_power / su**2 / power,
            "interference_limit": self.interference_limit / pu**2 / power,
        }
        for kind, norms in (("su", su), ("pu", pu)):
            for name, scale in (
                ("channels", norms[:, None]),
                ("radius", norms),
                ("covariance", norms[:, None, None] ** 2),
            ):
                if (array := getattr(self, f"{kind}_{name}")) is not None:
                    arrays[f"{kind}_{name}"] = array / scale
        cap = None if self.max_power is None else self.max_power / power
        return self._with(max_power=cap, **{name: read_only(array) for name, array in arrays.items()}), math.sqrt(power)

    def _with(self, **fields: Any) -> "Problem":
        """A copy with other fields, unchecked: the caller passes read-only arrays of matching lengths."""
        problem = object.__new__(Problem)
        problem.__dict__.update(self.__dict__, **fields)
        return problem


def _names(kind: str, names: Sequence[str] | None, count: int) -> tuple[str, ...]:
    """Names of another length are replaced, so that `dataclasses.replace` may change the number of receivers."""
    return tuple(names) if names is not None and len(names) == count else tuple(f"{kind}{n + 1}" for n in range(count))


def _ages(name: str, ages: ArrayLike, count: int) -> NDArray[np.float64]:
    """Likewise."""
    return _each(name, ages if np.shape(ages) in ((), (count,)) else 0.0, count, zero=True)


def _covariances(name: str, value: ArrayLike | None, count: int, antennas: int) -> NDArray[np.complex128] | None:
    if value is None:
        return None
    array, shape = _numbers(name, value, np.complex128), (count, antennas, antennas)
    if array.shape not in (shape, shape[1:]) and (count or array.size):
        raise InputError(f"{name} has shape {array.shape}; it needs one matrix for each receiver, {shape}")
    array = np.broadcast_to(array, shape) if count else np.empty(shape, np.complex128)
    if not are_covariances(array):
        raise InputError(f"{name} must be Hermitian and positive semidefinite")
    return read_only(np.ascontiguousarray((array + array.conj().swapaxes(1, 2)) / 2))


def _numbers(name: str, value: ArrayLike, dtype: type) -> NDArray[Any]:
    try:
        array: NDArray[Any] = np.array(value, dtype=dtype, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity")
    return read_only(array)


def _each(name: str, value: ArrayLike, count: int, zero: bool = False) -> NDArray[np.float64]:
    array = _numbers(name, value, np.float64)
    if array.shape not in ((), (count,)):
        raise InputError(f"{name} has shape {array.shape}; it needs a scalar or {count} values")
    if count and (array < 0 if zero else array <= 0).any():
        raise InputError(f"{name} must be {'zero or more' if zero else 'positive'}, not {array}")
    return read_only(np.full(count, array))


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
    """

    status: Status
    weights: NDArray[np.complex128] | None
    solver: str
    iterations: int

    def __init__(
        self, status: Status | str, weights: ArrayLike | None = None, *, solver: str = "", iterations: int = 0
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

    @property
    def power(self) -> float | None:
        """The transmit power ‖W‖², or None without weights."""
        return None if self.weights is None else float(np.vdot(self.weights, self.weights).real)


class _OutcomeFields(NamedTuple):
    time_s: float
    su_names: tuple[str, ...]
    miss_share: NDArray[np.float64]
    sinr: NDArray[np.float64]
    served: NDArray[np.bool_]


class Outcome(ExtendedTuple, _OutcomeFields):
    """The acknowledgements of some SUs for one epoch's time on air. PUs send none.

    It is a named tuple of these five.

    Attributes:
        time_s: the `time_s` of that epoch's problem.
        su_names: the S SUs whose acknowledgements these are. Others' may come later, or never.
        miss_share: (S,) the share of the samples in which each was in outage.
        sinr: (S,) each one's mean SINR over those samples, linear.
        served: (S,) whether each had a beam.
    """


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

    It may also have `observe(outcome)`. Before each epoch's first `solve`, that is called with each `Outcome` that has
    arrived since the last, the earliest first. With the attribute `needs_covariance = True`, its problems in a run
    always have covariances: the tracker's, or else learnt ones. The attribute `settings_to_tune` may list the
    `Setting`s that `tune` searches.
    """

    def solve(self, problem: Problem) -> Solution:
        """Design the weights for one epoch. Under `drop`, an epoch may bring several problems, each with fewer SUs."""
        ...


class WithMargin:
    """Hands a precoder targets raised by `su_margin_db`, and limits lowered by `pu_margin_db`."""

    def __init__(self, precoder: Precoder, su_margin_db: float, pu_margin_db: float) -> None:
        self.precoder = precoder
        self.su_factor, self.pu_factor = (math.pow(10, margin_db / 10) for margin_db in (su_margin_db, pu_margin_db))

    @property
    def observe(self) -> Any:
        return getattr(self.precoder, "observe", None)

    @property
    def needs_covariance(self) -> bool:
        return getattr(self.precoder, "needs_covariance", False)

    def solve(self, problem: Problem) -> Solution:
        return self.precoder.solve(
            problem._with(
                sinr_target=read_only(problem.sinr_target * self.su_factor),
                interference_limit=read_only(problem.interference_limit / self.pu_factor),
            )
        )


def without_margins(precoder: Any) -> Any:
    return precoder.precoder if isinstance(precoder, WithMargin) else precoder


def with_margins(
    precoder: Precoder, margin_db: float, su_margin_db: float | None, pu_margin_db: float | None
) -> Precoder:
    """`margin_db` applies to each side that has none of its own."""
    given = {"margin_db": margin_db or 0, "su_margin_db": su_margin_db, "pu_margin_db": pu_margin_db}
    for name, value in given.items():
        if value is not None and (
            isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 100
        ):
            raise InputError(f"{name} must be a number from 0 to 100, not {value!r}")
    margins = [margin_db or 0 if own is None else own for own in (su_margin_db, pu_margin_db)]
    return WithMargin(precoder, *margins) if any(margins) else precoder


def create(name: str, factory: Callable[..., Precoder], options: dict[str, Any]) -> Precoder:
    """Call `factory`, turning whatever goes wrong into a message that names the precoder."""
    try:
        precoder = factory(**options)
    except Exception as error:
        raise InputError(f"cannot create precoder {name!r}: {error}") from error
    if not callable(getattr(precoder, "solve", None)):
        raise InputError(f"precoder {name!r} has no solve(problem) method")
    return precoder


def accepted_options(factory: Callable[..., Precoder]) -> list[str] | None:
    """The names of a factory's keyword arguments, or None if it takes any."""
    try:
        parameters = inspect.signature(factory).parameters
    except (TypeError, ValueError):
        return None
    return None if any(each.kind is each.VAR_KEYWORD for each in parameters.values()) else list(parameters)


def get_precoder(
    name: str,
    /,
    *,
    margin_db: float = 0.0,
    su_margin_db: float | None = None,
    pu_margin_db: float | None = None,
    **options: Any,
) -> Precoder:
    """A new instance of a precoder.

    Args:
        name: an installed precoder's name, or `module:Class`.
        margin_db: for any precoder, design for targets this much higher and limits this much lower.
        su_margin_db, pu_margin_db: in place of `margin_db`, for the targets alone and for the limits alone.
        options: keyword arguments for its class.
    """
    return with_margins(create(name, find(PRECODERS, name), options), margin_db, su_margin_db, pu_margin_db)
