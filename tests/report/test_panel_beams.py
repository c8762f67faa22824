"""The beam figures of a panel, and an element of the user's own."""

import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

from simulator import load_results, load_scenario, report, run
from simulator.core.errors import InputError
from simulator.report.contents import chapters

ELEMENT = """
from simulator.models import Element

class Sloped(Element):
    slopes: list[float] = [0.1, 0.2]

    def pattern_dbi(self, azimuth_deg, elevation_deg):
        return self.slopes[0] * azimuth_deg + self.slopes[1] * elevation_deg

class Flat(Element):
    def pattern_dbi(self, azimuth_deg, elevation_deg):
        return 3.0
"""
SCENARIO = """
duration_s: 0.03
noise_power_dbm: -90
transmitter: {antennas: 8, rows: 2, element: {model: "own_element:Sloped"}, max_power_dbm: 20}
channel: {path_loss: {model: free_space}, shadowing: {sigma_db: 1}}
scheduler: {policy: round_robin, max_users: 1}
secondary_users:
  - {angle_deg: 60, distance_m: 100, sinr_target_db: 0}
  - {angle_deg: 120, distance_m: 100, elevation_deg: 20, sinr_target_db: 0}
primary_users:
  - {name: satellite, angle_deg: 100, distance_m: 6e5, elevation_deg: 35, interference_limit_dbm: 0}
precoders: [mrt]
"""


def test_the_cuts_show_a_users_element_without_its_class(tmp_path):
    (tmp_path / "own_element.py").write_text(ELEMENT)
    (tmp_path / "panel.yaml").write_text(SCENARIO)
    with pytest.raises(InputError, match=r"transmitter\.element: .*Flat.* returned gains of shape"):
        load_scenario(tmp_path / "panel.yaml", {"transmitter.element.model": "own_element:Flat"})
    run(load_scenario(tmp_path / "panel.yaml"), out=tmp_path / "out", progress=False)
    (tmp_path / "own_element.py").unlink()
    sys.modules.pop("own_element", None)
    results = load_results(tmp_path / "out")
    for cut, at_su, at_pu in (("azimuth", 120, 100), ("elevation", 20, 35)):
        ax = report.plot_beams(results, Figure().add_subplot(), receiver="su2", cut=cut)
        curve, square = ax.lines[:2]
        assert np.interp(at_su, *curve.get_data()) == pytest.approx(10 * np.log10(8) + 3 + 4, abs=0.01)
        assert square.get_xdata() == pytest.approx([at_pu], abs=0.01)
        assert {text.get_text() for text in ax.texts} == {"su2", "satellite"}
    assert [picture.name for picture in list(chapters(results))[-1].pictures][:2] == [
        "beam-azimuth-1",
        "beam-elevation-1",
    ]
