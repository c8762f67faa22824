"""Making a precoder from its name and options."""

import inspect
from collections.abc import Callable
from typing import Any

from simulator.core.errors import InputError
from simulator.core.plugins import PRECODERS, find
from simulator.precoder.margins import with_margins
from simulator.precoder.protocol import Precoder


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
