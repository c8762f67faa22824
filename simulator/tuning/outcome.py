"""What `tune` returns."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from simulator.results import Results


@dataclass(frozen=True)
class Tuning:
    """The answer of `tune`.

    Attributes:
        verdict: one sentence for each sweep point, each on a line of its own.
        table: `tuning.csv`, with a row for each sweep point and precoder, the best first.
        curve: `curve.csv`, the search's trials at looser targets: for outage or, with `maximise`, for violations.
        reasons: for each row that is not `met`, why.
        notes: what to know before trusting the figures.
        check: the results of the final check, as `run` gives them.
        search_runs: the number of runs that the search rests on.
        path: the folder.
    """

    verdict: str
    table: pd.DataFrame = field(repr=False)
    curve: pd.DataFrame = field(repr=False)
    reasons: list[str] = field(repr=False)
    notes: list[str] = field(repr=False)
    check: Results = field(repr=False)
    search_runs: int = field(repr=False)
    path: Path
