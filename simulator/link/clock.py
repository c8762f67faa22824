"""The clock: integer nanoseconds, and a fixed order for what happens within one instant."""

from typing import Any

import simpy

# SimPy priorities, after its own urgent (0) and normal (1). Without them ties go to whichever was scheduled first.
MEASURE, DELIVER, SCHEDULE, APPLY, SAMPLE = range(2, 7)


class After(simpy.Event):
    """A timeout that fires in a given phase of its instant."""

    def __init__(self, env: simpy.Environment, delay: float, phase: Any, value: Any = None, *callbacks: Any) -> None:
        self.env = env
        self.callbacks = list(callbacks)
        self._value = value
        self._ok = True
        env.schedule(self, phase, delay)
