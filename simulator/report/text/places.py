"""The share of a run's places that a precoder could not serve, and why. A place is one replication's draw."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from simulator.core.errors import CrbeamError
from simulator.report.text.display import at_point, names, number, swept_keys
from simulator.report.text.notes import has_caution, stated_keys
from simulator.scenario.yaml_reader import read_yaml
from simulator.store.summary import COMPROMISES

_MAX_PRECODERS = 8
_FREE_TEXT = (".description", ".label", ".file")  # keys in which a colon names no module:Class
_MAX_EXAMINED = 3  # places, of the precoder that is most often infeasible


def place_notes(
    summary: pd.DataFrame, manifest: dict[str, Any], folder: Path, sums_of: Callable[[str, str], pd.DataFrame]
) -> Iterator[str]:
    """One note, with each precoder at the sweep point where it is most often infeasible, though not always.

    `sums_of` gives each replication's sums for a point and a precoder.
    """
    keys = swept_keys(manifest)
    if summary.empty:
        return
    is_unmet = summary["infeasible_rate"].between(0, 1, inclusive="neither") | has_caution(summary, COMPROMISES)
    rows = summary[is_unmet & (summary["replications"] > 1)].sort_values("infeasible_rate", kind="stable")
    shares: dict[str, dict[str, list[str]]] = {}  # the precoders, by their point and their share, both in words
    worst = None
    for row in rows.drop_duplicates("precoder", keep="last").tail(_MAX_PRECODERS).to_dict("records")[::-1]:
        sums = sums_of(row["point"], row["precoder"]).query("epochs > 0")
        unserved = list(sums.index[sums["infeasible"] + sums["compromised"] > sums["epochs"] / 2])
        if 0 < len(unserved) < len(sums):
            share = f"{len(unserved)} of {len(sums)} ({number(len(unserved) / len(sums), '_rate')})"
            shares.setdefault(at_point(row, keys), {}).setdefault(share, []).append(row["precoder"])
            worst = worst or (row["point"], row["precoder"], unserved)
    if worst:
        point, label, unserved = worst
        cases = (
            f"{where}: " + "; ".join(f"by {names(labels)}, {share}" for share, labels in own.items())
            for where, own in shares.items()
        )
        yield (
            f"Some places could not be served{'; and'.join(cases)}. "
            "A place is one replication's draw, and counts if most of its epochs had no beams for the targets. "
            f"For {label}, see replication{'s' * (len(unserved) > 1)} {', '.join(map(str, unserved[:_MAX_EXAMINED]))}. "
            + _reason(folder, manifest, point, label, unserved[:_MAX_EXAMINED])
        )


def _reason(folder: Path, manifest: dict[str, Any], point_id: str, label: str, replications: list[int]) -> str:
    """Found by solving again, which takes the same release. Opening a folder must not run a user's code."""
    # Imported late, so that opening a folder does not load the simulator
    from simulator.report.text.feasibility import FEASIBLE, StartCase, attempt, obstacles
    from simulator.scenario.loader import load_scenario, points_of

    path = folder / "scenario.yaml"
    with suppress(CrbeamError, OSError, StopIteration):  # the scenario or a file that it names has gone or changed
        has_code = any(":" in str(value) for key, value in stated_keys(read_yaml(path)) if not key.endswith(_FREE_TEXT))
        if not has_code and manifest["versions"]["crbeam"] == version("crbeam"):
            point = next(each for each in points_of(load_scenario(path)) if each.id == point_id)
            spec = next(each for each in point.specs if each.label == label)
            unmet = [each for each in replications if attempt(point.settings, spec, each).verdict != FEASIBLE]
            if not unmet:
                return (
                    "At time 0 with exact CSI it can serve the first of them, so look at the feedback and the motion."
                )
            found = obstacles([StartCase(point, spec, each, f"in replication {each}") for each in unmet])
            return f"At time 0 with exact CSI: {'; '.join(found)}."
    return "crbeam check names the keys and the receivers that stand in the way."
