"""Balls around a channel estimate: the radius that a precoder is given."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from simulator.core.arrays import Floats
from simulator.core.fields import NonNegative, Number, Section


def ball_radius(norm: Floats, epsilon: Floats | float, radius: Floats | float, relative: Floats | float) -> Floats:
    """δ for estimates of the given norm, where at most one of the three sizes is non-zero."""
    # √(‖ĥ‖² + ε) − ‖ĥ‖, in the form that keeps its digits when ε is small
    return epsilon / (np.sqrt(norm * norm + epsilon) + norm + 1e-300) + radius + relative * norm


class Ball(Section):
    """The size of a ball around a channel estimate ĥ."""

    epsilon: NonNegative | None = None
    """The paper's matrix radius ε: δ = √(‖ĥ‖² + ε) − ‖ĥ‖."""
    radius: NonNegative | None = None
    """The vector radius δ."""
    relative_radius: Annotated[NonNegative, Field(le=10)] | None = None
    """δ / ‖ĥ‖."""

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        self.at_most_one(*(key for key in type(self).model_fields if key != "model"))
        return self

    @property
    def sized(self) -> bool:
        return (self.epsilon, self.radius, self.relative_radius) != (None, None, None)

    @property
    def sizes(self) -> tuple[float, float, float]:
        """The arguments of `ball_radius`."""
        return self.epsilon or 0.0, self.radius or 0.0, self.relative_radius or 0.0


class Uncertainty(Ball):
    """The radius handed to the precoder; 0 if nothing is given."""

    coverage: Annotated[Number, Field(ge=0.5, le=0.9999)] | None = None
    """Learn the radius that holds the true channel for this share of the time."""
