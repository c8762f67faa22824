"""The base classes of your own models, and the types that their methods are given. docs/models.md has examples."""

from simulator.core.context import Geometry, ReceiverContext, TrueChannel
from simulator.core.models import Channel, CsiError, Mobility
from simulator.core.tracking import Report, Tracker, TrackerBank, TrackerContext
from simulator.radio.channels.stepped import SteppedChannel

__all__ = [
    "Channel",
    "CsiError",
    "Geometry",
    "Mobility",
    "ReceiverContext",
    "Report",
    "SteppedChannel",
    "Tracker",
    "TrackerBank",
    "TrackerContext",
    "TrueChannel",
]
