"""Each refusal's advice, parsed from its message and pasted into the scenario, gives the right values."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from simulator.core.errors import InputError
from simulator.scenario.tree import Place, to_python
from simulator.scenario.yaml_reader import parse_yaml
from tests.helpers import radio_of

VALUE = r"""\{[^{}]*\}|\[[^\]]*\]|'[^']*'|"[^"]*"|[\w.+-]*\w"""
EQUATOR_M = 111_319.49  # in a degree of longitude


def loaded(section, keys):
    """The receiver of a scenario that lasts 1 s and has 2 antennas, unless `keys` say otherwise."""
    top = {"duration_s": 1, "transmitter.antennas": 2}
    own = {key: value for key, value in keys.items() if key not in top}
    user = {"sinr_target_db": 0, section: own}
    return radio_of(user, **top | {key: keys[key] for key in top if key in keys})


def follow(section, keys, steps):
    """Load, taking from each refusal the keys of one step. `key#1` is its second offer, and `-key` removes it."""
    for step in steps:
        with pytest.raises(InputError) as refusal:
            loaded(section, keys)
        message = str(refusal.value).split(": ", 2)[2]
        for word in step.split():
            key, _, offer = word.lstrip("-").partition("#")
            if word.startswith("-"):
                assert re.search(f"remove (it from )?{key}", message), message
                keys = {name: value for name, value in keys.items() if name != key}
            else:
                offers = re.findall(rf"\b{key}(?::| to(?: one of)?) ({VALUE})", message)
                keys = keys | {key: to_python(parse_yaml(offers[int(offer or 0)], Place("advice")))}
    return loaded(section, keys)


def timed(*times, heading="time"):
    return f"{heading};x;y\n{times[0]};4;7\n{times[1]};6;7\n"


