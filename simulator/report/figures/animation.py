"""A GIF of the beams following the receivers."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from simulator.core.errors import ResultsError
from simulator.report.figures.patterns import ANGLES_DEG, Patterns
from simulator.report.figures.style import BEAM_COLOURS, house_style, new_figure, plain
from simulator.report.figures.thinning import ThinnedReplication, ThinnedRun, scene
from simulator.results import Results
from simulator.store.folder import replacing

MAX_PANELS = 4
_RANGE_DB = 35
_FRAME_MS = 80


def animate(
    results: Results, path: Path, precoders: Sequence[str], point: str | None, replication: int, frames: int
) -> None:
    view = scene(results, point, replication)
    runs = [view.run(label) for label in precoders or list(view.runs)[:MAX_PANELS]]
    kept_s = runs[0].beams[0]
    if not len(kept_s):
        raise ResultsError(f"{results.path}: that run has no epochs to animate")
    times_s = kept_s[np.unique(np.linspace(0, len(kept_s) - 1, frames).round().astype(int))]
    in_azimuth_db = Patterns(view).in_azimuth_db
    patterns = np.array([[in_azimuth_db(run, time_s) for time_s in times_s] for run in runs])
    peaks_db = np.fmax.reduce(patterns, axis=(2, 3))
    top_db = 0.0 if np.isnan(peaks_db).all() else float(np.nanquantile(peaks_db, 0.95))
    columns = min(len(runs), 2)
    rows = -(-len(runs) // columns)
    with house_style():
        figure = new_figure((4.2 * columns, 2.6 * rows + 0.3))
        figure.set_layout_engine("none")
        canvas = FigureCanvasAgg(figure)
        clock = figure.text(0.5, 0.02, "", ha="center", animated=True)
        panels = []
        for index, (run, own) in enumerate(zip(runs, patterns, strict=True)):
            # A half disc fills only the middle half of its box, so the boxes overlap.
            width, height = 0.8 / columns, 4.2 * 0.8 / figure.get_figheight()
            centre = ((index % columns + 0.5) / columns, 1 - (index // columns + 0.57) * 2.6 / figure.get_figheight())
            ax = figure.add_axes((centre[0] - width / 2, centre[1] - height / 2, width, height), projection="polar")
            panels.append(_panel(ax, view, run, own, top_db))
        canvas.draw()
        background = canvas.copy_from_bbox(figure.bbox)
        images = []
        for frame, time_s in enumerate(times_s):
            canvas.restore_region(background)
            clock.set_text(f"t = {time_s:.3f} s    rings 10 dB apart;  ● secondary user,  ■ primary user")
            for artist in [clock, *(artist for update in panels for artist in update(frame, time_s))]:
                figure.draw_artist(artist)
            picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
            images.append(picture.quantize(128, Image.Quantize.MAXCOVERAGE))
    with replacing(path) as scratch:
        images[0].save(scratch, "GIF", save_all=True, append_images=images[1:], duration=_FRAME_MS, loop=0)


def _panel(
    ax: Any, view: ThinnedReplication, run: ThinnedRun, patterns: np.ndarray, top_db: float
) -> Callable[[int, float], list[Any]]:
    """Draw a panel's fixed parts, and return a function that moves the beams and receivers to a given frame."""
    rim_db, floor_db = top_db + 4, top_db - _RANGE_DB
    ax.set(
        thetamin=0, thetamax=180, ylim=(floor_db, rim_db), yticks=top_db - np.arange(0, _RANGE_DB, 10), yticklabels=[]
    )
    ax.set_xticks(np.deg2rad([0, 90, 180]))
    ax.grid(alpha=0.4, linewidth=0.5)
    ax.text(-0.05, 0.8, run.style["label"], transform=ax.transAxes, fontsize=10, weight="bold")
    colours = [
        BEAM_COLOURS[row % len(BEAM_COLOURS)] if kind == "su" else "#D55E00" for row, kind in enumerate(view.kinds)
    ]
    moving = {"animated": True, "clip_on": False}
    beams = [ax.plot([], [], color=colour, linewidth=1.2, **moving)[0] for colour in colours[: run.users]]
    rays = [
        ax.plot([], [], ":", color=colour, marker="o" if kind == "su" else "s", markevery=[1], markersize=6, **moving)[
            0
        ]
        for colour, kind in zip(colours, view.kinds, strict=True)
    ]
    names = [ax.text(0, 0, plain(name, 10), fontsize=7, ha="center", va="center", **moving) for name in view.names]
    muted = ax.text(0.3, 0.34, "muted", transform=ax.transAxes, ha="center", fontsize=12, color="#777777", **moving)

    def update(frame: int, time_s: float) -> list[Any]:
        for beam, pattern in zip(beams, patterns[frame], strict=True):
            beam.set_data(np.deg2rad(ANGLES_DEG), np.clip(pattern, floor_db, rim_db))
        shown = [*beams, muted] if np.isnan(patterns[frame]).all() else list(beams)
        for row, (ray, name) in enumerate(zip(rays, names, strict=True)):
            if not np.isnan(bearing := np.deg2rad(view.bearing_deg(row, time_s))):
                ray.set_data([bearing, bearing], [floor_db, rim_db])
                name.set_position((bearing, rim_db + 4 + 3 * (row % 2) * (row >= run.users)))
                shown += [ray, name]
        return shown

    return update
