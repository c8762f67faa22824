from functools import partial
from typing import Literal

from simulator.core.context import ReceiverContext
from simulator.core.models import Response
from simulator.radio.channels.ray_channel import RayChannel
from simulator.radio.rays import direct_ray


class LineOfSight(RayChannel):
    """The paper's steering vector, with the common phase of the path's length."""

    model: Literal["los"]

    @property
    def direct_power(self) -> float:
        return 1.0

    def flat_response(self, context: ReceiverContext) -> Response:
        return partial(direct_ray, context.transmitter)
