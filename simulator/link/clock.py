"""The clock: whole nanoseconds, and a fixed order for what happens within one instant."""

from collections.abc import Callable
from typing import Any

import simpy

MEASURE, DELIVER, SCHEDULE, APPLY, SAMPLE = _PHASES = range(5)
_TICKS = len(_PHASES)


class Clock(simpy.Environment):
    """A SimPy environment with one tick for each phase of each nanosecond, so no order depends on rounding or a tie."""

    @property
    def now_ns(self) -> int:
        return int(self.now // _TICKS)

    def next_ns(self) -> int:
        """When the next event is due."""
        return int(self.peek() // _TICKS)

    def at(self, time_ns: int, phase: int) -> simpy.Event:
        return simpy.Timeout(self, time_ns * _TICKS + phase - self.now)

    def call_at(self, time_ns: int, phase: int, callback: Callable[[Any], None], value: Any = None) -> None:
        """`callback` is given the event, which holds `value`."""
        simpy.Timeout(self, time_ns * _TICKS + phase - self.now, value).callbacks.append(callback)
