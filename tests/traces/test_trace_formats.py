"""ns-2, BonnMotion, SUMO and GPX against timelines worked by hand."""

import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose

PLACED = "$node_(3) set X_ 0\n$node_(3) set Y_ 0\n$node_(3) set Z_ 0\n"


def ns2(*commands):
    return PLACED + "".join(f'$ns_ at {time} "$node_(3) {command}"\n' for time, command in commands)


def fcd(*steps, head=""):
    body = "".join(f'<timestep time="{time}">{movers}</timestep>\n' for time, movers in steps)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{head}<fcd-export>\n{body}</fcd-export>\n'


def mover(x, y=0, name="a", kind="vehicle", speed=1):
    return f'<{kind} id="{name}" x="{x}" y="{y}" speed="{speed}"/>'


def gpx(*tracks, version="1.1"):
    space = f"http://www.topografix.com/GPX/{version.replace('.', '/')}"
    return f'<gpx version="{version}" xmlns="{space}">\n{"".join(tracks)}</gpx>'


def track(name, *segments):
    """A segment is a list of (second, ten-thousandths of a degree east along the equator)."""
    point = '<trkpt lat="0" lon="{1}e-4"><time> 2024-01-01T00:00:{0:02}Z </time></trkpt>\n'
    body = "".join(f"<trkseg>{''.join(point.format(*fix) for fix in fixes)}</trkseg>" for fixes in segments)
    return f"<trk><name>{name}</name>{body}</trk>"


STEP_M = 11.131949  # 1e-4 degrees of the equator, which is 40,075,016.7 m long


@pytest.mark.parametrize(
    ("commands", "times", "points"),
    [
        ([(2, "setdest 30 40 5")], [0, 2, 7, 12, 1e6], [0, 0, 15 + 20j, 30 + 40j, 30 + 40j]),
        ([(0, "setdest 100 0 1"), (10, "setdest 10 20 2")], [10, 15, 20, 99], [10, 10 + 10j, 10 + 20j, 10 + 20j]),
        ([(10, "setdest 10 20 2"), (0, "setdest 100 0 1")], [5, 15], [5, 10 + 10j]),
        ([(0, "setdest 100 0 1"), (4, "setdest 50 50 0")], [4, 200], [4, 4]),
        ([(1, "setdest 100 0 1"), (1, "setdest 0 9 3")], [1, 2, 50], [0, 3j, 9j]),
        ([(0, "setdest 2 0 1"), (5, "setdest 2 2 1")], [4, 6], [2, 2 + 1j]),
        ([(0, "setdest 9 0 1"), (5, "set X_ 70"), (5, "set Y_ 80")], [5 - 1e-9, 5, 8], [5, 70 + 80j, 70 + 80j]),
        ([], [0, 9], [0, 0]),
    ],
    ids=["wait, go, rest", "interrupted", "unsorted", "stopped", "overruled", "pause", "jump", "still"],
)
def test_ns2_timelines(bench, commands, times, points):
    assert_allclose(bench.positions(ns2(*commands), times), points, atol=1e-8)  # a nanosecond at 1 m/s
    bench.trace(ns2(*commands)).check(bench.context(1e6))


def test_ns2_skips_comments_and_routing_hints(bench):
    script = '# $ns_ at 0 "$node_(3) setdest 9 9 9"\n$god_ set-dist 0 1 2\n$ns_ at 1 "$god_ set-dist 0 1 1"\n'
    assert bench.positions(script + PLACED, [5]) == [0]


def test_bonnmotion_agrees_with_the_same_walk_in_ns2(bench):
    times = np.linspace(0, 20, 81)
    expected = bench.positions(ns2((2, "setdest 30 40 5"), (14, "setdest 30 28 2")), times)
    flat = "0 1 1 20 2 2\n\n0 0 0 2 0 0 12 30 40 14 30 40 20 30 28"
    tall = "#3D\n0 1 1 9 20 2 2 9\n0 0 0 9 2 0 0 9 12 30 40 9 14 30 40 9 20 30 28 9\n"
    for content in (flat, tall, gzip.compress(flat.encode())):
        assert_allclose(bench.positions(content, times, node=1), expected, atol=1e-12)


def test_only_a_lone_bonnmotion_waypoint_lasts_for_ever(bench):
    content = "0 5 5\n0 0 0 10 1 1\n"
    bench.trace(content, node=0).check(bench.context(99))
    assert "covers 0 s to 10 s" in bench.refusal(bench.trace(content, node=1).check, bench.context(99))


def test_sumo_persons_and_shared_ids(bench):
    steps = [(t, mover(t) + mover(0, t, kind="person") + mover(-t, name="b", kind="person")) for t in (0, 2)]
    assert "'vehicle:a', 'person:a', 'b'" in bench.refusal(bench.trace, fcd(*steps))
    assert [bench.positions(fcd(*steps), [1], node=node)[0] for node in ("vehicle:a", "person:a", "b")] == [1, 1j, -1]


