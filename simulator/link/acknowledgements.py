"""The SUs' acknowledgements. Each SU sends one as an epoch's time on air ends, and it is late or lost like a report."""

from collections import defaultdict
from heapq import heappop, heappush
from itertools import count

import numpy as np

from simulator.core.arrays import read_only
from simulator.link.feedback import LOST, Delays
from simulator.link.monitor import Monitor
from simulator.precoder import Outcome

_DRAWN_AT_A_TIME = 256


class Acknowledgements:
    def __init__(self, monitor: Monitor) -> None:
        users, contexts = monitor.settings.secondary_users, monitor.world.contexts
        self.monitor, self.heard = monitor, monitor.listen()
        self.names = tuple(user.name for user in users)
        delays = [Delays(user.feedback, contexts[row], "acknowledgement ") for row, user in enumerate(users)]
        blocks = (np.stack([each.draw_ns(_DRAWN_AT_A_TIME) for each in delays], axis=1).tolist() for _ in count())
        self.delays_ns = (row for block in blocks for row in block)
        self.in_flight: list[tuple[int, float, list[int], Outcome]] = []  # arrival, the epoch's time, the senders

    def begin(self) -> None:
        """New weights have gone on air."""
        self.heard.clear()

    def send(self, now_ns: int, epoch_ns: int, weights: np.ndarray | None) -> None:
        """The time on air of the epoch scheduled at `epoch_ns` ends now. With no sample in it, nothing is sent."""
        self.monitor.catch_up(now_ns)
        waits_ns, users = next(self.delays_ns), len(self.names)
        if not self.heard:
            return
        level, missed = self.heard[0].level, self.heard[0].missed
        if len(self.heard) > 1:
            level = np.concatenate([each.level for each in self.heard])
            missed = np.concatenate([each.missed for each in self.heard])
        outcome = Outcome(
            epoch_ns / 1e9,
            self.names,
            read_only(missed[:, :users].sum(axis=0) / len(missed)),
            read_only(level[:, :users].sum(axis=0) / len(level)),
            read_only(np.zeros(users, dtype=bool) if weights is None else np.asarray(weights.any(axis=0))),
        )
        for wait_ns in set(waits_ns) - {LOST}:
            senders = [user for user, own in enumerate(waits_ns) if own == wait_ns]
            heappush(self.in_flight, (now_ns + wait_ns, outcome.time_s, senders, outcome))

    def arrived(self, now_ns: int) -> list[Outcome]:
        """Those that have arrived since the last call, as one outcome for each epoch, the earliest first."""
        outcomes: dict[float, Outcome] = {}
        senders: dict[float, list[int]] = defaultdict(list)
        while self.in_flight and self.in_flight[0][0] <= now_ns:
            _, time_s, users, outcomes[time_s] = heappop(self.in_flight)
            senders[time_s] += users
        return [_of(outcomes[time_s], sorted(senders[time_s])) for time_s in sorted(outcomes)]


def _of(outcome: Outcome, users: list[int]) -> Outcome:
    if len(users) == len(outcome.su_names):
        return outcome
    arrays = (read_only(values[users]) for values in (outcome.miss_share, outcome.sinr, outcome.served))
    return Outcome(outcome.time_s, tuple(outcome.su_names[user] for user in users), *arrays)
