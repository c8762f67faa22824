"""The SUs' acknowledgements. Each SU sends one as an epoch's time on air ends, and it is late or lost like a report."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from simulator.core.arrays import Floats, read_only
from simulator.core.context import ReceiverContext
from simulator.link.decisions import Decision
from simulator.link.feedback import LOST, Delays
from simulator.precoder import Outcome
from simulator.scenario.schema import Settings

_DRAWN_AT_A_TIME = 256


class Acknowledgement(NamedTuple):
    """From the scheduled SUs among `senders`, of one decision's time on air. The arrays cover all SUs."""

    decision: Decision
    senders: list[int]
    miss_share: Floats
    sinr: Floats
    delivered: Floats


def transit_times(settings: Settings, contexts: Sequence[ReceiverContext]) -> Iterator[dict[int, list[int]]]:
    """For each epoch in turn, the SUs whose acknowledgements get through, by the nanoseconds that those take."""
    users = settings.secondary_users
    delays = [Delays(user.feedback, contexts[row], "acknowledgement ") for row, user in enumerate(users)]
    for _ in count():
        for waits_ns in np.stack([each.draw_ns(_DRAWN_AT_A_TIME) for each in delays], axis=1).tolist():
            senders = defaultdict(list)
            for user, wait_ns in enumerate(waits_ns):
                if wait_ns != LOST:
                    senders[wait_ns].append(user)
            yield senders


def outcomes(arrived: Sequence[Acknowledgement], names: tuple[str, ...]) -> Iterator[Outcome]:
    """One for each epoch that was acknowledged, the earliest first, in arrays of its own."""
    by_epoch: dict[int, list[Acknowledgement]] = defaultdict(list)
    for each in arrived:
        by_epoch[each.decision.epoch.time_ns].append(each)
    for time_ns in sorted(by_epoch):
        decision, _, miss_share, sinr, delivered = by_epoch[time_ns][0]
        users = sorted(user for each in by_epoch[time_ns] for user in each.senders)
        if decision.scheduled is not None:
            is_scheduled = decision.scheduled.tolist()
            users = [user for user in users if is_scheduled[user]]
        if users:
            served = np.zeros(len(names), bool) if decision.weights is None else decision.weights.any(axis=0)
            rows, senders = np.array(users), tuple(names[user] for user in users)
            *arrays, carried = (read_only(values.take(rows)) for values in (miss_share, sinr, served, delivered))
            mcs = None if decision.mcs is None else read_only(decision.mcs.take(rows))
            yield Outcome(time_ns / 1e9, senders, *arrays, delivered=carried, mcs=mcs)
