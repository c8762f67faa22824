"""The trace model: origins, clocks, coverage, and what it keeps."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simulator.radio.mobility.trace import Trace
from simulator.traces import routes
from simulator.traces.cache import ENTRY_BYTES, Cache

LATE = "time,x,y\n10,100,200\n20,110,200\n"


def test_offset_origin_and_held_ends(bench):
    points = bench.positions(LATE, [0, 5, 8, 15, 99], time_offset_s=5, origin_m=(100, 190), hold_ends=True)
    assert_allclose(points, [10j, 10j, 3 + 10j, 10 + 10j, 10 + 10j])


def test_unix_times_keep_nanoseconds_of_the_run(bench):
    content = "time,x,y\n1700000000,0,0\n1700000001,1,0\n"
    assert_allclose(bench.positions(content, [3e-9], time_offset_s=1700000000), [3e-9], rtol=1e-12)


@pytest.mark.parametrize(
    ("offset", "duration", "advice"),
    [
        (0, 2, "covers 10 s to 20 s but the run needs 0 to 2 s; set time_offset_s: 10, or set hold_ends: true"),
        (19, 2, "set time_offset_s: 10,"),
        (10, 10.001, "shorten duration_s to 10 with time_offset_s: 10"),
    ],
)
def test_a_run_beyond_the_trace_is_told_what_would_work(bench, offset, duration, advice):
    assert advice in bench.refusal(bench.trace(LATE, time_offset_s=offset).check, bench.context(duration))
    bench.trace(LATE, time_offset_s=offset, hold_ends=True).check(bench.context(duration))


def test_a_run_may_fill_the_trace_exactly(bench):
    bench.trace("t,x,y\n0.1,0,0\n0.3,1,1\n", time_offset_s=0.1).check(bench.context(0.2))  # 0.1 + 0.2 > 0.3


def test_holding_an_end_for_the_whole_run_warns(bench, caplog):
    bench.trace(LATE, hold_ends=True).check(bench.context(3.25))
    assert "one end is held throughout" in caplog.text


def test_a_stated_position_is_not_ignored(bench):
    with pytest.raises(ValueError, match="sets the receiver's position"):
        bench.trace(LATE, time_offset_s=10).check(bench.context(start=5j))


@pytest.mark.parametrize(("latitude", "longitude"), [(0, 0), (45, 14), (-60, -70), (30, 179.9995)])
def test_degrees_match_the_series_for_the_length_of_a_degree(bench, latitude, longitude):
    """The series give metres per degree of WGS-84 to about 1e-6. A parallel curves by 0.5 mm in 56 m at 60°."""
    phi = np.deg2rad(latitude)
    north = 111132.92 - 559.82 * np.cos(2 * phi) + 1.175 * np.cos(4 * phi)
    east = 111412.84 * np.cos(phi) - 93.5 * np.cos(3 * phi) + 0.118 * np.cos(5 * phi)
    eastward = (longitude + 0.001 + 180) % 360 - 180
    content = f"time,lat,lon\n0,{latitude + 0.001},{longitude}\n1,{latitude},{eastward}\n"
    points = bench.positions(content, [0, 1], origin_deg=(latitude, longitude))
    assert_allclose(points, [1j * north / 1000, east / 1000], atol=1e-3)


@pytest.mark.parametrize(
    ("content", "keys", "start", "detail"),
    [
        ("t,lat,lon\n0,45,14\n", {}, "origin_deg", "starts at [45.000000, 14.000000]"),
        ("t,lat,lon\n0,45,14\n", {"origin_deg": (14, 45)}, "origin_deg", "the order is [latitude, longitude]"),
        ("t,lat,lon\n0,45,14\n", {"origin_m": (0, 0)}, "origin_m", "is in degrees"),
        (LATE, {"origin_deg": (0, 0)}, "origin_deg", "is in metres"),
        (LATE, {"node": "a"}, "node", "no column of node names"),
        (LATE, {"format": "ns3"}, "format", "did you mean 'ns2'"),
        (LATE, {"format": "ns2"}, "file", "line 1: 'time,x,y' is not a movement command"),
        ("0 1 1 5 2 2", {"time_unit": "ms"}, "time_unit", "whose format is bonnmotion"),
        ("0 1 1 5 2 2", {"node": 1}, "node", "has no node '1'; set node to one of '0'"),
    ],
)
def test_keys_that_do_not_suit_the_file(bench, content, keys, start, detail):
    message = bench.refusal(bench.trace, content, **keys)
    assert message.startswith(f"{start}: ") and detail in message


def test_a_model_carries_its_own_node_and_needs_no_file(bench):
    model = bench.trace("t,node,x,y\n0,a,0,0\n2,a,4,0\n" + "".join(f"{t},b,1,1\n" for t in range(5000)), node="a")
    packed = pickle.dumps(model)
    model.file.unlink()
    assert len(packed) < 3000
    assert pickle.loads(packed) == model
    assert pickle.loads(packed).track(bench.context())(np.ones(1)) == [2]


def test_the_digest_follows_the_data_in_use(bench):
    def digest(own, other):
        return bench.trace(f"t,node,x,y\n0,a,{own},0\n0,b,{other},0\n", node="a").file_digest()

    assert digest(1, 1) == digest("1.0", 2) != digest(2, 1)


def test_a_file_is_read_once_until_it_changes(bench, monkeypatch):
    reads, read_text = [], routes.read_text
    monkeypatch.setattr(routes, "read_text", lambda *args: reads.append(args) or read_text(*args))
    path = bench.write("0 1 1\n0 2 2\n")
    for offset in range(6):
        Trace(model="trace", file=path, node=offset % 2, time_offset_s=offset)
    assert len(reads) == 1
    path.write_text("0 33 3\n")
    assert Trace(model="trace", file=path, node=0).track(bench.context())(np.zeros(1)) == [33 + 3j]


def test_the_cache_drops_what_was_used_longest_ago():
    made = []

    @Cache(budget=2 * (ENTRY_BYTES + 80))
    def make(key):
        made.append(key)
        return np.zeros(10)

    for key in "abacab":
        make(key)
    assert made == list("abcb")


def test_importing_the_models_loads_no_reading_library():
    code = "import sys, simulator.radio.mobility.trace, simulator.radio.channels.replay; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"pandas", "scipy", "h5py", "gpxpy"} & set(loaded)
