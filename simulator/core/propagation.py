"""The keys of path loss and shadowing, which every channel model has."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from simulator.core.fields import Decibels, NonNegative, Positive, Section


class FreeSpace(Section):
    exponent: ClassVar[float] = 2.0
    reference_loss_db: ClassVar[None] = None

    model: Literal["free_space"]
    reference_m: Positive = 1.0
    """Receivers nearer than this get the loss at this distance."""


class LogDistance(Section):
    """10 × `exponent` dB a decade, from `reference_m` on."""

    model: Literal["log_distance"]
    exponent: Annotated[Positive, Field(le=10)]
    reference_m: Positive = 1.0
    reference_loss_db: Decibels | None = None
    """The loss at `reference_m`; by default that of free space."""


PathLoss = Annotated[FreeSpace | LogDistance, Field(discriminator="model")]


class Shadowing(Section):
    """A log-normal field over the map, with correlation exp(−distance / `decorrelation_m`)."""

    sigma_db: Annotated[NonNegative, Field(le=30)]
    decorrelation_m: Positive = 50.0
