"""The self-contained `report.html`, and the figure files beside it."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from simulator.report.contents import chapters, leading
from simulator.report.figures.style import line_styles, save_figure
from simulator.report.main_figure import main_figure
from simulator.report.pictures import render
from simulator.report.text.display import (
    cell,
    comparison,
    has_outage,
    key_label,
    leading_rate,
    mask_cells,
    number,
    swept_keys,
    value_text,
)
from simulator.report.text.effects import COMPARED
from simulator.report.text.findings import findings
from simulator.report.text.metrics import HEADINGS
from simulator.report.text.notes import POWER_MARKS, has_caution, has_radius, mask_findings
from simulator.report.writing import MAX_ROWS, check_formats, data_uri, page_table, write_figure, write_page
from simulator.results import Results
from simulator.scenario.yaml_writer import to_yaml
from simulator.stats.metrics import ENDS
from simulator.store.folder import replacing
from simulator.store.summary import FEW_EPOCHS, is_physical

_RECEIVER_COLUMNS = {
    **{name: HEADINGS[name] for name in ("throughput_bps_hz", "block_error_rate")},
    "spectral_efficiency_bps_hz": "spectral efficiency (bit/s/Hz)",
    "scheduled_rate": "scheduled",
    **{name: HEADINGS[name] for name in ("outage_rate", "unserved_rate", "violation_rate", "unsensed_violation_rate")},
    "mean_time_to_protect_s": "mean time to protect (s)",
    "covered_rate": HEADINGS["covered_rate"],
    "episodes": "episodes",
    "longest_episode_s": "longest episode (s)",
}


def write_report(results: Results, formats: Sequence[str] = ()) -> None:
    """Write `report.html` and the main figure; and every figure into `figures/`, in each of `formats`."""
    check_formats(formats)
    if not results.summary.empty and (main := main_figure(results)):
        with replacing(results.path / main[0]) as scratch:
            save_figure(main[1], scratch, format="png", dpi=200, metadata={"Software": "crbeam"})
    contents, images = list(chapters(results)), {}
    for picture in (picture for chapter in contents for picture in chapter.pictures):
        if (picture.is_in_page or formats) and (figure := render(results, picture)):
            if picture.is_in_page:
                images[picture.name] = data_uri(figure)
            write_figure(figure, results.path, picture.name, formats)
    first = leading(picture for chapter in contents for picture in chapter.pictures if picture.name in images)
    folded = [(each, [one for one in each.pictures if one.name in images and one not in first]) for each in contents]
    manifest = results.manifest
    write_page(
        results.path / "report.html",
        "report.html.j2",
        manifest=manifest,
        findings=[*findings(results.summary, results.differences, manifest), *mask_findings(results.masks)],
        notes=results.notes,
        colours={label: style["color"] for label, style in line_styles(results).items()},
        keys=len(swept_keys(manifest)),
        comparison=page_table(*comparison(results.summary.head(MAX_ROWS), manifest), len(results.summary), "summary"),
        differences=_differences(results),
        receivers=_receivers(results),
        masks=page_table(*mask_cells(results.masks.head(MAX_ROWS), manifest), len(results.masks), "masks"),
        images=images,
        leading=first,
        remarks=dict.fromkeys(each.remark for each in contents if any(one in first for one in each.pictures)),
        folded=folded,
        has_own_code=any(":" in entry["name"] for entry in manifest["resolved_scenario"]["precoders"]),
        sweep=to_yaml({"sweep": sweep}) if (sweep := manifest["scenario"].get("sweep")) else "",
        scenario=to_yaml(manifest["resolved_scenario"]),
    )


def _labels(row: Any, keys: list[str]) -> list[tuple[str, str]]:
    return [(value_text(row[key]), "") for key in keys]


def _differences(results: Results) -> dict[str, Any]:
    """A row for each pair of precoders, and a column for each metric."""
    table, keys = results.differences, [*(swept := swept_keys(results.manifest)), "precoder", "versus"]
    names = [leading_rate(results.manifest) or "", "edge_throughput_bps_hz", *COMPARED]
    unshown = set() if has_outage(results.summary) else {"outage_rate"}
    metrics = {name: HEADINGS[name] for name in names if name in {*table["metric"], *COMPARED} - unshown}
    metrics["mean_power"] += " (W)" * is_physical(results.manifest)
    pairs = table[table["metric"] == "mean_power"].head(MAX_ROWS)[["point", *keys]]  # a point may lack other metrics
    columns = [
        pairs.merge(table[table["metric"] == metric].drop(columns=swept), how="left")
        .assign(metric=metric)
        .to_dict("records")
        for metric in metrics
    ]

    summary = results.summary
    unsteady = set(summary[["point", "precoder"]][has_caution(summary, FEW_EPOCHS)].itertuples(index=False, name=None))

    def difference(row: Any) -> tuple[str, str]:
        value, low, high = (number(row[f"difference{end}"], row["metric"]) for end in ENDS)
        if row["metric"] == "mean_power" and unsteady & {(row["point"], row[side]) for side in ("precoder", "versus")}:
            value += POWER_MARKS[FEW_EPOCHS]
        return value, "" if pd.isna(row["difference_low"]) else f"{low} to {high}"

    rows = [
        [*_labels(pair[0], keys), *map(difference, pair), (number(pair[-1].get("common_share", math.nan), "_rate"), "")]
        for pair in zip(*columns, strict=True)
    ]
    return page_table(
        [*map(key_label, swept), *keys[-2:], *metrics.values(), "epochs that both served"],
        rows,
        int((table["metric"] == "mean_power").sum()),
        "differences",
    )


def _receivers(results: Results) -> dict[str, Any]:
    table, keys = results.receivers, [*(swept := swept_keys(results.manifest)), "precoder", "receiver"]
    is_shown = {
        "outage_rate": has_outage(results.summary),
        "spectral_efficiency_bps_hz": leading_rate(results.manifest) == "sum_rate_bps_hz",
        "covered_rate": has_radius(results.summary, results.manifest),
        "scheduled_rate": "scheduled_rate" in table and (table["scheduled_rate"] < 1).any(),
    }
    names = [name for name in _RECEIVER_COLUMNS if name in table and is_shown.get(name, (table[name] > 0).any())]

    def shown(row: Any, name: str) -> tuple[str, str]:
        if f"{name}_high" in row:  # folders of earlier releases have no intervals here
            return cell(row, name)
        return str(row[name]) if name == "episodes" else number(row[name], name), ""

    rows = [
        _labels(row, keys) + [shown(row, name) for name in names] for row in table.head(MAX_ROWS).to_dict("records")
    ]
    headings = [*map(key_label, swept), *keys[-2:], *(_RECEIVER_COLUMNS[name] for name in names)]
    return page_table(headings, rows, len(table), "receivers") | {"has_intervals": "outage_rate_high" in table}
