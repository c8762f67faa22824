"""No text in a report's figures is printed over another or cut off, and axes in dB say what they show."""

from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from simulator import report
from simulator.report.contents import chapters
from simulator.report.figures.style import house_style
from simulator.report.pictures import render
from tests.helpers import noise, simulate, su


def faults(figure):
    """Upright texts that overlap, or that leave the figure. The box of a slanted tick is far larger than its ink."""
    drawn, draw = [], Text.draw
    with house_style(), pytest.MonkeyPatch.context() as patch:
        FigureCanvasAgg(figure).draw()
        figure.set_layout_engine("none")
        patch.setattr(Text, "draw", lambda text, renderer: (drawn.append(text), draw(text, renderer)))
        figure.canvas.draw()
        shown = [text for text in drawn if text.get_visible() and text.get_text() and text.get_rotation() % 90 == 0]
        boxes = [(text.get_text(), Text.get_window_extent(text).padded(-1)) for text in shown]
    outside = [text for text, box in boxes if figure.bbox.count_contains(box.corners()) < 4]
    return outside + [
        (one, other) for (one, box), (other, next_box) in combinations(boxes, 2) if box.overlaps(next_box)
    ]


def test_the_check_sees_both_faults():
    figure = Figure()
    for x, text in ((0.5, "one"), (0.51, "two"), (0.99, "three")):
        figure.text(x, 0.5, text)
    assert faults(figure) == ["three", ("one", "two")]


CASES = {
    "close receivers with long names": {
        "secondary_users": [su(40 + 2 * n, name=f"handset-{n}", sinr_target_db=-20) for n in range(3)],
        "noise_power_dbm": -90,
        "channel.path_loss.model": "free_space",
        "uncertainty.relative_radius": 0.01,
    },
    "a narrow sweep, mostly infeasible": {
        "log_level": "summary",
        "sweep.primary_users.*.interference_limit": [0.00801, 0.00802, 0.00803],
    },
}


@pytest.mark.parametrize("case", CASES)
def test_no_text_is_overprinted_or_cut_off(case):
    keys = {"duration_s": 0.2, "replications": 2, "feedback.error": noise(-25)} | CASES[case]
    results = simulate(keys, ["nonrobust", "lbcs", "excs"])
    pictures = [picture for chapter in chapters(results) for picture in chapter.pictures if picture.is_in_page]
    figures = ((each.name, render(results, each)) for each in pictures)
    assert {name: found for name, figure in figures if figure and (found := faults(figure))} == {}


def test_an_axis_of_power_is_marked_in_decibels_and_keeps_its_linear_data():
    results = simulate({"sweep.secondary_users.*.sinr_target_db": [0, 10], "log_level": "summary"}, "zf")
    ax = report.plot_sweep(results, Figure().add_subplot(), metric="mean_power")
    assert ax.lines[0].get_ydata().tolist() == results.summary["mean_power"].tolist()
    marked_db = [float(label.get_text().replace("−", "-")) for label in ax.get_yticklabels()]
    assert len(marked_db) > 3 and marked_db == pytest.approx(10 * np.log10(ax.get_yticks()))


def test_in_physical_units_a_matched_beam_has_the_arrays_gain():
    results = simulate({"secondary_users": [su(60)], "primary_users": [], "noise_power_dbm": -90}, "mrt")
    ax = report.plot_beams(results, Figure().add_subplot())
    assert ax.get_ylabel().endswith("(dB)") and ax.lines[0].get_ydata().max() == pytest.approx(10 * np.log10(8))
