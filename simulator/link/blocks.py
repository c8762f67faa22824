"""What becomes of the blocks of link adaptation, on the true channels."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from simulator.core.arrays import Floats, Integers
from simulator.core.context import ReceiverContext
from simulator.link.decisions import NO_BLOCK, Decision
from simulator.mac.mcs import McsTable

_DRAWN_AT_A_TIME = 256


class Delivery(NamedTuple):
    """One precoder's blocks of one epoch. The arrays, but for the times, cover all SUs."""

    time_ns: int  # of the epoch
    counted_ns: Integers  # the samples of its time on air that count, by the starts of their intervals
    mcs: Integers
    delivered: Floats  # bit/s/Hz; 0 if the block was lost or none was sent


def lots(contexts: Sequence[ReceiverContext]) -> Iterator[Floats]:
    """For each epoch in turn, a uniform number for each SU. All precoders get the same, which pairs their blocks."""
    streams = [context.stream("block errors") for context in contexts]
    while True:
        yield from np.stack([stream.random(_DRAWN_AT_A_TIME) for stream in streams], axis=1)


def delivered(schemes: McsTable, decisions: Sequence[Decision], sinr: Floats, lot: Floats) -> Floats:
    """What P precoders' blocks carry to K SUs, (P, K), from the samples (T, P, K) of their time on air."""
    mcs = np.array([each.mcs for each in decisions])
    places = precoders, users = np.nonzero(mcs != NO_BLOCK)
    sent, carried = mcs[places], np.zeros(mcs.shape)
    carried[places] = schemes.efficiency[sent] * (lot[users] >= schemes.block_error(sent, sinr[:, precoders, users]))
    return carried