WALK = "t,x,y\n0,4,7\n2,6,7\n"
GAP = "timestep_time;vehicle_id;vehicle_x;vehicle_y\n0;a;4;7\n0.5;a;4.5;7\n1;;;\n1.5;a;5.5;7\n2;a;6;7\n"
TRACES = {  # the content, the keys at first, and the steps after which the node is at (5, 7) at 1 s
    "trajectories": ("Trajectory ID,t,x,y\n1,0,4,7\n1,2,6,7\n2,3,900,7\n", {}, ["node"]),
    "trips beside row numbers": ("id,trip_id,t,x,y\n1,a,0,4,7\n2,a,2,6,7\n3,b,3,9,7\n", {}, ["node"]),
    "unknown node": ("t,ue,x,y\n0,a,4,7\n2,a,6,7\n", {"node": "b"}, ["node"]),
    "no nodes": (WALK, {"node": "b"}, ["-node"]),
    "case": ("t,ue,x,y\n0,a,0,0\n1,A,5,7\n2,a,0,0\n", {"node": "a"}, ["similar_names"]),
    "number spelt twice": ("t,ue,x,y\n0,3,0,0\n1,3.0,5,7\n2,3,0,0\n", {"node": 3}, ["similar_names"]),
    "two after all": ("t,ue,x,y\n0,ue1,4,7\n1,UE_1,9,9\n2,ue1,6,7\n", {"node": "ue1"}, ["similar_names#1"]),
    "frames": ("0\t8.0\t4\t7\n0\t9.0\t1\t1\n50\t8.0\t6\t7\n", {"node": 8}, ["columns time_unit"]),
    "frames, eight columns": ("0 8 4 7 0 0 0 0\n50 8 6 7 0 0 0 0\n", {}, ["columns time_unit"]),
    "frames with a header": ("frame id x y\n0 1 4 7\n50 1 6 7\n", {}, ["time_unit"]),
    "no header": ("0,4,7\n2,6,7\n", {}, ["columns"]),
    "no header, empty rows": ("0,1,4,7\n,,,\n2,1,6,7\n", {}, ["columns"]),
    "no header, names first": ("a;0;4,0;7\na;2;6,0;7\n", {}, ["columns"]),
    "no header, dates": ("1,2024-01-31 10:00:00,4,7\n1,2024-01-31 10:00:02,6,7\n", {}, ["columns"]),
    "column out of range": ("0 4 7\n2 6 7\n", {"columns": {"time": 1, "x": 2, "y": 3}}, ["columns"]),
    "own headings": ("Zeit: s,Ost,Nord\n0,4,7\n2,6,7\n", {}, ["columns"]),
    "two times": ("t,time,x,y\n0,5,4,7\n2,6,6,7\n", {}, ["columns"]),
    "two times, two systems": ("t,time,x,y,lat,lon\n0,5,4,7,1,1\n2,6,6,7,1,1\n", {}, ["columns", "columns"]),
    "a slow stage in metres": ("t,x,y\n0,4.9999,7\n2,5.0001,7\n", {}, ["columns#1"]),
    "dotted date": (timed("2021.12.31_23.59.59", "2022.01.01_00.00.01"), {}, ["date_format"]),
    "dotted date, day first": (timed("31.12.2021 23.59.59", "01.01.2022 00.00.01"), {}, ["date_format"]),
    "dashed clock": (timed("2021-12-31_23-59-59", "2022-01-01_00-00-01"), {}, ["date_format"]),
    "compact date": (timed("20211231_235959", "20220101_000001"), {}, ["date_format"]),
    "date as one number": (timed("20211231235959", "20220101000001"), {}, ["date_format"]),
    "dotted clock": (timed("09.59.59", "10.00.01"), {}, ["date_format"]),
    "letters in the clock": (timed("9h59m59s", "10h00m01s"), {}, ["date_format"]),
    "minutes": (timed("10:59.5", "11:01.5"), {}, ["date_format"]),
    "day or month": ("t,x,y\n01/02/2024 00:00,4,7\n02/02/2024 00:00,86404,7\n", {}, ["date_format"]),
    "date for a time": ("date,hour,x,y\n2025-06-01,0:00:00,4,7\n2025-06-01,0:00:02,6,7\n", {}, ["columns"]),
    "clock as digits": ("date,time,x,y\n250601,105959,4,7\n250601,110001,6,7\n", {}, ["date_format"]),
    "digits past midnight": ("date,time,x,y\n251231,235959,4,7\n260101,000001,6,7\n", {}, ["date_format"]),
    "unknown unit": (timed(0, 50, heading="time (ticks)"), {}, ["time_unit"]),
    "unix": (timed(1700000000000000, 1700000002000000), {}, ["time_unit", "time_offset_s"]),
    "serial date": (timed(45352.5, 45352.5000231481), {}, ["time_unit"]),
    "unit given twice": (timed(0, 2000, heading="t_ms"), {"time_unit": 0.04}, ["-time_unit"]),
    "decimal mark": ("t;x;y\n0;4,000;7\n2;6,000;7\n", {}, ["decimal"]),
    "repeated time": (f"{WALK}2,0,0\n", {}, ["repeated_times"]),
    "code page": (f"路线 一路\n{WALK}".encode("gbk"), {}, ["encoding"]),
    "key of another format": ("0 4 7 2 6 7", {"decimal": "."}, ["-decimal"]),
    "late start": (timed(10, 12), {}, ["time_offset_s"]),
    "early end": ("t,x,y\n0,4,7\n0.5,5,7\n", {}, ["hold_ends"]),
    "too short": ("t,x,y\n3,4,7\n4,5,7\n", {"duration_s": 5}, ["duration_s time_offset_s"]),
    "gap": (GAP, {}, ["bridge_gaps"]),
}


@pytest.mark.parametrize(("content", "keys", "steps"), TRACES.values(), ids=TRACES)
def test_advice_on_traces(bench, content, keys, steps):
    radio = follow("mobility", {"model": "trace", "file": bench.write(content)} | keys, steps)
    assert_allclose(radio.track(np.ones(1)), [5 + 7j])


@pytest.mark.parametrize(
    "content",
    [
        "t,X,Y\n0,100.0001,0\n1,100.0002,0\n",
        "t,x,y\n0,0,100.0001\n1,0,100.0002\n",
        "timestep_time;vehicle_id;vehicle_x;vehicle_y\n0;a;100.000100;0\n1;a;100.000200;0\n",
    ],
    ids=["longitude first", "latitude first", "sumo"],
)
def test_degrees_headed_x_and_y(bench, content):
    radio = follow("mobility", {"model": "trace", "file": bench.write(content), "origin_deg": [0, 100]}, ["columns"])
    assert_allclose(radio.track(np.ones(1)), [2e-4 * EQUATOR_M], rtol=1e-6)  # as many digits as EQUATOR_M has


