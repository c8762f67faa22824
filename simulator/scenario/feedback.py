"""The `feedback` section: when a receiver reports, and what becomes of the report."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from simulator.core.fields import Delay, KeyProblem, Number, Period, Section
from simulator.radio.quantisation import Quantisation
from simulator.scenario.choices import AnyCsiError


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
    error: AnyCsiError | None = None
    quantisation: Quantisation | None = None
    common_phase: Literal["kept", "lost"] = "kept"
    """`lost` turns each report by a random phase, as when the receiver's oscillator is not locked to the array's."""

    @model_validator(mode="after")
    def _bursts_can_give_the_loss(self) -> Self:
        if self.mean_burst_reports and self.loss < 1 and self.mean_burst_reports * (1 - self.loss) < self.loss - 1e-12:
            least = self.loss / (1 - self.loss)
            raise KeyProblem("mean_burst_reports", f"must be at least {least:.4g} for a loss of {self.loss:g}")
        return self
