"""The base classes of your own models, and the types that their methods are given. docs/models.md has examples."""

from simulator.core.context import Geometry, ReceiverContext, TrueChannel
from simulator.core.models import Channel, CsiError, Element, Mobility
from simulator.core.tracking import Report, Tracker, TrackerBank, TrackerContext
from simulator.mac.rate_rule import RateContext, RateRule
from simulator.mac.scheduler import Scheduler, SchedulerContext
from simulator.radio.array import array_response
from simulator.radio.channels.stepped import SteppedChannel

__all__ = [
    "Channel",
    "CsiError",
    "Element",
    "Geometry",
    "Mobility",
    "RateContext",
    "RateRule",
    "ReceiverContext",
    "Report",
    "Scheduler",
    "SchedulerContext",
    "SteppedChannel",
    "Tracker",
    "TrackerBank",
    "TrackerContext",
    "TrueChannel",
    "array_response",
]
