"""Waiting in a user's SimPy environment, which counts seconds in floating point, for an instant of a simulation."""

import math
from collections.abc import Generator
from typing import Any

import simpy

_LAST = 2  # a SimPy priority after its urgent (0) and normal (1)


class _NoQueue(simpy.Environment):
    """Events that succeed here are not scheduled, so another environment can take them with any priority."""

    def schedule(self, *_: Any, **__: Any) -> None:
        pass


_NO_QUEUE = _NoQueue()


def wait_until(env: simpy.Environment, time_s: float, same_instant_s: float) -> Generator[simpy.Event]:
    """Until `time_s`, and then for the user's own events up to `same_instant_s`, which differ only by rounding."""
    yield _after_the_others(env, time_s)
    while env.now < env.peek() < same_instant_s:
        yield _after_the_others(env, env.peek())


def _after_the_others(env: simpy.Environment, time_s: float) -> simpy.Event:
    event = _NO_QUEUE.event().succeed()
    event.env = env
    env.schedule(event, simpy.events.EventPriority(_LAST), _delay(env.now, time_s))
    return event


def _delay(now_s: float, then_s: float) -> float:
    """The delay that SimPy's own sum, now + delay, brings exactly to `then_s`, where a float can."""
    delay_s = max(then_s - now_s, 0)
    nearby = (delay_s, math.nextafter(delay_s, math.inf), math.nextafter(delay_s, 0))
    return next((each for each in nearby if now_s + each == then_s), delay_s)
