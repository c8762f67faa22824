"""Making a precoder from its name and options."""

import inspect
from collections.abc import Callable
from typing import Any

from simulator.core.errors import InputError
from simulator.core.plugins import PRECODERS, find
from simulator.precoder.margins import with_margins
from simulator.precoder.protocol import Precoder


def _create(name: str, factory: Callable[..., Precoder], options: dict[str, Any]) -> Precoder:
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


def make(
    name: str,
    factory: Callable[..., Precoder],
    options: dict[str, Any],
    margin_db: float,
    su_margin_db: float | None,
    pu_margin_db: float | None,
    backoff_db: float | None,
) -> Precoder:
    """A precoder with its margins. A class that lists a `backoff_db` of its own is given it."""
    if backoff_db is not None and "backoff_db" in (accepted_options(factory) or ()):
        options, backoff_db = options | {"backoff_db": backoff_db}, None
    return with_margins(_create(name, factory, options), margin_db, su_margin_db, pu_margin_db, backoff_db or 0.0)


def get_precoder(
    name: str,
    /,
    *,
    margin_db: float = 0.0,
    su_margin_db: float | None = None,
    pu_margin_db: float | None = None,
    backoff_db: float | None = None,
    **options: Any,
) -> Precoder:
    """A new instance of a precoder.

    Args:
        name: an installed precoder's name, or `module:Class`.
        margin_db: for any precoder, design for targets this much higher and limits this much lower.
        su_margin_db, pu_margin_db: in place of `margin_db`, for the targets alone and for the limits alone.
        backoff_db: for any precoder, lower its weights by this much.
        options: keyword arguments for its class.

    Examples:
        A margin of 3 dB doubles the power of zero forcing.

        >>> from simulator import Problem, get_precoder
        >>> problem = Problem([[1, 1]], sinr_target=10, noise_power=0.01)
        >>> round(get_precoder("zf").solve(problem).power, 3)
        0.05
        >>> round(get_precoder("zf", margin_db=3).solve(problem).power, 3)
        0.1
    """
    return make(name, find(PRECODERS, name), options, margin_db, su_margin_db, pu_margin_db, backoff_db=backoff_db)
