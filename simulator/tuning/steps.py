"""How a search or a check asks for runs: it is a generator that yields trials, and is sent their runs."""

from collections.abc import Generator
from typing import NamedTuple, TypeVar

from simulator.scenario.schema import MAX_REPLICATIONS
from simulator.stats.receivers import ByReceiver

Values = dict[str, float]

# A check begins with a scenario's own replications, from 0. The search has the next block of numbers, and each
# further attempt of the check has a block after that. So a check's draws had no part in choosing its settings.
SEARCH_START = MAX_REPLICATIONS


class Trial(NamedTuple):
    values: Values
    replications: range
    error_share: float = 1.0  # multiplies the chance of error of the bounds that are read from it


Result = TypeVar("Result")
Steps = Generator[list[Trial], list[ByReceiver], Result]