def test_sumo_clock_times(bench):
    assert bench.positions(fcd(("23:59:59.00", mover(0)), ("1:00:00:01", mover(2))), [86400]) == [1]


def sumo_csv(*rows):
    return "\n".join(["timestep_time;vehicle_id;vehicle_speed;vehicle_x;vehicle_y", *rows])


@pytest.mark.parametrize(
    "content",
    [
        fcd(*[(t, "" if t in (0, 3, 4) else mover(t)) for t in range(9)]),
        sumo_csv(*[f"{t}.00;;;;" if t in (0, 3, 4) else f"{t}.00;a;1.00;{t}.00;0.00" for t in range(9)]),
    ],
    ids=["xml", "csv"],
)
def test_a_run_may_not_cross_missed_sumo_steps(bench, content):
    message = bench.refusal(bench.trace(content, time_offset_s=1).check, bench.context(3))
    assert "gap from 2 to 5 s" in message and "set time_offset_s: 5, or set bridge_gaps" in message
    bench.trace(content, time_offset_s=5).check(bench.context(3))
    bench.trace(content, time_offset_s=1, bridge_gaps=True).check(bench.context(7))
    assert bench.positions(content, [2.5], time_offset_s=1, bridge_gaps=True) == [3.5]


def test_reporting_every_other_sumo_step_is_no_gap(bench):
    bench.trace(fcd(*[(t, "" if t % 2 else mover(t)) for t in range(7)])).check(bench.context(6))


@pytest.mark.parametrize(
    "content",
    [
        fcd((0, mover(0, speed=0)), (1, mover(1e-4, speed=0)), head='<!-- <fcd-output.geo value="true"/> -->'),
        fcd((0, mover(0, speed=11)), (1, mover(1e-4, speed=11))),
        sumo_csv("0.00;a;11.00;0.000000;0.000000", "1.00;a;11.00;0.000100;0.000000"),
    ],
    ids=["stated", "shown by the speeds", "csv"],
)
def test_sumo_in_degrees(bench, content):
    assert "is in degrees" in bench.refusal(bench.trace, content)
    assert_allclose(bench.positions(content, [1], origin_deg=(0, 0)), [STEP_M], rtol=1e-7)


@pytest.mark.parametrize("version", ["1.0", "1.1"])
def test_gpx_tracks_share_a_clock_and_an_origin(bench, version):
    content = gpx(track("empty", []), track("late", [(20, 2), (30, 4)]), track("", [(10, 0), (12, 1)]), version=version)
    assert bench.refusal(bench.trace, content).endswith("one of 'late', 'track 3'")
    assert_allclose(bench.positions(content, [15], node="late", origin_deg=(0, 0)), [3 * STEP_M], rtol=1e-7)
    assert_allclose(bench.positions(content, [1], node="track 3", origin_deg=(0, 0)), [STEP_M / 2], rtol=1e-7)


def test_gpx_segments_leave_gaps(bench):
    model = bench.trace(gpx(track("a", [(0, 0), (2, 1)], [(9, 2), (12, 3)])), origin_deg=(0, 0))
    message = bench.refusal(model.check, bench.context(5))
    assert "gap from 2 to 9 s" in message and "shorten duration_s to 3 with time_offset_s: 9" in message


def test_xml_follows_its_declared_encoding(bench):
    content = fcd((0, mover(4, name="автобус"))).replace("UTF-8", "windows-1251")
    assert bench.positions(f"\n{content}".encode("cp1251"), [0], node="автобус") == [4]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ns2((1, "setdest 1 nan 1")), "line 4: y is 'nan'"),
        (ns2((1, "setdest 1 1 -1")), "line 4: the speed -1 is negative"),
        (ns2((1, "setdest 1 1 1.25"))[:-3], "line 4: '$ns_ at 1"),
        ("$node_(3) set X_ 0\n", "add '$node_(3) set Y_ ...'"),
        ("0 1 1 5 2 2\n0 1 1 5 2\n", "line 2: 5 numbers do not make"),
        ("0 1 1 5 inf 2\n", "line 1: value 5 is 'inf'"),
        ("0 50 60 2 5 51 61 2 9 52 62 2\n", "add a first line #3D"),
        (fcd((0, mover(1)), (1, mover("NaN"))), "line 4: x is 'NaN'"),
        (fcd((0, '<vehicle id="a" lane="1"/>')), "line 3: <vehicle> has no attribute 'x'"),
        (fcd((0, mover(1)))[:-9], "may be cut short"),
        (fcd((0, "")), "holds no positions"),
        (gpx(track("a", [(0, 0), (61, 1)])), "line 3: the track point has no <time>"),
        (gpx(track("a", [(0, "x")])), "line 2: lon is 'xe-4'"),
        (gpx('<rte><rtept lat="1" lon="1"/></rte>'), "no track points with a <time>"),
        ("<kml></kml>", "neither SUMO"),
    ],
)
def test_faults_are_named_with_their_place(bench, content, message):
    assert message in bench.refusal(bench.trace, content)
