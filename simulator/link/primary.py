"""The primary network in one run: the PUs' activity, the belief in it, and its transmitters' interference."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from simulator.core.arrays import Flags, Floats, Integers, squared_norms
from simulator.core.context import ReceiverContext
from simulator.core.units import nanoseconds
from simulator.radio.activity import ALWAYS, Timeline, sensed_activity, true_activity
from simulator.radio.receiver import Radio
from simulator.scenario.antennas import heights_from_primary_m
from simulator.scenario.schema import Settings

_BLOCK = 256  # reports whose interference is worked out at a time
_ONE_ANTENNA = {"antennas": 1, "rows": 1, "element": None, "downtilt_deg": 0.0, "height_m": None, "calibration": None}


class Activities:
    """Rows are those of all receivers, and an SU is always active."""

    def __init__(self, settings: Settings, contexts: Sequence[ReceiverContext]) -> None:
        self.settings, self.count = settings, len(settings.receivers)
        self.true: dict[int, Timeline] = {}
        self.believed: dict[int, Timeline] = {}
        for row, user in enumerate(settings.primary_users, len(settings.secondary_users)):
            if user.activity or user.sensing:
                self.true[row] = true_activity(user.activity, contexts[row])
                self.believed[row] = sensed_activity(self.true[row], user.sensing, contexts[row])

    def active(self, times_ns: Integers) -> Flags:
        flags = np.ones((len(times_ns), self.count), dtype=bool)
        for row, timeline in self.true.items():
            flags[:, row] = timeline.at(times_ns)
        return flags

    def believed_idle(self, now_ns: int) -> tuple[int, ...]:
        return tuple(row for row, timeline in self.believed.items() if not timeline.at(now_ns))

    def times_to_protect_s(self, row: int) -> Floats:
        """From each switching on after the warm-up, until weights that know of it are on air or the PU is off again.

        One that the end of the run cuts short is left out.
        """
        settings, flips_ns = self.settings, self.true[row].flips_ns
        timing = (nanoseconds(settings.scheduler.epoch_ms), nanoseconds(settings.scheduler.compute_ms))
        on_ns, off_ns = flips_ns[::2], np.append(flips_ns[1::2], 2**62)[: len(flips_ns[::2])]
        ends_ns = np.minimum(self.believed[row].seen_every(*timing).next_on_ns(on_ns), off_ns)
        return (ends_ns - on_ns)[(on_ns > settings.monitor.warm_up_ns) & (ends_ns < settings.duration_ns)] / 1e9


class Interference:
    """Each primary transmitter reaches a receiver through that one's channel model, with its own fading and shadowing.

    It adds to the SUs' noise, and to the error of anyone's pilots of a stated power. A PU is taken to remove the signal
    of a transmitter that is `active_with` it, which is of its own system.
    """

    def __init__(self, settings: Settings, contexts: Sequence[ReceiverContext], activities: Activities) -> None:
        receivers, self.users = settings.receivers, len(settings.secondary_users)
        rows = {receiver.name: row for row, receiver in enumerate(receivers)}
        self.pilot_rows = {row for row, receiver in enumerate(receivers) if receiver.pilots_meet_interference}
        self.paths: list[list[tuple[float, Timeline, Radio]]] = [[] for _ in receivers]
        for number, source in enumerate(settings.primary_transmitters):
            timeline = activities.true.get(rows.get(source.active_with or "", -1), ALWAYS)
            antenna = settings.transmitter.model_copy(update=_ONE_ANTENNA | {"position_m": source.position_m})
            seed = int(contexts[0].stream(f"primary transmitter {number}", shared=True).integers(2**63))
            for row, (user, context) in enumerate(zip(receivers, contexts, strict=True)):
                is_foreign = user.name != source.active_with
                if row < self.users or (row in self.pilot_rows and is_foreign and not user.channel.file_digest()):
                    path = replace(context, transmitter=antenna, heights_m=heights_from_primary_m(user), gain_dbi=0.0)
                    radio = Radio(user, context, replace(path, seed=seed, is_stratified=False))
                    self.paths[row].append((source.watts, timeline, radio))
        self.periods_ns = [nanoseconds(user.feedback.period_ms) for user in settings.secondary_users]
        self.duration_ns = settings.duration_ns
        self._block = lru_cache(maxsize=2 * self.users)(self._at_reports)

    def at(self, times_ns: Integers) -> Floats:
        """The power at each SU, (T, K)."""
        return np.stack([self._of(user, times_ns) for user in range(self.users)], axis=1)

    def on_pilots(self, row: int, times_ns: Integers) -> Floats | None:
        """The power (T,) that a receiver's pilots meet, or None if its reports do not depend on it."""
        return self._of(row, times_ns) if row in self.pilot_rows and self.paths[row] else None

    def reported(self, measured_ns: Integers) -> Floats:
        """At each SU, when its last report was measured."""
        places = (divmod(int(measured_ns[user]) // period_ns, _BLOCK) for user, period_ns in enumerate(self.periods_ns))
        return np.array([self._block(user, block)[place] for user, (block, place) in enumerate(places)])

    def _at_reports(self, user: int, block: int) -> Floats:
        span_ns = _BLOCK * self.periods_ns[user]
        return self._of(
            user, np.arange(block * span_ns, min((block + 1) * span_ns, self.duration_ns), span_ns // _BLOCK)
        )

    def _of(self, row: int, times_ns: Integers) -> Floats:
        powers = (
            watts * timeline.at(times_ns) * squared_norms(radio.at(times_ns / 1e9).channel)
            for watts, timeline, radio in self.paths[row]
        )
        return np.asarray(sum(powers))
