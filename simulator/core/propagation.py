"""The keys of path loss and shadowing, which every channel model has."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from simulator.core.fields import Decibels, KeyProblem, NonNegative, Positive, Section

HIGHEST_TRANSMITTER_M, HIGHEST_RECEIVER_M, LOWEST_OUTDOORS_M = 1000, 13, 1.5  # at a site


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


class Standard(Section):
    """A site of 3GPP TR 38.901: an urban microcell (street canyon), an urban macrocell, or an indoor office.

    It brings its own shadowing, unless the channel states one.
    """

    model: Literal["umi", "uma", "indoor_office"]
    line_of_sight: Literal["random", "always", "never"] = "random"
    """`random` draws a map of it for each replication, with the standard's probability at each distance."""
    transmitter_height_m: Annotated[Positive, Field(le=HIGHEST_TRANSMITTER_M)] | None = None
    """By default 10, 25 or 3."""
    receiver_height_m: Annotated[Positive, Field(le=HIGHEST_RECEIVER_M)] | None = None
    """By default 1.5, or 1 indoors."""
    office: Literal["mixed", "open"] | None = None
    """For `indoor_office`; by default mixed."""

    @model_validator(mode="after")
    def _suits_the_site(self) -> Self:
        if self.model != "indoor_office" and self.office:
            raise KeyProblem("office", "is only for indoor_office")
        for key, height_m in zip(("transmitter_height_m", "receiver_height_m"), self.heights_m, strict=True):
            if self.model != "indoor_office" and height_m < LOWEST_OUTDOORS_M:
                raise KeyProblem(key, f"must be at least {LOWEST_OUTDOORS_M} outdoors, not {height_m:g}")
        return self

    @property
    def heights_m(self) -> tuple[float, float]:
        usual = {"umi": (10, 1.5), "uma": (25, 1.5), "indoor_office": (3, 1)}[self.model]
        return self.transmitter_height_m or usual[0], self.receiver_height_m or usual[1]

    @property
    def range_m(self) -> tuple[float, float]:
        """The distances that the standard covers."""
        return (0, 150) if self.model == "indoor_office" else (10, 5000)


PathLoss = Annotated[FreeSpace | LogDistance | Standard, Field(discriminator="model")]


class Shadowing(Section):
    """A log-normal field over the map, with correlation exp(−distance / `decorrelation_m`)."""

    sigma_db: Annotated[NonNegative, Field(le=30)]
    decorrelation_m: Positive = 50.0
