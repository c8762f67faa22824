"""When a PU is on, and when sensing says so. Each is a state that flips at known instants."""

from typing import Any, NamedTuple

import numpy as np

from simulator.core.arrays import Floats, Integers
from simulator.core.context import ReceiverContext
from simulator.core.primary import Activity, Schedule, Sensing
from simulator.core.units import nanoseconds

MAX_CHANGES = 10**7  # spells, or readings, of one PU in one run
_BLOCK = 256  # spells drawn at a time, so that a longer run begins as a shorter one does


class Timeline(NamedTuple):
    """On from the first instant to the second, from the third to the fourth, and so on."""

    flips_ns: Integers

    def at(self, times_ns: Any) -> Any:
        return self.flips_ns.searchsorted(times_ns, side="right") % 2 == 1

    def next_on_ns(self, times_ns: Integers) -> Integers:
        """The first instant, from each time on, at which the state is on; far in the future if there is none."""
        ahead = np.append(self.flips_ns, 2**62)[self.flips_ns.searchsorted(times_ns, side="right")]
        return np.where(self.at(times_ns), times_ns, ahead)

    def seen_every(self, period_ns: int, delay_ns: int) -> "Timeline":
        """As seen by looking at the multiples of a period, and holding each look from `delay_ns` later."""
        instants, counts = np.unique(-(-self.flips_ns // period_ns) * period_ns + delay_ns, return_counts=True)
        return Timeline(instants[counts % 2 == 1])


ALWAYS = Timeline(np.zeros(1, np.int64))


def true_activity(spec: Activity | None, context: ReceiverContext) -> Timeline:
    if spec is None:
        return ALWAYS
    if isinstance(spec, Schedule):
        flips_s = np.array(spec.on_s).ravel()
    else:
        flips_s = np.cumsum(_spells_s(np.array([spec.mean_off_s, spec.mean_on_s]), context))
    return Timeline(np.rint(flips_s[flips_s <= context.duration_s] * 1e9).astype(np.int64))


def _spells_s(means_s: Floats, context: ReceiverContext) -> Floats:
    """Off and on in turn, to beyond the end of the run. For a PU that starts on, the first has no length."""
    generator, duty = context.stream("activity"), means_s[1] / means_s.sum()
    state, spells_s = generator.random(), generator.exponential(means_s, (_BLOCK, 2)).ravel()
    if context.is_stratified:
        state, length = context.uniforms("first spell", 2)
        first = int(state < duty)
        spells_s[first] = -means_s[first] * np.log(length)
    if state < duty:
        spells_s[0] = 0
    blocks, total_s = [spells_s], spells_s.sum()
    while total_s <= context.duration_s:
        blocks.append(generator.exponential(means_s, (_BLOCK, 2)).ravel())
        total_s += blocks[-1].sum()
    return np.concatenate(blocks)


def sensed_activity(truth: Timeline, spec: Sensing | None, context: ReceiverContext) -> Timeline:
    """The last reading to have arrived. Until the first does, the PU is believed to be on."""
    if spec is None:
        return truth
    times_ns = np.arange(0, round(context.duration_s * 1e9), nanoseconds(spec.period_ms))
    is_on, levels = truth.at(times_ns), context.stream("sensing").random(len(times_ns))
    readings = np.where(is_on, levels >= spec.miss, levels < spec.false_alarm)
    flips_ns = times_ns[np.diff(readings, prepend=True)] + nanoseconds(spec.delay_ms)
    return Timeline(np.concatenate([ALWAYS.flips_ns, flips_ns]))
