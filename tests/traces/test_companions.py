"""Columns that change the meaning of others, and forms that are converted before they are read."""

import shlex

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simulator.radio.mobility.trace import Trace
from simulator.traces.files import MAX_TEXT_BYTES, stamp
from simulator.traces.recording import Options
from simulator.traces.routes import load_recording

SOUTH_WEST = [-70.5 - 33.25j, -70.501 - 33.251j]


def only_node(path, **keys):
    (samples,) = load_recording(stamp(path, MAX_TEXT_BYTES), Options(**keys)).nodes.values()
    return samples


@pytest.mark.parametrize(
    "content",
    [
        "t,lat,N/S,lon,E/W\n0,33.25,S,70.5,W\n1,33.251,S,70.501,W\n",
        "t,lat,lon,lon_ref,lat_ref\n0,33.25,70.5,West,south\n1,33.251,70.501,West,south\n",
        "t,lat,,lon,\n0,33.25,S,70.5,W\n1,33.251,S,70.501,W\n",
        "t,lat,lon,hemisphere\n0,33.25,-70.5,S\n1,-33.251,-70.501,S\n",
        "t,lat,lon,direction\n0,-33.25,-70.5,N\n1,-33.251,-70.501,NE\n",
        "t,lat,lon,course,wind,platform\n0,-33.25,-70.5,N,E,N\n1,-33.251,-70.501,N,E,N\n",
        "t,lat,lon,hem\n0,33.25,70.5,SW\n1,33.251,70.501,SW\n",
    ],
    ids=["beside", "words", "no headings", "signed already", "a compass", "other letters", "both in one"],
)
def test_hemispheres_are_applied(bench, content):
    assert_allclose(only_node(bench.write(content)).points, SOUTH_WEST)


@pytest.mark.parametrize(
    ("content", "keys", "times_s"),
    [
        ("Lcl Date,Lcl Time,x,y\n2025-06-01,00:00:07,0,0\n2025-06-01,00:00:09,1,1\n", {}, [7, 9]),
        ("Datum,time,x,y\n01.06.2025,00:00:07,0,0\n02.06.2025,00:00:09,1,1\n", {}, [0, 86402]),
        ("date,time,x,y\n250601,235959,0,0\n250602,1,1,1\n", {"date_format": "%y%m%d %H%M%S"}, [0, 2]),
        ("day,t,x,y\n1,86399,0,0\n2,86401,1,1\n", {}, [86399, 86401]),
        ("t,ms,x,y\n0.5,500,0,0\n1.5,1500,1,1\n", {}, [0.5, 1.5]),
        ("t,millis,x,y\n5,5000,0,0\n6,6000,1,1\n", {}, [5, 6]),
        ("day,time,x,y\n1,23:59:59,0,0\n2,24:00:00,1,1\n", {}, [86399, 86400]),
        (
            "local date,utc date,utc time,x,y\n2025-06-01,2025-06-01,0:00:07,0,0\n2025-06-02,2025-06-01,0:00:09,1,1",
            {},
            [7, 9],
        ),
    ],
)
def test_dates_are_applied(bench, content, keys, times_s):
    assert_allclose(only_node(bench.write(content), **keys).times_s, times_s)


@pytest.mark.parametrize(
    ("content", "message", "mended"),
    [
        ("t,lat,N/S,lon\n0,-3,N,7\n", "line 2: N/S is 'N', which is no hemisphere", None),
        ("day,t,x,y\n1,5,0,0\n1,9,0,0\n1,11,0,0\n2,1,1,1\n", "line 5: day is '2'", "t,x,y\n5,0,0\n86401,1,1\n"),
        ("day,time,x,y\n1,10:00:00,0,0\n2,10:00:01,1,1\n", "line 3: day is '2'", None),
        ("time,AM/PM,x,y\n11:00:00,AM,0,0\n01:00:00,PM,1,1\n", "line 3: AM/PM is 'PM'", None),
        ("time,nsec,x,y\n5,0,0,0\n6,250000000,1,1\n", "may be a part of 'time'", "time,x,y\n5,0,0\n6.25,1,1\n"),
        ("t,lat,ns,lon,ew\n0,3,S,7,W\n1,3,,7,W\n", "line 3: ns is empty", None),
        ("minutes,seconds,x,y\n0,58,0,0\n0,59,0,0\n1,0,1,1\n", "line 4: minutes is '1'", None),
        ("time,ampm,x,y\n12:59:59,PM,0,0\n01:00:00,PM,1,1\n", "line 3: ampm is 'PM'", None),
        ("time,unit,x,y\n0,ms,1,1\n", "as in x (km)", "time (ms),unit,x,y\n0,ms,1,1\n"),
        ("t,x,y,unit\n0,1,1,km\n", "as in x (km)", "t,x (km),y (km),unit\n0,1,1,km\n"),
    ],
)
def test_what_cannot_be_applied_is_refused(bench, content, message, mended):
    assert message in bench.refusal(bench.trace, content)
    assert mended is None or len(only_node(bench.write(mended)).points)


