"""One walk, saved in the many ways people save it, must always be the same walk."""

import gzip

import pytest
from numpy.testing import assert_allclose

CLEAN = "time,x,y\n0,1.5,-2\n2,1234.5,4\n2.5,7,8.25\n"
TIMES, WALK = [0, 1, 2, 2.5], [1.5 - 2j, 618 + 1j, 1234.5 + 4j, 7 + 8.25j]
ROWS = CLEAN.split("\n", 1)[1]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def timed(heading, *times):
    rows = [f"{time},{row.split(',', 1)[1]}" for time, row in zip(times, ROWS.split(), strict=True)]
    return "\n".join([f"{heading},x,y", *rows])


SAME = {
    "clean": CLEAN,
    **{codec: CLEAN.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page": f"Journée à vélo\n{CLEAN}".encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": "# time   x (m)   y (m)\n" + ROWS.replace(",", "   "),
    "decimal commas": GERMAN,
    "sep line": f"sep=;\n{GERMAN}",
    "grouped with points": GERMAN.replace("1234", "1.234"),
    "grouped with spaces": GERMAN.replace("1234", "1\u00a0234"),
    "grouped with commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "quoted decimal commas": 'time,x,y\n0,"1,5",-2\n2,"1234,5",4\n"2,5",7,"8,25"',
    "typographic minus": CLEAN.replace("-", "−"),
    "heading case and units": f" Time (s) , X [m] ,pos_Y_m\n{ROWS}",
    "title": f'"A walk, by x and y"\nExported,today\n\n{CLEAN}',
    "units row": "time,x,y\nms,cm,-\n0,150,-2\n2000,123450,4\n2500,700,8.25\n",
    "dashes for units": f"time,x,y\n,-,-\n{ROWS}",
    "units in headings": "timeMs,x/km,y (mm)\n0,0.0015,-2000\n2000,1.2345,4000\n2500,0.007,8250\n",
    "empty rows and comments": CLEAN.replace("\n", "\n\n,,\n  \n# a remark, or two\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "joined files": CLEAN + CLEAN,
    "unsorted": "y,t,x\n8.25,2.5,7\n-2,0,1.5\n4,2,1234.5\n",
    "row numbers": "id,time,x,y\n1,0,1.5,-2\n2,2,1234.5,4\n3,2.5,7,8.25\n",
    "remark of two lines": 'time,x,y,note\n0,1.5,-2,"set\noff"\n2,1234.5,4\n2.5,7,8.25,\n',
    "clock": timed("time", "0:00:00", "0:00:02", "0:00:02.5"),
    "iso": timed("timestamp", "2024-02-29T23:59:59", "2024-03-01 00:00:01", "2024-03-01T00:00:01.5"),
    "zones": timed("time", "2024-03-31T01:59:59+01:00", "2024-03-31T03:00:01+02:00", "2024-03-31 01:00:01.5 UTC"),
    "day first": timed("date", "31/01/2024 23:59:59", "01/02/2024 00:00:01", "01/02/2024 00:00:01.5"),
    "month first": timed("time", "1/31/24 11:59:59 PM", "2/1/24 12:00:01 AM", "2/1/24 12:00:01.5 AM"),
    "either order": timed("time", "01/02/2024 10:00:00", "01/02/2024 10:00:02", "01/02/2024 10:00:02.5"),
    "date apart": timed("date,time", "01.02.2024,23:59:59", "02.02.2024,00:00:01", "02.02.2024,00:00:01.5"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_saved_forms_give_the_same_walk(bench, content):
    assert_allclose(bench.positions(content, TIMES), WALK, rtol=1e-14)


DOUBTFUL = {  # the content, the message, and the keys that settle it
    "minutes": (timed("time", "10:00.0", "10:02.0", "10:02.5"), "set date_format", {"date_format": "%M:%S.%f"}),
    "spreadsheet days": (
        timed("time", 45352.5, 45352.5000231481, 45352.5000289352),
        "set time_unit: day",
        {"time_unit": "day"},
    ),
    "unix milliseconds": (
        timed("timestamp", 1700000000000, 1700000002000, 1700000002500),
        "too large to be seconds; set time_unit",
        {"time_unit": "ms", "time_offset_s": 1700000000},
    ),
    "own headings": (
        f"Zeit,Ost,Nord\n{ROWS}",
        "no header names the columns",
        {"columns": {"time": "zeit", "x": "Ost", "y": "Nord"}},
    ),
    "two times": (
        timed("time,timestamp", "0,9", "2,10", "2.5,11"),
        "line 1: 'time' and 'timestamp' could each be the time",
        {"columns": {"time": "time"}},
    ),
    "metres and degrees": (
        timed("time,lat,lon", "0,1,1", "2,1,1", "2.5,1,1"),
        "set columns: {x: x, y: y} or columns: {lat: lat, lon: lon}",
        {"columns": {"x": "x", "y": "y"}},
    ),
    "first of two": (
        f"{CLEAN}2,0,0\n",
        "line 5: a second position for time 2 s, after that of line 3",
        {"repeated_times": "first"},
    ),
    "last of two": (f"time,x,y\n2,0,0\n{ROWS}", "line 4: a second position", {"repeated_times": "last"}),
    "other code page": (f"路线 一路\n{CLEAN}".encode("gbk"), "line 1: not UTF-8 text", {"encoding": "gbk"}),
}


@pytest.mark.parametrize(("content", "message", "keys"), DOUBTFUL.values(), ids=DOUBTFUL)
def test_doubt_is_explained_and_a_key_settles_it(bench, content, message, keys):
    assert message in bench.refusal(bench.trace, content)
    assert_allclose(bench.positions(content, TIMES, **keys), WALK, rtol=1e-14)


def test_day_and_month_order_is_never_guessed(bench):
    content = "time,x,y\n01/02/2024 00:00,0,0\n02/02/2024 00:00,31,0\n"
    assert "line 2: time is '01/02/2024 00:00', which may have the day or the month" in bench.refusal(
        bench.trace, content
    )
    assert bench.positions(content, [86400], date_format="%d/%m/%Y %H:%M") == [31]
    assert bench.positions(content, [86400], date_format="%m/%d/%Y %H:%M") == pytest.approx([1])


@pytest.mark.parametrize(("cell", "as_point", "as_comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)])
def test_a_mark_before_three_digits_is_never_guessed(bench, cell, as_point, as_comma):
    content = f"time;x;y\n0;{cell};0\n"
    assert f"line 2: x is '{cell}', whose mark may be decimal" in bench.refusal(bench.trace, content)
    assert bench.positions(content, [0], decimal=".") == [as_point]
    assert bench.positions(content, [0], decimal=",") == [as_comma]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1234.5", "NaN"), "line 3: x is 'NaN', not a finite number"),
        (CLEAN.replace("8.25", ""), "line 4: y is empty"),
        (CLEAN.replace("\n2,", "\n\n#N/A,"), "line 4: time is '#N/A'"),
        (CLEAN.replace("1234.5", "1e400"), "line 3: x is '1e400'"),
        (CLEAN.replace("1234.5", "1234,5"), "line 3: 4 fields, but the header has 3"),
        (GERMAN.replace("8,25", "8.25"), "use one decimal mark"),
        ("time,x,y,speed\n0,1,2,3\n1,2,3", "line 3: 3 fields, but the header has 4; the file may be cut short"),
        ('time,x,y,note\n0,1,2,"a\n1,2,3,b\n2,3,4,c\n', "line 2: a quotation mark is not closed"),
        (f"time,x (px),y\n{ROWS}", "the unit 'px' of 'x (px)' is not one of m, km"),
        (f"time,x,height\n{ROWS}", "line 1: no column for y among 'time', 'x', 'height'"),
        (ROWS, "add a first line such as time,x,y"),
        (ROWS.replace(",", " "), "a table with no header"),
        ("time,x,y\n", "holds no positions"),
        ("time,node,x,y\n0,,,\n", "holds no positions"),
        ("time,node,x,y\n0,a,1,1\n1,,2,2\n", "line 3: node is empty"),
        ("time,lat,lon\n0,4530.12,1415.3\n", "line 2: latitude 4530.12, longitude 1415.3 is not a place"),
        (timed("time", "23:59:59", "00:00:01", "00:00:02"), "may pass midnight"),
        (timed("time", "2024-01-01T10:00:00Z", "2024-01-01T11:00:02", "2024-01-01T10:00:03Z"), "line 3: time is"),
        (timed("time", "2024-01-01 10:00:00", "2024-01-32 10:00:00", "2024-02-01 10:00:00"), "line 3: time is"),
        ("t,node,x,y\n0,é,1,1\n".encode() + "1,é,2,2\n".encode("cp1252"), "line 3: not UTF-8"),
    ],
)
def test_faults_are_named_with_their_place(bench, content, message):
    assert message in bench.refusal(bench.trace, content)


def test_nodes_share_the_clock_of_the_file(bench):
    content = (
        "time,user,x,y\n2024-01-01 10:00:04,cafe\u0301,0,0\n2024-01-01 10:00:00,7,5,5\n2024-01-01 10:00:08,café,8,0\n"
    )
    assert bench.positions(content, [1], node="café", time_offset_s=4) == [2]
    assert bench.positions(content, [0], node=7) == [5 + 5j]
    assert bench.refusal(bench.trace, content).endswith("holds 2 nodes; set node to one of 'café', '7'")


def test_a_bad_date_format_is_named(bench):
    assert bench.refusal(bench.trace, SAME["iso"], date_format="%Q").startswith("date_format: is not a strptime")
