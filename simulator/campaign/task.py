"""A run as a unit of work, and what becomes of it."""

from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

from simulator.link.layout import block_length, step_count
from simulator.scenario.schema import Settings
from simulator.scenario.specs import PrecoderSpec
from simulator.store.folder import RunFiles, run_name

MAX_BRIEF_STEPS = 512


class Task(NamedTuple):
    """Tasks of one `world` and replication differ only in the precoder and its tracker, and share a simulation."""

    point: str
    world: str
    settings: Settings
    spec: PrecoderSpec
    replication: int
    description: str  # for people

    @property
    def name(self) -> str:
        return run_name(self.point, self.spec.label, self.replication)

    @property
    def simulation(self) -> tuple[str, int]:
        return self.world, self.replication


class Failure(NamedTuple):
    message: str
    traceback: str = ""


Result = RunFiles | Failure


def fresh(staging: Path) -> Path:
    return staging / uuid4().hex


def is_brief(settings: Settings) -> bool:
    """Whether a run has no logs and so few steps that most of its cost is in starting and in summing it."""
    return settings.log_level == "summary" and step_count(settings) <= min(MAX_BRIEF_STEPS, block_length(settings))
