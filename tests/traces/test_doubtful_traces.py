"""Traces that could be misread get a word, and their innocent neighbours get none."""

import pytest
from numpy.testing import assert_allclose


@pytest.mark.parametrize(
    ("content", "keys", "warning"),
    [
        ("t,lap,x,y\n0,1,0,0\n1,2,500,0\n", {}, "500 m/s from 0 to 1 s (line 3)"),
        ("t,x,y\n0,0,0\n1,1,0\n2,2,0\n3,92,0\n", {}, "90 m/s from 2 to 3 s (line 5)"),
        ("0 0 0 1 900 0", {}, "900 m/s"),
        ("t,lat,lon\n0,0,10\n1,0,10.01\n", {"origin_deg": (0, 10)}, "1,113 m/s"),
        ("t,ue,x,y\n0,a,0,0\n0,A,5,5\n1,a,1,1\n", {"node": "a"}, "both 'a' and 'A' (line 3)"),
        ("0 4 7\n10 5 7\n", {"columns": {"time": 0, "x": 1, "y": 2}}, "If they count frames"),
        ("0 1 5 3 0 0\n1 1 6 3 0 0\n", {"node": 0}, "If it is a table"),
        ("t,a,b\n0,9.0001,50\n1,9.0002,50\n", {"columns": {"x": "a", "y": "b"}}, "columns: {lon: a, lat: b}"),
    ],
)
def test_warnings(bench, caplog, content, keys, warning):
    bench.trace(content, **keys)
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("t,x,y\n0,5,7\n1,255,7\n2,505,7\n", {}),
        ("t,x,y\n0,5,7\n3600,6,7\n", {}),
        ("t,x (m),y (m)\n0,5,7\n1,5.0001,7\n", {}),
        ("t,x,y\n0,5,7\n1,5.0001,7\n2,5.0002,7\n9,12,7\n", {}),
        ("t,ue,trip_id,x,y\n0,a,1,5,7\n1,a,2,6,7\n", {}),
        ("t,trace_id,x,y\n0,a,5,7\n1,b,6,7\n2,c,7,7\n", {}),
        ("t,ue,x,y\n0,1.1,5,7\n0,1.10,6,7\n", {"node": "1.1"}),
        ("a,1,2\n0,5,7\n1,6,7\n", {"columns": {"time": "a", "x": 1, "y": 2}}),
        ("0 5 7\n1 2 0\n", {"columns": {"time": 0, "x": 1, "y": 2}, "time_unit": "s"}),
    ],
    ids=["plane", "sparse", "unit", "jitter", "trips", "row labels", "flow", "numeric headings", "row like a header"],
)
def test_no_false_alarm(bench, caplog, content, keys):
    assert bench.positions(content, [0], **keys) == [5 + 7j]
    assert caplog.text == ""


def test_column_numbers_lose_neither_units_nor_a_faulty_first_row(bench):
    columns = {"time": 0, "x": 1, "y": 2}
    assert_allclose(bench.positions("Zeit (ms),Ost (km),Nord\n0,1,7\n2000,2,7\n", [1], columns=columns), [1500 + 7j])
    assert "line 1: column 1 is 'NaN'" in bench.refusal(bench.trace, "0,NaN,7\n1,5,7\n", columns=columns)


def test_a_bonnmotion_node_rests_until_the_file_ends(bench):
    content = "0 0 0 4 8 2\n0 5 5 9 6 6\n"
    bench.trace(content, node=0).check(bench.context(9))
    assert_allclose(bench.positions(content, [2, 4, 9], node=0), [4 + 1j, 8 + 2j, 8 + 2j])
    assert "covers 0 s to 9 s" in bench.refusal(bench.trace(content, node=0).check, bench.context(10))


def test_an_ns2_speed_is_along_the_slope(bench):
    """Up a 3-4-5 slope at 1 m/s, cut short half way, then level: 3 m along x at a height of 5 m."""
    placed = "$node_(0) set X_ 0\n$node_(0) set Y_ 0\n$node_(0) set Z_ 1\n"
    moves = '$ns_ at 0 "$node_(0) setdest 6 0 9 1"\n$ns_ at 5 "$node_(0) setdest 6 0 5 1"\n'
    assert_allclose(bench.positions(placed + moves, [2.5, 5, 6, 8, 20]), [1.5, 3, 4, 6, 6])


def test_sumo_in_degrees_with_neither_header_nor_speeds(bench):
    steps = "".join(f'<timestep time="{t}"><vehicle id="a" x="9.000{t}" y="50"/></timestep>' for t in (1, 2))
    assert "is in degrees" in bench.refusal(bench.trace, f"<fcd-export>{steps}</fcd-export>")