@pytest.mark.parametrize(
    "content",
    [
        "t,x,y,track\n0,0,0,90\n1,9,0,88\n2,18,1,84\n",
        "t,x,y,Track (deg)\n0,0,0,1\n1,9,0,NaN\n2,18,1,2\n",
        "t,x,y,track\n0,0,0,90.5\n1,9,0,85.0\n2,18,1,90.5\n",
    ],
)
def test_a_compass_track_is_no_node(bench, content):
    assert len(only_node(bench.write(content)).points) == 3


@pytest.mark.parametrize("rows", ["0,0,0,9,1\n1,9,0,9,2\n", "0,0,0,9,17\n1,9,0,9,240\n2,1,0,9,17\n"])
def test_numbered_tracks_are_nodes(bench, rows):
    assert "holds 2 nodes" in bench.refusal(bench.trace, f"t,x,y,speed,track\n{rows}")


@pytest.mark.parametrize("other", ["Zoe\u0308", "Zo\u00eb\u200b", "\uff3ao\u00eb"])
def test_a_name_in_another_unicode_spelling_is_the_same_node(bench, other):
    steps = (
        f'<timestep time="{t}"><person id="{name}" x="{t}" y="1"/></timestep>' for t, name in enumerate(["Zoë", other])
    )
    for content in (f"<fcd-export>{''.join(steps)}</fcd-export>", f"t,ue,x,y\n0,Zoë,0,1\n1,{other},1,1\n"):
        assert_allclose(bench.positions(content, [0, 1], node=other), [1j, 1 + 1j])


def test_a_short_row_between_spaces_is_named(bench, caplog):
    bench.trace("t x y z\n0 1 2 3\n1 2 3\n2 1 2 3\n")
    assert "Line 3" in caplog.text


UNREAD = {
    "NMEA": "$GPGSV,1,1,00*79\n$GNRMC,235959.50,A,3315.000,S,07030.000,W,0,0,311225,,*00\n"
    "$GNRMC,000000.50,V,,,,,,,010126,,*00\n$GNRMC,000001.50,A,3315.060,S,07030.060,W,0,0,010126,,*00\n",
    "an NMEA log": "$GPGGA,101500,3315.000,S,07030.000,W,1,8\n$GPGGA,101502,3315.060,S,07030.060,W,1,8\n",
    "letters": "A title\ntime;Latitude;Longitude\n0;33,25S;70,5W\n2;33,251S;70,501W\n",
    "with letters": "t,lat,lon,heading\n0,3315.00S,07030.00W,45°\n1,,,\n2,3315.06S,07030.06W,\n",
    "signs": """t,lat,lon\n0,S 33°15'0″,W 70°30'0″\n2,S 33°15'3.6″,W 70°30'3.6″\n""",
    "in one cell": 'time,place\n0,"-33.25, -70.5"\n2,"-33.251, -70.501"\n',
    "not lon, lat": "time\tgeometry\n0\tPOINT (-70.5 -33.25)\n2\tPOINT (-70.501 -33.251)\n",
}


@pytest.mark.parametrize(("form", "content"), UNREAD.items(), ids=UNREAD)
def test_the_command_for_a_form_that_is_not_read_converts_it(bench, form, content):
    (path := bench.folder / """it's "$a" walk.log""").write_text(content, encoding="utf-8")
    message = bench.refusal(Trace, model="trace", file=path)
    assert form in message
    _, flag, code = shlex.split(message[message.index("python -c") :])
    assert flag == "-c"
    exec(code, {})
    samples = only_node(path.with_name(f"{path.stem}-converted.csv"))
    assert_allclose(samples.points, SOUTH_WEST)
    assert_allclose(np.diff(samples.times_s), [2])
