"""The sections that say what the transmitter knows of the channels: feedback, prediction and uncertainty."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from simulator.scenario.fields import Decibels, KeyProblem, NonNegative, Number, Section, Whole

MAX_DURATION_S = 1e7

Delay = Annotated[Number, Field(ge=0, le=MAX_DURATION_S * 1e3)]
Period = Annotated[Number, Field(ge=1e-6, le=MAX_DURATION_S * 1e3)]


def nanoseconds(milliseconds: float) -> int:
    return round(milliseconds * 1e6)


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


class Uncertainty(Ball):
    """The radius handed to the precoder; 0 if nothing is given."""

    coverage: Annotated[Number, Field(ge=0.5, le=0.9999)] | None = None
    """Learn the radius that holds the true channel for this share of the time."""


class NoError(Section):
    model: Literal["none"]


class GaussianError(Section):
    """CN(0, nmse ‖h‖²/N · I)."""

    model: Literal["gaussian"]
    nmse_db: Annotated[Decibels, Field(le=60)]


class BallError(Ball):
    """Uniform inside (`ball`) or on (`sphere`) a ball, by default the receiver's uncertainty ball."""

    model: Literal["ball", "sphere"]


class PilotError(Section):
    """The error of a least-squares estimate from pilots."""

    model: Literal["pilot"]
    snr_db: Decibels | None = None
    """Mean SNR of one pilot symbol from one antenna."""
    power_dbm: Decibels | None = None
    """Pilot power from one antenna; the SNR then follows the link budget."""
    symbols: Annotated[Whole, Field(ge=1, le=10**6)] = 1
    """Pilot symbols for each antenna."""

    @model_validator(mode="after")
    def _one_strength(self) -> Self:
        self.at_most_one("snr_db", "power_dbm", required=True)
        return self


class Quantisation(Section):
    """`scalar`: `bits` for each real number. `rvq`: `bits` for the whole direction, from a random codebook."""

    model: Literal["scalar", "rvq"] = "scalar"
    bits: Annotated[Whole, Field(ge=1, le=512)]

    @model_validator(mode="after")
    def _fits_a_float(self) -> Self:
        if self.model == "scalar" and self.bits > 32:
            raise KeyProblem("bits", f"must be at most 32 for the scalar model, not {self.bits}")
        return self


class Feedback(Section):
    period_ms: Period = 10.0
    delay_ms: Delay = 0.0
    jitter_ms: Delay = 0.0
    """Each report is late by a further amount, uniform from 0 to this."""
    loss: Annotated[Number, Field(ge=0, le=1)] = 0.0
    """Share of reports lost."""
    mean_burst_reports: Annotated[Number, Field(ge=1)] | None = None
    """Mean number of reports lost in a row. By default losses are independent."""
    max_age_ms: Delay | None = None
    """Past this age an SU is not served, and a PU's report mutes the transmitter."""
    error: Annotated[NoError | GaussianError | BallError | PilotError, Field(discriminator="model")] | None = None
    quantisation: Quantisation | None = None

    @model_validator(mode="after")
    def _bursts_can_give_the_loss(self) -> Self:
        if self.mean_burst_reports and self.loss < 1 and self.mean_burst_reports * (1 - self.loss) < self.loss - 1e-12:
            least = self.loss / (1 - self.loss)
            raise KeyProblem("mean_burst_reports", f"must be at least {least:.4g} for a loss of {self.loss:g}")
        return self


class Prediction(Section):
    """Extrapolate each channel, along a line through its last `reports`, to the middle of the time on air."""

    model: Literal["none", "linear"] = "linear"
    reports: Annotated[Whole, Field(ge=2, le=256)] = 4
