import itertools

import numpy as np
import pytest
from pydantic import ValidationError

from simulator.core.context import Geometry, ReceiverContext, Transmitter
from simulator.core.fields import KeyProblem
from simulator.radio.channels.replay import Replay
from simulator.radio.mobility.trace import Trace
from simulator.traces.coverage import warn_once


class Bench:
    """Writes files and reads them through the models, as a scenario would."""

    def __init__(self, folder):
        self.folder = folder
        self.count = itertools.count()

    def path(self, suffix=".dat"):
        return self.folder / f"file{next(self.count)}{suffix}"

    def write(self, content):
        path = self.path()
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def save(self, array):
        np.save(path := self.path(".npy"), array)
        return path

    @staticmethod
    def context(duration_s=1.0, antennas=2, start=None):
        return ReceiverContext(Transmitter(antennas=antennas), duration_s, "su1", start)

    def trace(self, content, **keys):
        return Trace(model="trace", file=self.write(content), **keys)

    def positions(self, content, times_s, **keys):
        return self.trace(content, **keys).track(self.context())(np.array(times_s, dtype=float))

    @staticmethod
    def replay(path, **keys):
        return Replay(**{"model": "replay", "file": path, "sample_period_ms": 1000} | keys)

    @staticmethod
    def geometry(times_s):
        times_s = np.array(times_s, dtype=float)
        return Geometry(times_s, *[times_s * np.nan] * 3)

    def channels(self, path, times_s, **keys):
        return self.replay(path, **keys).response(self.context())(self.geometry(times_s))

    @staticmethod
    def refusal(action, *args, **keys):
        """The `key: message` with which a model is refused."""
        with pytest.raises((ValidationError, KeyProblem)) as caught:
            action(*args, **keys)
        problem = caught.value
        if isinstance(problem, ValidationError):
            problem = problem.errors()[0]["ctx"]["error"]
        assert isinstance(problem, KeyProblem), problem
        return f"{problem.args[0]}: {problem}"


@pytest.fixture
def bench(tmp_path):
    warn_once.cache_clear()  # files of different tests share names
    return Bench(tmp_path)
