"""A stepped link that can be copied and pickled. SimPy's processes cannot be, so a copy repeats the run so far."""

from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulator.link.link import Link
from simulator.link.truth import Truth
from simulator.precoder import Problem, Solution
from simulator.precoder.problem import altered
from simulator.scenario.loader import Scenario

Call = tuple[Any, ...]  # a method's name, then its arguments


class CopyableLink(Link):
    """Keeps each call since the last `reset`. A run depends on nothing else but its scenario."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._scenario = scenario
        self._calls: list[Call] = []

    def reset(self, replication: int | None = None) -> Problem | None:
        problem = super().reset(replication)
        self._calls = [("reset", self._replication)]
        return problem

    def step(self, weights: ArrayLike | Solution | None) -> tuple[Problem | None, Truth]:
        result = super().step(weights)
        self._calls.append(("step", weights.copy() if isinstance(weights, np.ndarray) else deepcopy(weights)))
        return result

    def _set_threshold(self, row: int, value: float) -> None:
        super()._set_threshold(row, value)
        self._calls.append(("_set_threshold", row, value))

    def __reduce__(self) -> tuple[Any, ...]:
        rng = self._simulation.controllers[0].template.rng if self._simulation else None
        return type(self), (self._scenario,), (self._calls, rng)

    def __setstate__(self, state: tuple[list[Call], np.random.Generator | None]) -> None:
        calls, rng = state
        for method, *arguments in calls:
            getattr(self, method)(*arguments)
        for controller in self._simulation.controllers if self._simulation else ():
            controller.template = altered(controller.template, rng=rng)  # the caller may have drawn from it
