from typing import Literal

import numpy as np

from simulator.core.arrays import Complexes, Floats, complex_normal, squared_norms, unit
from simulator.core.context import ReceiverContext, TrueChannel
from simulator.core.models import CsiError, Estimator
from simulator.core.uncertainty import Ball, ball_radius


class BallError(Ball, CsiError):
    """Uniform inside (`ball`) or on (`sphere`) a ball, by default the receiver's uncertainty ball."""

    model: Literal["ball", "sphere"]

    def _ball(self, context: ReceiverContext) -> Ball:
        return self if self.sized else context.uncertainty

    def check(self, context: ReceiverContext) -> None:
        if not self._ball(context).sized or (self._ball(context).relative_radius or 0) > 0.5:
            raise ValueError("needs epsilon, radius or a relative_radius up to 0.5, here or under uncertainty")

    def estimator(self, context: ReceiverContext) -> Estimator:
        directions, depths, sizes = context.stream("error"), context.stream("error depth"), self._ball(context).sizes

        def estimate(truth: TrueChannel) -> Complexes:
            channel = truth.channel
            step = unit(complex_normal(directions, channel.shape))
            if self.model == "ball":
                step *= depths.random((len(channel), 1)) ** (0.5 / channel.shape[1])
            # The ball is centred on the estimate and sized from it: solve δ = δ(‖h + δ step‖), which is a contraction.
            square, cross, reach = squared_norms(channel), 2 * np.vecdot(channel, step).real, squared_norms(step)
            radius = np.zeros(len(channel))
            for _ in range(60):
                radius = ball_radius(np.sqrt(np.maximum(square + radius * (cross + radius * reach), 0)), *sizes)
            return channel + radius[:, None] * step

        return estimate

    def variance(self, context: ReceiverContext, estimates: Complexes, element_power: Floats) -> Floats:
        radius = ball_radius(np.sqrt(squared_norms(estimates)), *self._ball(context).sizes)
        return radius**2 / (context.transmitter.antennas + (self.model == "ball"))
