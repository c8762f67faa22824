"""Margins and a back-off, which any precoder can take."""

import copy
import math
from typing import Any

from simulator.core.arrays import read_only
from simulator.core.errors import InputError
from simulator.precoder.problem import Problem, altered
from simulator.precoder.protocol import Abilities, Precoder
from simulator.precoder.solution import Solution, Status


class WithMargin:
    """Hands a precoder targets raised by `su_margin_db`, and limits lowered by `pu_margin_db`. It has its abilities.

    The weights that come back are lowered by `backoff_db`.
    """

    amplitude = 1.0  # for pickles that have none

    def __init__(self, precoder: Precoder, su_margin_db: float, pu_margin_db: float, backoff_db: float = 0.0) -> None:
        self.precoder = precoder
        self.su_factor, self.pu_factor = (math.pow(10, margin_db / 10) for margin_db in (su_margin_db, pu_margin_db))
        self.amplitude = math.pow(10, -backoff_db / 20)

    def __getattr__(self, name: str) -> Any:
        if name not in Abilities._fields:
            raise AttributeError(f"a precoder with a margin has no attribute {name!r}; its `precoder` may")
        return getattr(self.precoder, name, Abilities._field_defaults[name])

    def solve(self, problem: Problem) -> Solution:
        targets, limits = problem.sinr_target * self.su_factor, problem.interference_limit / self.pu_factor
        solution = self.precoder.solve(
            altered(problem, sinr_target=read_only(targets), interference_limit=read_only(limits))
        )
        if self.amplitude < 1 and isinstance(solution, Solution) and solution.weights is not None:
            weights, solution = self.amplitude * solution.weights, copy.copy(solution)  # the precoder may keep its own
            solution.weights, solution.status = weights, Status.SUBOPTIMAL
        return solution


def without_margins(precoder: Any) -> Any:
    return precoder.precoder if isinstance(precoder, WithMargin) else precoder


def with_margins(
    precoder: Precoder, margin_db: float, su_margin_db: float | None, pu_margin_db: float | None, backoff_db: float
) -> Precoder:
    """`margin_db` applies to each side that has none of its own."""
    given = {"margin_db": margin_db or 0, "su_margin_db": su_margin_db, "pu_margin_db": pu_margin_db}
    for name, value in (given | {"backoff_db": backoff_db}).items():
        if value is not None and (
            isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 100
        ):
            raise InputError(f"{name} must be a number from 0 to 100, not {value!r}")
    margins = [margin_db or 0 if own is None else own for own in (su_margin_db, pu_margin_db)]
    return WithMargin(precoder, margins[0], margins[1], backoff_db) if any(margins) or backoff_db else precoder
