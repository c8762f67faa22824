from functools import partial
from typing import Literal

from simulator.core.context import ReceiverContext
from simulator.core.models import Channel, Response
from simulator.radio.rays import direct_ray


class LineOfSight(Channel):
    """The paper's steering vector, with the common phase of the path's length."""

    model: Literal["los"]

    def response(self, context: ReceiverContext) -> Response:
        return partial(direct_ray, context.transmitter)
