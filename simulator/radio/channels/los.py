from functools import partial
from typing import Literal

from simulator.radio.rays import direct_ray
from simulator.scenario.models import Channel, Response, Setting


class LineOfSight(Channel):
    """The paper's steering vector, with the common phase of the path's length."""

    model: Literal["los"]

    def response(self, setting: Setting) -> Response:
        return partial(direct_ray, setting.transmitter)
