"""Writing a page and its figures, for the report of a run and that of a tuning."""

import base64
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader
from matplotlib.figure import Figure

from simulator.core.errors import InputError, suggest
from simulator.report.figures.style import house_style, save_figure
from simulator.report.text.display import Cells
from simulator.store.folder import replacing

FORMATS = ("png", "pdf", "svg")
MAX_ROWS = 200
_MAX_SVG_BYTES = 120_000  # a denser figure is embedded as PNG, which is smaller and quicker to show


def check_formats(formats: Sequence[str]) -> None:
    for name in formats:
        if name not in FORMATS:
            raise InputError(f"unknown figure format {name!r}; {suggest(name, FORMATS)}")


def write_figure(figure: Figure, folder: Path, name: str, formats: Sequence[str]) -> None:
    """Into the folder's `figures/`, in each of `formats`."""
    for ending in formats:
        (folder / "figures").mkdir(exist_ok=True)
        with replacing(folder / "figures" / f"{name}.{ending}") as scratch:
            save_figure(figure, scratch, format=ending)


def write_page(path: Path, template: str, **values: Any) -> None:
    environment = Environment(loader=PackageLoader("simulator.report", ""), autoescape=True, trim_blocks=True)
    with replacing(path) as scratch:
        scratch.write_text(environment.get_template(template).render(values), encoding="utf-8")


def data_uri(figure: Figure) -> str:
    buffer, kind = io.BytesIO(), "svg+xml"
    with house_style():
        figure.draw_without_rendering()
    figure.set_layout_engine("none")  # laid out once, however many times it is saved
    save_figure(figure, buffer, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    if buffer.tell() > _MAX_SVG_BYTES:
        buffer, kind = io.BytesIO(), "png"
        save_figure(figure, buffer, format="png", dpi=240)
    return f"data:image/{kind};base64,{base64.b64encode(buffer.getvalue()).decode()}"


def page_table(headings: list[str], rows: Cells, total: int, name: str) -> dict[str, Any]:
    """What a template needs to show the first rows of `total`, all of which are in `name`.csv."""
    return {"headings": headings, "rows": rows, "total": total, "most": MAX_ROWS, "file": f"{name}.csv"}
