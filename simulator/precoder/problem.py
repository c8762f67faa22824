"""What a precoder is given."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simulator.core.arrays import are_covariances, read_only
from simulator.core.errors import InputError

_UNSEEDED = np.random.default_rng()
_SU_ARRAYS = ("su_channels", "sinr_target", "noise_power", "su_radius", "su_age_s", "su_covariance", "su_weight")
_PU_ARRAYS = ("pu_channels", "interference_limit", "pu_radius", "pu_age_s", "pu_covariance", "pu_noncircularity")


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """One epoch's design problem, in linear units.

    A value for each receiver may be given as one scalar. The attributes are read-only, C-contiguous arrays of
    full length.

    Args:
        su_channels, pu_channels: (K, N) and (L, N), the transmitter's estimates, one row per receiver. L may be 0.
        sinr_target, noise_power: (K,). An SU with no target of its own has 1.
        interference_limit: (L,).
        su_radius, pu_radius: (K,) and (L,), bounds on the Euclidean distance from an estimate to the true channel.
        max_power: the cap on ‖W‖², or None.
        su_covariance, pu_covariance: (K, N, N) and (L, N, N), of true − estimate; or None if they are not known.
        time_s: when the epoch is scheduled, in seconds from the start of the run.
        su_names, pu_names: tuples of the receivers' names; by default su1, su2, ... and pu1, pu2, ...
        su_age_s, pu_age_s: (K,) and (L,), the time since each receiver's last report was measured.
        rng: the precoder's own random numbers. In a run they are keyed by the seed and the replication.
        su_weight: (K,), what a unit of each SU's rate is worth. A scheduler sets them.
        evm: each antenna's distortion over its own power pₙ. A receiver hears evm × Σₙ |hₙ|² pₙ of it.
        max_antenna_power: (N,), the cap on each antenna's power pₙ = Σₖ |Wₙₖ|²; or None.
        pu_noncircularity: (L,), or None. A PU's error eₙ has |E eₙ²| = this × |ĝₙ|², as when its estimate lacks the
            antennas' calibration errors, and those of phase and of gain differ in size.

    Examples:
        Two SUs and one PU, on three antennas.

        >>> from simulator import Problem
        >>> sus, pus = [[1, 1, 1], [1, 1j, -1]], [[1, -1, 1]]
        >>> problem = Problem(sus, pus, sinr_target=10, noise_power=0.01, interference_limit=0.01)
        >>> problem.sinr_target
        array([10., 10.])
        >>> problem.select(["su2"]).su_channels.shape
        (1, 3)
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
    su_weight: NDArray[np.float64]
    evm: float
    max_antenna_power: NDArray[np.float64] | None = None  # the default serves pickles that have none
    pu_noncircularity: NDArray[np.float64] | None = None

    def __init__(
        self,
        su_channels: ArrayLike,
        pu_channels: ArrayLike | None = None,
        *,
        sinr_target: ArrayLike = 1.0,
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
        su_weight: ArrayLike = 1.0,
        evm: float = 0.0,
        max_antenna_power: ArrayLike | None = None,
        pu_noncircularity: ArrayLike | None = None,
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
            su_weight=_weights(su_weight, len(su)),
            evm=float(_each("evm", evm, 1, zero=True)[0]),
            max_antenna_power=(
                None if max_antenna_power is None else _each("max_antenna_power", max_antenna_power, su.shape[1])
            ),
            pu_noncircularity=(
                None if pu_noncircularity is None else _each("pu_noncircularity", pu_noncircularity, len(pu), zero=True)
            ),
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
        return with_sus(self, rows.tolist())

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
        if self.max_antenna_power is not None:
            arrays["max_antenna_power"] = self.max_antenna_power / power
        cap = None if self.max_power is None else self.max_power / power
        scaled = altered(self, max_power=cap, **{name: read_only(array) for name, array in arrays.items()})
        return scaled, math.sqrt(power)


def altered(problem: Problem, **fields: Any) -> Problem:
    """A copy with other fields. It skips the checks, so the caller passes read-only arrays of matching lengths."""
    copy = object.__new__(Problem)
    copy.__dict__.update(problem.__dict__, **fields)
    return copy


def with_sus(problem: Problem, rows: list[int]) -> Problem:
    """The same problem with only some of the SUs."""
    return altered(problem, su_names=tuple(problem.su_names[row] for row in rows), **_rows(problem, _SU_ARRAYS, rows))


def with_pus(problem: Problem, rows: list[int]) -> Problem:
    """The same problem with only some of the PUs."""
    return altered(problem, pu_names=tuple(problem.pu_names[row] for row in rows), **_rows(problem, _PU_ARRAYS, rows))


def _rows(problem: Problem, names: Sequence[str], rows: list[int]) -> dict[str, NDArray[Any]]:
    places = np.array(rows, dtype=np.intp)
    return {name: read_only(array.take(places, 0)) for name in names if (array := getattr(problem, name)) is not None}


def _names(kind: str, names: Sequence[str] | None, count: int) -> tuple[str, ...]:
    """Names of another length are replaced, so that `dataclasses.replace` may change the number of receivers."""
    return tuple(names) if names is not None and len(names) == count else tuple(f"{kind}{n + 1}" for n in range(count))


def _ages(name: str, ages: ArrayLike, count: int) -> NDArray[np.float64]:
    """Likewise."""
    return _each(name, ages if np.shape(ages) in ((), (count,)) else 0.0, count, zero=True)


def _weights(weights: ArrayLike, count: int) -> NDArray[np.float64]:
    """Likewise, but only another problem's weights, which are read-only. A wrong length of the caller's is refused."""
    is_inherited = isinstance(weights, np.ndarray) and not weights.flags.writeable
    return _each("su_weight", 1.0 if is_inherited and np.size(weights) != count else weights, count, zero=True)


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
