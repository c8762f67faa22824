"""Finding unbroken outages and violations in a stream of samples."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simulator.core.arrays import Integers
from simulator.link.judging import Samples

_PLACE = [("run", "i4"), ("row", "i4"), ("start_ns", "i8")]
EPISODE = np.dtype([*_PLACE, ("samples", "i8"), ("unserved", "i8"), ("depth_db", "f8"), ("ended", "?")])


class Margins(NamedTuple):
    samples: Samples
    runs: Integers  # (T,) ascending: which of several brief runs each sample is from
    db: np.ndarray  # how far each sample is above its SINR target or below its interference limit


def margins(samples: Samples, runs: Integers, users: int) -> Margins:
    with np.errstate(divide="ignore"):
        db = 10 * np.log10(samples.ratio)
    db[:, users:] *= -1
    return Margins(samples, runs, db)


class EpisodeFinder:
    """Finds episodes in successive blocks of samples.

    An episode at the end of a block stays open until the next block. Several runs must come in one block.
    """

    def __init__(self) -> None:
        self.open: dict[int, np.ndarray] = {}

    def feed(self, margins: Margins) -> np.ndarray:
        """The episodes that have ended, as an array of EPISODE."""
        return np.concatenate([np.empty(0, EPISODE), *self._ended(margins)])

    def finish(self) -> np.ndarray:
        return np.concatenate([np.empty(0, EPISODE), *(self.open[row] for row in sorted(self.open))])

    def _ended(self, margins: Margins) -> Iterator[np.ndarray]:
        samples = margins.samples
        joined = np.zeros((len(margins.runs) + 1, samples.missed.shape[1]), dtype=bool)  # a miss, to the one before
        joined[1:-1] = samples.missed[1:] & samples.missed[:-1] & (np.diff(margins.runs) == 0)[:, None]
        for row, missed in enumerate(samples.missed.T):
            earlier = self.open.pop(row, None)
            if earlier is not None and not missed[0]:
                earlier["ended"] = True
                yield earlier
                earlier = None
            starts, stops = np.flatnonzero(missed & ~joined[:-1, row]), np.flatnonzero(missed & ~joined[1:, row]) + 1
            if not len(starts):
                continue
            found = np.empty(len(starts), EPISODE)
            found["row"], found["start_ns"], found["samples"] = row, samples.times_ns[starts], stops - starts
            found["run"] = margins.runs[starts]
            # Each reduction runs on to the next start, but the samples between episodes do not affect the result.
            found["unserved"] = np.add.reduceat((missed & ~samples.served[:, row]).astype(np.int64), starts)
            found["depth_db"] = -np.minimum.reduceat(margins.db[:, row], starts)
            found["ended"] = stops < len(missed)
            if earlier is not None:
                found["start_ns"][0] = earlier["start_ns"][0]
                found["samples"][0] += earlier["samples"][0]
                found["unserved"][0] += earlier["unserved"][0]
                found["depth_db"][0] = max(found["depth_db"][0], earlier["depth_db"][0])
            if missed[-1]:
                self.open[row] = found[-1:].copy()
            yield found[found["ended"]]
