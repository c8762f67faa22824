"""The map and the beam patterns."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from simulator.core.context import Transmitter
from simulator.core.errors import InputError, suggest
from simulator.report.figures.marks import annotate_apart, legend, say
from simulator.report.figures.patterns import ANGLES_DEG, Patterns, is_spatial, weights_at
from simulator.report.figures.style import plain, plot_function, unmarked
from simulator.report.figures.thinning import ThinnedReplication, scene
from simulator.results import Results

RANGE_DB, _PANEL_RANGE_DB = 50, 70
CUTS = ("azimuth", "elevation")
_ABOVE_LINES = [(across, up) for across in (0, 1, -1) for up in (1, 3, 5)]  # places for a line's name
_KINDS = {"su": ("#0072B2", "o", "secondary user"), "pu": ("#D55E00", "s", "primary user")}
_SQUARE: dict[str, Any] = {"linestyle": "", "marker": "s", "markersize": 4, "markeredgecolor": "black", "zorder": 3}
_MAX_NAMED = 12
_AROUND = [(across, up) for up in (1.3, -1.5, 3.4, -3.6) for across in (1.1, -1.1)]  # places for a point's name


def busiest_time_s(view: ThinnedReplication, row: int) -> float:
    """The earliest kept epoch at which the most precoders have a beam for this SU, and then the most beams are on."""
    times_s = next(iter(view.runs.values())).beams[0]
    on = np.sum([run.beams[1].any(axis=2) for run in view.runs.values()], axis=0)
    return float(times_s[np.lexsort((-on.sum(axis=1), -on[:, row]))[0]]) if len(times_s) else 0.0


@plot_function
def plot_map(results: Results, ax: Axes, *, point: str | None = None, replication: int = 0) -> None:
    """Draw the transmitter and each receiver's track in metres, with a marker at the start of the track.

    Args:
        results: what `run` or `load_results` returned.
        ax: the axes to draw on; by default new ones.
        point: a value of the summary's `point` column; by default the first.
        replication: which replication to draw, counted from 0.

    Returns:
        The axes.
    """
    view = scene(results, point, replication)
    transmitter = Transmitter(**view.point["transmitter"])
    reach, starts = 0.0, []
    for row, (name, kind) in enumerate(zip(view.names, view.kinds, strict=True)):
        x, y = (np.mean(view.tracks.range(column, row)[1:], axis=0) for column in ("x_m", "y_m"))
        if np.isfinite(x).any():
            colour, marker, _ = _KINDS[kind]
            ax.plot(x, y, color=colour, marker=marker, markevery=[0], linewidth=1.2)
            reach = max(reach, np.abs(x + 1j * y - transmitter.origin).max())
            starts.append((plain(name, 16), (x[0], y[0])))
    if not reach:
        return say(ax, "no positions")
    ends = transmitter.origin + 0.07 * reach * transmitter.axis * np.array([-1, 0, 1])
    ax.plot(ends.real, ends.imag, color="black", marker="^", markevery=[1], markersize=6, label="array")
    ax.set(xlabel="x (m)", ylabel="y (m)")
    ax.update_datalim(ax.dataLim.padded(0.09 * reach).get_points())  # room for the names
    ax.set_aspect("equal", adjustable="datalim")
    ax.apply_aspect()
    annotate_apart(ax, starts * (len(starts) <= _MAX_NAMED), _AROUND, fontsize=7)
    keys = (_KINDS[kind] for kind in dict.fromkeys(view.kinds))
    return legend(ax, *(Line2D([], [], color=colour, marker=marker, label=text) for colour, marker, text in keys))


@plot_function
def plot_beams(
    results: Results,
    ax: Axes,
    *,
    receiver: str | None = None,
    time_s: float | None = None,
    cut: str = "azimuth",
    point: str | None = None,
    replication: int = 0,
) -> None:
    """Draw each precoder's beam pattern for one SU, with the receivers' bearings.

    The gain |a(θ)ᴴwₖ|² is in dB, against the angle θ from the array's axis in degrees. In physical units it is that
    of the beam scaled to unit power. With a panel or heights, it includes the element's gain, and the cut passes
    through the SU. A PU is seldom in that cut, so a square shows the gain in the PU's own direction.

    Args:
        results: what `run` or `load_results` returned.
        ax: the axes to draw on; by default new ones.
        receiver: the name of an SU; by default the first.
        time_s: the last weights logged by this time are drawn; by default a time when this SU has a beam.
        cut: `azimuth`, at the SU's elevation; or `elevation`, at its bearing.
        point: a value of the summary's `point` column; by default the first.
        replication: which replication to draw, counted from 0.

    Returns:
        The axes.
    """
    view = scene(results, point, replication)
    row = 0 if receiver is None else view.row(receiver, "su")
    if cut not in CUTS:
        raise InputError(f"there is no cut {cut!r}; {suggest(cut, CUTS)}")
    time_s = busiest_time_s(view, row) if time_s is None else time_s
    if is_spatial(view.point) or cut == "elevation":
        return _draw_cut(ax, view, row, time_s, cut)
    gains_db = Patterns(view).gains_db
    patterns = np.array([gains_db(weights_at(run, time_s)[row], ANGLES_DEG, 0) for run in view.runs.values()])
    for run, pattern in zip(view.runs.values(), patterns, strict=True):
        if not np.isnan(pattern).all():
            ax.plot(ANGLES_DEG, pattern, **unmarked(run.style))
    ax.set(xlim=(0, 180), xticks=range(0, 181, 30), xlabel=f"angle from the array axis (°), at {time_s:g} s")
    ax.set_ylabel(f"gain of {plain(view.names[row], 12)}'s beam (dB)")
    if np.isnan(patterns).all():
        return say(ax, "no beam on air")
    ax.set_ylim(np.nanmax(patterns) - RANGE_DB, np.nanmax(patterns) + 11)
    tops = []
    for index, (name, kind) in enumerate(zip(view.names, view.kinds, strict=True)):
        if not np.isnan(bearing := view.bearing_deg(index, time_s)):
            weight = 1.2 if index == row else 0.6
            ax.axvline(bearing, 0, 0.84, color="#555555", linewidth=weight, linestyle="-" if kind == "su" else "--")
            tops.append((plain(name, 10), (bearing, 0.84)))
    annotate_apart(ax, tops * (len(tops) <= _MAX_NAMED), _ABOVE_LINES, on_x_axis=True, fontsize=6)
    return legend(ax)


def _draw_cut(ax: Axes, view: ThinnedReplication, row: int, time_s: float, cut: str) -> None:
    """One SU's beam along one angle, with the other held at the SU's own. That SU and the PUs are marked."""
    patterns, swept = Patterns(view), CUTS.index(cut)
    marked = [row, *(index for index, kind in enumerate(view.kinds) if kind == "pu")]
    directions = np.array([patterns.direction_deg(index, time_s) for index in marked])
    held = np.nan_to_num(directions[0], nan=90 * swept)[1 - swept]
    if cut == "elevation":
        angles, label = ANGLES_DEG - 90, f"elevation (°), at {held:.0f}° azimuth"
    else:
        is_any_behind = (directions[:, 0] < 0).any()
        angles = np.linspace(-180, 180, 1441) if is_any_behind else ANGLES_DEG
        label = f"azimuth (°), at {held:.0f}° elevation"
    ax.set(xlim=angles[[0, -1]], xticks=np.linspace(angles[0], angles[-1], 7), xlabel=f"{label}, {time_s:g} s")
    ax.set_ylabel(f"gain of {plain(view.names[row], 12)}'s beam ({'dBi' if view.point['physical'] else 'dB'})")
    beams = [(run, beam) for run in view.runs.values() if (beam := weights_at(run, time_s)[row]).any()]
    if not beams:
        return say(ax, "no beam on air")
    curves = [patterns.gains_db(beam, *((held, angles) if swept else (angles, held))) for _, beam in beams]
    is_placed = np.isfinite(directions).all(axis=1)
    pus = directions[1:][is_placed[1:]]
    at_pus = [patterns.gains_db(beam, *pus.T) for _, beam in beams]
    top_db = np.hstack([*curves, *at_pus]).max()
    floor_db = top_db - _PANEL_RANGE_DB
    for (run, _), curve, gains_db in zip(beams, curves, at_pus, strict=True):
        (line,) = ax.plot(angles, curve, **unmarked(run.style))
        ax.plot(pus[:, swept], np.maximum(gains_db, floor_db), color=line.get_color(), clip_on=False, **_SQUARE)
    ax.set_ylim(floor_db, top_db + 0.22 * _PANEL_RANGE_DB)
    tops = []
    for index, angle in zip(np.array(marked)[is_placed], directions[is_placed, swept], strict=True):
        ax.axvline(angle, 0, 0.84, color="#555555", linewidth=0.8, linestyle="-" if index == row else "--")
        tops.append((plain(view.names[index], 12), (angle, 0.84)))
    annotate_apart(ax, tops[:_MAX_NAMED], _ABOVE_LINES, on_x_axis=True, fontsize=6)
    return legend(ax, *[Line2D([], [], color="white", label="towards a PU", **_SQUARE)] * bool(len(pus)))
