from functools import partial
from typing import ClassVar, Literal

from simulator.core.context import ReceiverContext
from simulator.core.models import Channel, Response
from simulator.radio.rays import direct_ray


class LineOfSight(Channel):
    """The paper's steering vector, with the common phase of the path's length."""

    changes_by_itself: ClassVar[bool] = False

    model: Literal["los"]

    def response(self, context: ReceiverContext) -> Response:
        return partial(direct_ray, context.transmitter)
