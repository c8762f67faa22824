"""The base of the built-in channels that are made of rays."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

from simulator.core.context import Geometry, ReceiverContext, Transmitter
from simulator.core.models import Channel, Response
from simulator.core.plugins import is_built_in
from simulator.radio.fans import Fan
from simulator.radio.panel_rays import Arrival, direct_arrival

Arrivals = Callable[[Geometry], Arrival]


class RayChannel(Channel):
    """A direct ray, scattered rays, or both.

    Each has two forms. The flat one is for a line of isotropic elements in the plane of its receiver, and needs no
    elevations or patterns. The spatial one is for all else.
    """

    changes_by_itself: ClassVar[bool] = False
    uses_panel: ClassVar[bool] = True

    @property
    def direct_power(self) -> float:
        """The direct ray's share."""
        return 0.0

    def is_flat(self, context: ReceiverContext) -> bool:
        return context.is_flat

    def flat_response(self, context: ReceiverContext) -> Response:
        raise NotImplementedError

    def spatial_scattering(self, context: ReceiverContext) -> Arrivals | None:
        return None

    def mean_fan(self, transmitter: Transmitter) -> Fan | None:
        """Rays that give the spatial scattering's covariance over all replications."""
        return None

    def spatial_response(self, context: ReceiverContext) -> Arrivals:
        direct = partial(direct_arrival, context.transmitter, self.direct_power)
        if (scattered := self.spatial_scattering(context)) is None:
            return direct

        def both(geometry: Geometry) -> Arrival:
            one, other = direct(geometry), scattered(geometry)
            return Arrival(one.channel + other.channel, one.element_power + other.element_power)

        return both if self.direct_power else scattered

    def response(self, context: ReceiverContext) -> Response:
        if self.is_flat(context):
            return self.flat_response(context)
        arrivals = self.spatial_response(context)
        return lambda geometry: arrivals(geometry).channel


def spatial_rays(model: Channel, context: ReceiverContext) -> RayChannel | None:
    """The model, if its response is known to be its `spatial_response`. A user's subclass may have another."""
    is_known = isinstance(model, RayChannel) and not model.is_flat(context) and is_built_in(type(model).__module__)
    return model if is_known else None  # type: ignore[return-value]
