"""The map and the beam patterns."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from simulator.core.arrays import Floats, squared_norms
from simulator.core.context import Transmitter
from simulator.radio.array import steering
from simulator.report.figures.marks import annotate_apart, legend, say
from simulator.report.figures.style import plain, plot_function, unmarked
from simulator.report.figures.thinning import ThinnedReplication, ThinnedRun, scene
from simulator.results import Results

ANGLES_DEG = np.linspace(0, 180, 721)
RANGE_DB = 50
_KINDS = {"su": ("#0072B2", "o", "secondary user"), "pu": ("#D55E00", "s", "primary user")}
_MAX_NAMED = 12
_AROUND = [(across, up) for up in (1.3, -1.5, 3.4, -3.6) for across in (1.1, -1.1)]  # places for a point's name


def patterns_db(run: ThinnedRun, time_s: float) -> Floats:
    """The gains |a(θ)ᴴwₖ|² in dB as (K, angles), for the last weights kept by `time_s`; NaN if there are none.

    In physical units each is over its beam's power, since a gain has no unit.
    """
    times_s, weights = run.beams
    index = np.searchsorted(times_s, time_s + 1e-12) - 1
    if index < 0:
        return np.full((run.users, len(ANGLES_DEG)), np.nan)
    gains = (
        np.abs(weights[index] @ steering(Transmitter(**run.point["transmitter"]), np.deg2rad(ANGLES_DEG)).conj().T) ** 2
    )
    if run.point["physical"]:
        gains /= squared_norms(weights[index])[:, None] + 1e-300
    return 10 * np.log10(np.where(gains.any(axis=1, keepdims=True), gains + 1e-300, np.nan))


def busiest_time_s(view: ThinnedReplication) -> float:
    """The earliest kept epoch at which the most beams are on."""
    times_s = next(iter(view.runs.values())).beams[0]
    on = sum(run.beams[1].any(axis=2).sum(axis=1) for run in view.runs.values())
    return float(times_s[np.argmax(on)]) if len(times_s) else 0.0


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
    point: str | None = None,
    replication: int = 0,
) -> None:
    """Draw each precoder's beam pattern for one SU, with the receivers' bearings.

    The gain |a(θ)ᴴwₖ|² is in dB, against the angle θ from the array's axis in degrees. In physical units it is that
    of the beam scaled to unit power.

    Args:
        results: what `run` or `load_results` returned.
        ax: the axes to draw on; by default new ones.
        receiver: the name of an SU; by default the first.
        time_s: the last weights logged by this time are drawn; by default the earliest time with the most beams on.
        point: a value of the summary's `point` column; by default the first.
        replication: which replication to draw, counted from 0.

    Returns:
        The axes.
    """
    view = scene(results, point, replication)
    row = 0 if receiver is None else view.row(receiver, "su")
    time_s = busiest_time_s(view) if time_s is None else time_s
    patterns = np.array([patterns_db(run, time_s)[row] for run in view.runs.values()])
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
    rows = [(across, up) for across in (0, 1, -1) for up in (1, 3, 5)]
    annotate_apart(ax, tops * (len(tops) <= _MAX_NAMED), rows, on_x_axis=True, fontsize=6)
    return legend(ax)
