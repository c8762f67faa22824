"""Quantising a report. Random numbers are drawn report by report, so the size of a block changes no draw."""

import math
from collections.abc import Callable
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from simulator.core.arrays import Complexes, Floats, complex_normal, squared_norms, unit
from simulator.core.context import ReceiverContext
from simulator.core.fields import KeyProblem, Section, Whole


class Quantisation(Section):
    """`scalar`: `bits` for each real number. `rvq`: `bits` for the whole direction, from a random codebook."""

    model: Literal["scalar", "rvq"] = "scalar"
    bits: Annotated[Whole, Field(ge=1, le=512)]

    @model_validator(mode="after")
    def _fits_a_float(self) -> Self:
        if self.model == "scalar" and self.bits > 32:
            raise KeyProblem("bits", f"must be at most 32 for the scalar model, not {self.bits}")
        return self

    def quantiser(self, context: ReceiverContext) -> Callable[[Complexes], Complexes]:
        if self.model == "rvq":
            return _random_codebook(self.bits, context)
        return lambda channel: _scalar(channel, self.bits)

    def variance(self, reports: Complexes) -> Floats:
        """The nominal variance that quantising added to one element of each report."""
        antennas = reports.shape[1]
        if self.model == "scalar":  # two parts, each uniform over a cell
            return (np.abs(reports.view(np.float64)).max(axis=1) / (2.0 ** (self.bits - 1) - 0.5)) ** 2 / 6
        if antennas == 1:
            return np.zeros(len(reports))
        sine_squared = math.gamma(antennas / (antennas - 1)) * 2.0 ** (-self.bits / (antennas - 1))
        return 2 * (1 - math.sqrt(1 - sine_squared)) * squared_norms(reports) / antennas


def _scalar(channel: Complexes, bits: int) -> Complexes:
    """Round each real number to the middle of one of 2ᴮ equal cells across ± the report's largest, sent exactly."""
    parts = np.ascontiguousarray(channel).view(np.float64)
    half = 2.0 ** (bits - 1)
    cell = np.maximum(np.abs(parts).max(axis=1, keepdims=True), 1e-290) / half
    return ((np.minimum(np.floor(parts / cell), half - 1) + 0.5) * cell).view(np.complex128)


def _random_codebook(bits: int, context: ReceiverContext) -> Callable[[Complexes], Complexes]:
    """The nearest of 2ᴮ random directions, drawn from its exact distribution; the norm is sent exactly.

    The squared sine of its angle to the channel has P(Z > z) = (1 − z^(N−1))^(2ᴮ), and it errs in a uniform direction.
    """
    directions, levels = context.stream("codebook"), context.stream("codebook error")

    def quantise(channel: Complexes) -> Complexes:
        if channel.shape[1] == 1:
            return channel
        share = -np.expm1(np.log1p(-levels.random((len(channel), 1))) / 2.0**bits)
        sine_squared = share ** (1 / (channel.shape[1] - 1))
        along, other = unit(channel), complex_normal(directions, channel.shape)
        across = unit(other - along * np.vecdot(along, other)[:, None]) * np.sqrt(squared_norms(channel))[:, None]
        return np.sqrt(1 - sine_squared) * channel + np.sqrt(sine_squared) * across

    return quantise