@pytest.mark.parametrize(
    ("content", "pattern", "keys"),
    [
        ("0,4,7\n2,6,7\n", r"first line such as ([\w,]+)", {}),
        ("0 1 4 7\n50 1 6 7\n", r"first line such as ([\w ]+)", {"time_unit": 0.04}),
        ("0 4 7 9 2 6 7 9\n", "first line (#3D)", {}),
        ("0 5 7 9\n0 1 1 9\n", "first line (#3D)", {"node": 0}),
    ],
)
def test_advice_to_add_a_line(bench, content, pattern, keys):
    line = re.search(pattern, bench.refusal(bench.trace, content))[1]
    assert_allclose(bench.positions(f"{line}\n{content}", [1], **keys), [5 + 7j])


H = np.array([[1, 2j], [3j, 4], [5, 6j]])
PADDED = np.r_[np.full((2, 2), np.nan), H, np.full((1, 2), np.inf)]
SECOND = {"sample_period_ms": 1000}
ARRAYS = {  # the variables, the keys at first, and the steps after which the channel is H[1] at 1 s
    "paths": ({"H": [H + 1, -H, H - 1]}, SECOND | {"axes": ["path", "time", "antenna"]}, ["sum"]),
    "clusters of rays": (
        {"H": [[H / 6] * 3] * 2},
        SECOND | {"axes": ["cluster", "rays", "time", "antenna"]},
        ["sum"] * 2,
    ),
    "one path": ({"H": [H, -H]}, SECOND | {"axes": ["path", "time", "antenna"]}, ["index"]),
    "unnamed axes": ({"H": np.stack([H, -H], axis=2)}, SECOND, ["axes", "index"]),
    "summed and chosen": (
        {"H": [H, H]},
        SECOND | {"axes": ["u", "time", "antenna"], "index": {"u": 1}, "sum": ["u"]},
        ["-sum"],
    ),
    "unknown index": ({"H": H}, SECOND | {"index": {"user": 0}}, ["-index"]),
    "vector": ({"H": H[1]}, {}, ["axes"]),
    "several": ({"H": H, "G": H[:2]}, SECOND, ["variable"]),
    "misspelt": ({"H": H}, SECOND | {"variable": "h"}, ["variable"]),
    "antennas": ({"H": H}, SECOND | {"transmitter.antennas": 8}, ["transmitter.antennas"]),
    "uneven times": ({"H": H, "t": [5, 6, 15]}, {"sample_period_ms": 5000}, ["times"]),
    "uneven times with a unit": ({"H": H, "time_ms": [0, 1000, 9000]}, SECOND, ["times"]),
    "not the times": ({"H": H, "t": [0, 0.1, 2]}, SECOND, ["ignore_times"]),
    "no period": ({"H": H, "timestamps": [0, 1, 2]}, {}, ["times"]),
    "misspelt times": ({"H": H, "t": [0, 1, 2]}, {"times": "T"}, ["times"]),
    "unsorted times": ({"H": H, "t": [0, 2, 1]}, SECOND | {"times": "t"}, ["-times"]),
    "unix times": (
        {"H": H, "t": 1_700_000_000_123_456_789 + np.array([0, 1, 3]) * 10**9},
        {"times": "t"},
        ["time_unit"],
    ),
    "unit given twice": ({"H": H, "t_ms": [0, 1000, 2000]}, {"times": "t_ms", "time_unit": "s"}, ["-time_unit"]),
    "unit of nothing": ({"H": H}, SECOND | {"time_unit": "s"}, ["-time_unit"]),
    "wrong part": ({"Hre": H.real, "Him": H.imag}, SECOND | {"variable": "Hre", "imaginary": "im"}, ["imaginary"]),
    "NaN first": ({"H": PADDED}, SECOND, ["time_offset_s"]),
    "NaN at both ends": ({"H": PADDED}, SECOND | {"duration_s": 9, "hold_ends": True}, ["duration_s time_offset_s"]),
}


@pytest.mark.parametrize(("variables", "keys", "steps"), ARRAYS.values(), ids=ARRAYS)
def test_advice_on_arrays(bench, variables, keys, steps):
    np.savez(path := bench.path(".npz"), **variables)
    radio = follow("channel", {"model": "replay", "file": path} | keys, steps)
    assert_allclose(radio.at(np.ones(1)).channel, H[1:2])


@pytest.mark.parametrize("keys", [{}, *({"variable": name} for name in ("s", "s.G", "s/H", "s(2).H", "s{1}"))])
def test_advice_on_structs(bench, keys):
    savemat(path := bench.path(".mat"), {"s": {"H": H, "note": "text"}})
    radio = follow("channel", {"model": "replay", "file": path} | SECOND | keys, ["variable#-1"])
    assert_allclose(radio.at(np.ones(1)).channel, H[1:2])
