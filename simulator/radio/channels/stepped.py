"""A base for channels that evolve step by step, such as an autoregressive process."""

import copy
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from simulator.core.arrays import Complexes
from simulator.core.context import Geometry, ReceiverContext
from simulator.core.fields import Period
from simulator.core.models import Channel, Response
from simulator.core.units import nanoseconds

_STEPS = 512  # between saved states
_KEPT_VALUES = 2**18  # of the channel, for one receiver


class SteppedChannel(Channel):
    """The base of channels whose next value follows from a state. Give it `first` and `advance`.

    The channel changes at the multiples of `step_ms` and is constant in between. This class makes it a function of
    time, which may be asked in any order: it saves the state now and then, and steps on from there.
    """

    needs_position: ClassVar[bool] = False

    step_ms: Period = 1.0
    """The time between steps."""

    def first(self, context: ReceiverContext, rng: np.random.Generator) -> Any:
        """The state at time 0. Draw it from the stationary distribution, or the run needs a warm-up."""
        raise NotImplementedError("a stepped channel needs a first(context, rng) method")

    def advance(self, state: Any, rng: np.random.Generator) -> Any:
        """The state one step later. It must depend only on `state` and on numbers drawn from `rng`."""
        raise NotImplementedError("a stepped channel needs an advance(state, rng) method")

    def channel(self, state: Any) -> ArrayLike:
        """The channel (N,) in a state. By default the state is the channel."""
        return state

    def response(self, context: ReceiverContext) -> Response:
        saved = [self.first(context, context.stream("first state"))]
        antennas = context.transmitter.antennas

        @lru_cache(maxsize=max(4, _KEPT_VALUES // (_STEPS * antennas)))
        def stretch(number: int) -> Complexes:
            state, rng, channels = copy.deepcopy(saved[number]), context.stream(f"steps from {number * _STEPS}"), []
            for _ in range(min(_STEPS, last_step + 1 - number * _STEPS)):
                channels.append(np.array(self.channel(state), dtype=np.complex128))
                state = self.advance(state, rng)
            if number + 1 == len(saved):
                saved.append(state)
            return np.array(channels)

        step_ns = nanoseconds(self.step_ms)
        last_step = round(context.duration_s * 1e9) // step_ns

        def respond(geometry: Geometry) -> Complexes:
            steps = np.minimum(np.rint(geometry.times_s * 1e9).astype(np.int64) // step_ns, last_step)
            numbers, places = np.divmod(steps, _STEPS)
            channels = np.empty((len(steps), *stretch(0).shape[1:]), dtype=np.complex128)
            for number in np.unique(numbers).tolist():
                while len(saved) <= number:
                    stretch(len(saved) - 1)
                channels[numbers == number] = stretch(number)[places[numbers == number]]
            return channels

        return respond
