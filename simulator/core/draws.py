"""Numbers in a scenario that may be drawn anew for each replication."""

import math
from statistics import NormalDist
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Discriminator, Tag, model_validator

from simulator.core.arrays import Floats
from simulator.core.fields import TAGS, KeyProblem, Number, Pair, Section

GOLDEN_STEP = (math.sqrt(5) - 1) / 2
"""Its multiples, modulo 1, fill the unit interval evenly however many are taken."""

DROP = ("angle or x", "distance or y", "shadowing False", "line of sight", "shadowing", "shadowing True")
"""What a receiver's `uniforms("drop", ...)` decide: its place and, if stratified, each field of the map there.

They are the parts of one point, so that combinations such as far, hidden and shadowed come evenly too.
"""


class Draw(Section):
    uniform: Pair | None = None
    """The lowest and the highest value."""
    uniform_area: Pair | None = None
    """For a distance: the inner and the outer radius of a ring, over whose area the draw is uniform."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        self.at_most_one("uniform", "uniform_area", required=True)
        if self.ends[0] > self.ends[1] or (self.uniform_area and self.ends[0] < 0):
            raise KeyProblem("uniform" if self.uniform else "uniform_area", "must be [lowest, highest]")
        return self

    @property
    def ends(self) -> tuple[float, float]:
        return self.uniform or self.uniform_area or (0, 0)


def _tag(value: Any) -> str:
    return TAGS[isinstance(value, dict | Draw)]


def _not_over_an_area(value: float | Draw) -> float | Draw:
    if isinstance(value, Draw) and value.uniform_area:
        raise KeyProblem("uniform_area", "is only for distance_m; use uniform")
    return value


DrawnDistance = Annotated[Annotated[Number, Tag(TAGS[0])] | Annotated[Draw, Tag(TAGS[1])], Discriminator(_tag)]
Drawn = Annotated[DrawnDistance, AfterValidator(_not_over_an_area)]


def lowest(value: float | Draw) -> float:
    return value if isinstance(value, float | int) else value.ends[0]


def normal_deviates(shares: Floats) -> Floats:
    """Φ⁻¹, for shares in (0, 1). It spares every command the import of scipy.special."""
    return np.array(list(map(NormalDist().inv_cdf, shares.tolist())))


def drawn(value: float | Draw, share: float) -> float:
    """A fixed number takes a uniform `share` too, so that fixing one key leaves the others' draws as they were."""
    if not isinstance(value, Draw):
        return value
    low, high = value.ends
    return low + share * (high - low) if value.uniform else math.sqrt(low * low + share * (high * high - low * low))
