"""Margins, which any precoder can take."""

import math
from typing import Any

from simulator.core.arrays import read_only
from simulator.core.errors import InputError
from simulator.precoder.problem import Problem, altered
from simulator.precoder.protocol import Abilities, Precoder
from simulator.precoder.solution import Solution


class WithMargin:
    """Hands a precoder targets raised by `su_margin_db`, and limits lowered by `pu_margin_db`. It has its abilities."""

    def __init__(self, precoder: Precoder, su_margin_db: float, pu_margin_db: float) -> None:
        self.precoder = precoder
        self.su_factor, self.pu_factor = (math.pow(10, margin_db / 10) for margin_db in (su_margin_db, pu_margin_db))

    def __getattr__(self, name: str) -> Any:
        if name not in Abilities._fields:
            raise AttributeError(f"a precoder with a margin has no attribute {name!r}; its `precoder` may")
        return getattr(self.precoder, name, Abilities._field_defaults[name])

    def solve(self, problem: Problem) -> Solution:
        targets, limits = problem.sinr_target * self.su_factor, problem.interference_limit / self.pu_factor
        return self.precoder.solve(
            altered(problem, sinr_target=read_only(targets), interference_limit=read_only(limits))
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
