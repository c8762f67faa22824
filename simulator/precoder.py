"""The plugin contract: what a precoder is given, what it returns, and how it is found by name.

Notation: N antennas, K secondary users (SUs), L primary users (PUs). A receiver with channel h hears hᴴx.
"""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simulator.errors import InputError, suggest

__all__ = ["Precoder", "Problem", "Solution", "Status", "get_precoder"]


class Status(StrEnum):
    """What a precoder found."""

    OPTIMAL = "optimal"
    SUBOPTIMAL = "suboptimal"  # usable, not proven minimal
    INFEASIBLE = "infeasible"
    FAILED = "failed"  # the solver could not tell


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """One epoch's design problem, in linear units.

    Channels are the transmitter's estimates, one row per receiver: (K, N) and (L, N); L may be 0. Each other
    argument but `max_power` is a scalar or one value per receiver. The radii δ and η bound the Euclidean distance
    from an estimate to the true channel. The attributes are read-only, C-contiguous arrays of full length.
    """

    su_channels: NDArray[np.complex128]
    pu_channels: NDArray[np.complex128]
    sinr_target: NDArray[np.float64]
    noise_power: NDArray[np.float64]
    interference_limit: NDArray[np.float64]
    su_radius: NDArray[np.float64]
    pu_radius: NDArray[np.float64]
    max_power: float | None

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
        )

    def _with(self, **fields: Any) -> "Problem":
        """A copy with other fields, unchecked: the caller passes read-only arrays of matching lengths."""
        problem = object.__new__(Problem)
        problem.__dict__.update(self.__dict__, **fields)
        return problem


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.setflags(write=False)
    return array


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
USABLE = (Status.OPTIMAL, Status.SUBOPTIMAL)


@dataclass(eq=False, init=False, slots=True)
class Solution:
    """A precoder's answer.

    `weights` has one column per SU, (N, K), and is None unless the status is `optimal` or `suboptimal`.
    `solver` says which method answered and goes into the epoch log, with its number of `iterations`.
    """

    status: Status
    weights: NDArray[np.complex128] | None
    solver: str
    iterations: int

    def __init__(
        self, status: Status | str, weights: ArrayLike | None = None, *, solver: str = "", iterations: int = 0
    ) -> None:
        if status not in _STATUSES:
            raise InputError(f"unknown status {status!r}; {suggest(status, _STATUSES)}")
        self.status = _STATUSES[status]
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


@runtime_checkable
class Precoder(Protocol):
    """Any object with this method. One instance serves one run, so it may keep state."""

    def solve(self, problem: Problem) -> Solution: ...


class WithMargin:
    """Hands a precoder targets raised, and limits lowered, by `margin_db`."""

    def __init__(self, precoder: Precoder, margin_db: float) -> None:
        if isinstance(margin_db, bool) or not isinstance(margin_db, int | float) or not 0 <= margin_db <= 100:
            raise InputError(f"margin_db must be a number from 0 to 100, not {margin_db!r}")
        self.precoder = precoder
        self.factor = math.pow(10, margin_db / 10)

    def solve(self, problem: Problem) -> Solution:
        return self.precoder.solve(
            problem._with(
                sinr_target=read_only(problem.sinr_target * self.factor),
                interference_limit=read_only(problem.interference_limit / self.factor),
            )
        )


def canonical(name: str) -> str:
    """Names ignore case and hyphens."""
    return name.lower().replace("-", "")


@cache
def installed() -> dict[str, EntryPoint]:
    """The registered precoders, by canonical name. Another package cannot take over a built-in name."""
    found = sorted(entry_points(group="crbeam.precoders"), key=lambda entry: entry.module.startswith("crbeam_plugin."))
    return {canonical(entry.name): entry for entry in found}


def default_label(name: str) -> str:
    """A registered name in its registered spelling; any other as it was written."""
    return installed()[canonical(name)].name if canonical(name) in installed() else name


def find_factory(name: str) -> Callable[..., Precoder]:
    """The class behind a registered name or a `module:Class` path. Importing it runs its module's code."""
    if ":" not in name and canonical(name) not in installed():
        raise InputError(f"unknown precoder {name!r}; {suggest(name, sorted(installed()))}")
    module, _, attribute = name.partition(":")
    module = module.removesuffix(".py")
    try:
        return getattr(import_module(module), attribute) if attribute else installed()[canonical(name)].load()
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load precoder {name!r}: {type(error).__name__}: {error}") from error


def create(name: str, factory: Callable[..., Precoder], options: dict[str, Any]) -> Precoder:
    """Call `factory`, turning whatever goes wrong into a message that names the precoder."""
    try:
        precoder = factory(**options)
    except Exception as error:
        raise InputError(f"cannot create precoder {name!r}: {error}") from error
    if not isinstance(precoder, Precoder):
        raise InputError(f"precoder {name!r} has no solve(problem) method")
    return precoder


def accepted_options(factory: Callable[..., Precoder]) -> list[str] | None:
    """The names of a factory's keyword arguments, or None if it takes any."""
    try:
        parameters = inspect.signature(factory).parameters
    except (TypeError, ValueError):
        return None
    return None if any(each.kind is each.VAR_KEYWORD for each in parameters.values()) else list(parameters)


def get_precoder(name: str, /, *, margin_db: float = 0.0, **options: Any) -> Precoder:
    """A new instance of the named precoder. `margin_db` works with any; the other options go to its class."""
    precoder = create(name, find_factory(name), options)
    return WithMargin(precoder, margin_db) if margin_db else precoder
