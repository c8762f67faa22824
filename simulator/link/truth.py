"""What the owner of a `Link` is shown of the true world."""

from typing import NamedTuple

import numpy as np

from simulator.core.arrays import Flags, Floats
from simulator.core.tuples import ExtendedTuple, extra
from simulator.link.layout import Layout
from simulator.link.monitor import Judged, joined


class _TruthFields(NamedTuple):
    time_s: Floats
    offset_s: Floats
    sinr: Floats
    interference: Floats
    outage: Flags
    violation: Flags


class Truth(ExtendedTuple, _TruthFields):
    """What really happened over T samples, at K SUs and L PUs. Only the owner of a `Link` sees it.

    It is a named tuple of the six attributes below. The others are read, and given, only by name.

    Attributes:
        time_s: (T,) the start of each sample's interval, from the start of the run, as in the `links` log.
        offset_s: (T,) the time from there to the sample.
        sinr: (T, K) linear; 0 for an SU with no beam.
        interference: (T, L) linear, in the unit of the limits.
        outage: (T, K) whether the SU was scheduled and its SINR was below its target.
        violation: (T, L) whether the PU was active and its interference was above its limit.
    """

    @extra
    def active(self) -> Flags:
        """(T, L) whether the PU was on. The violation rate is violations over active samples. By default true."""
        return np.ones(np.shape(self.violation), dtype=bool)

    @extra
    def noise_power(self) -> Floats:
        """(T, K) linear: the noise, with the primary transmitters' interference. By default NaN."""
        return np.full(np.shape(self.sinr), np.nan)

    @extra
    def scheduled(self) -> Flags:
        """(T, K) whether the SU was scheduled. By default true."""
        return np.ones(np.shape(self.outage), dtype=bool)

    @extra
    def counted(self) -> Flags:
        """(T, K) whether the SU was scheduled and had a target. The outage rate is outages over these samples."""
        return self.scheduled

    @extra
    def delivered(self) -> Floats:
        """(K,) in bit/s/Hz: what got through in the blocks whose time on air ended with these samples or among them.

        Without link adaptation it is the mean of log2(1 + SINR) over the samples.
        """
        return np.asarray(np.log2(1 + np.asarray(self.sinr)).sum(axis=0) / max(len(self.sinr), 1))


def take_truth(parts: list[Judged], layout: Layout, delivered: Floats | None) -> Truth:
    """Take a listener's samples out of its list, for a simulation of one precoder. The arrays are new."""
    users = layout.users
    if not parts:
        times, none = np.empty(0, np.int64), np.empty((0, 1, len(layout.names)))
        flags = none.astype(bool)
        parts.append(Judged(times, times, none, flags, flags[:, 0], none[:, 0, :users], flags, flags[:, 0]))
    samples = joined(parts)
    level, missed = samples.level[:, 0].copy(), samples.missed[:, 0].copy()
    scheduled = samples.scheduled[:, 0, :users].copy()
    return Truth(
        samples.times_ns / 1e9,
        (samples.instants_ns - samples.times_ns) / 1e9,
        level[:, :users],
        level[:, users:],
        missed[:, :users],
        missed[:, users:],
        active=samples.active[:, users:].copy(),
        noise_power=samples.floor.copy(),
        scheduled=scheduled,
        counted=scheduled & samples.has_threshold[:, :users],
        delivered=delivered,
    )
