"""What to know before trusting a tuning's verdict."""

from collections.abc import Iterable, Iterator, Mapping

import pandas as pd

from simulator.report.text.display import number
from simulator.report.text.notes import POWER_MARKS
from simulator.results import Results
from simulator.stats.masks import MET
from simulator.store.summary import SKIPS_EPOCHS
from simulator.tuning.jobs import Job
from simulator.tuning.search import Search
from simulator.tuning.verdicts import RATES

_NOTABLE_DB = 0.2


def _labels(jobs: Iterable[Job]) -> str:
    return ", ".join(dict.fromkeys(job.spec.label for job in jobs))


def notes_on(
    searches: Mapping[Job, Search], faults: Mapping[Job, str], table: pd.DataFrame, check: Results, is_complete: bool
) -> Iterator[str]:
    for job, why in faults.items():
        yield f"The search for {job.spec.label} stopped at a run that failed: {why}"
    if not is_complete:
        yield (
            "The time budget cut the work short, so better settings may exist, and a verdict may be the search's "
            "fault. Run the same command again, or with a larger budget, to carry on."
        )
    for kind, rate in RATES.items():
        is_hidden = (table["verdict"] == MET) & (table[f"worst_{rate}_low"] > table[f"{rate}_target"])
        for row in table[is_hidden].head(1).to_dict("records"):
            yield (
                f"Only the average meets the target: under {row['precoder']}, {row[f'worst_{kind}']} has "
                f"{number(row[f'worst_{rate}'], rate)}. Under targets.over: each_receiver, that would not be met."
            )
    if len(costly := table[table["allowance_db"] > _NOTABLE_DB]):
        yield (
            f"To bring the upper bounds under the targets, the SUs of {', '.join(costly['precoder'].unique())} "
            f"have up to {costly['allowance_db'].max():.1f} dB more margin than the outage target itself needs. "
            "Four times the replications would about halve that."
        )
    elif cautious := _labels(job for job, search in searches.items() if search.aims_far_under):
        yield (
            f"The check's upper bounds are wide, so the search aimed {cautious} at under a third of the outage target. "
            "That costs some precoders more than others: with more replications, a lead of 0.2 dB or so may change."
        )
    spare_db = {job: search.unused_margin_db for job, search in searches.items()}
    if spare := _labels(job for job in searches if spare_db[job] > _NOTABLE_DB):
        yield (
            f"With no protection added, the SUs of {spare} still have up to {max(spare_db.values()):.1f} dB more "
            "margin than the outage target needs, so the powers are not compared at equal reliability. If an option "
            "of the precoder sets that margin, search it with --vary."
        )
    yield from (note for note in check.notes if not note.startswith(POWER_MARKS[SKIPS_EPOCHS]))  # outage bounds those
