"""`crbeam inspect` says what a file holds, and what it prints loads as a scenario."""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import netcdf_file, savemat

from simulator.radio.receiver import Radio
from tests.helpers import settings_of

H = np.arange(1, 21).reshape(5, 4) * (1 + 1j)


@pytest.fixture
def inspect(cli):
    def inspected(path):
        """The text, the keys marked as guesses, and the receiver of the scenario when saved in another folder."""
        outcome = cli("inspect", path)
        assert outcome.exit_code == 0, outcome.output
        Path("elsewhere").mkdir()
        Path("elsewhere/pasted.yaml").write_text(outcome.stdout, encoding="utf-8")
        settings = settings_of({"precoders": ["zf"]}, "elsewhere/pasted.yaml")
        guesses = set(re.findall(r"^ +(\w+): .*# CHECK", outcome.stdout, re.MULTILINE))
        return outcome.stdout, guesses, Radio(settings.receivers[0], settings.context(settings.receivers[0]))

    return inspected


def test_nodes_with_their_span_extent_and_speeds(bench, inspect):
    text, guesses, radio = inspect(bench.write("t,ue,x,y\n0,a,9,9\n10,007,1,2\n11,007,4,6\n13,007,4,8\n"))
    assert "'007': 3 sample(s) from 10 to 13 s; x 1 to 4 m, y 2 to 8 m; median speed 3 m/s, top 5 m/s" in text
    assert guesses == {"node"}
    assert_allclose(radio.track(np.ones(1)), [4 + 6j])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("t,x,y\n0.1,1,1\n0.3,2,2\n", ""),
        ("t,x,y\n1700000000.123456,1,1\n1700000001.7,2,2\n", ""),
        ("t,x,y\n5,1,1\n", ""),
        ("0 1 4 7\n10 1 5 7\n", "columns time_unit"),
        ("Frame,x,y\n0,4,7\n10,5,7\n", "time_unit"),
        ("Zeit;Ost;Nord\n0;1,500;2\n1;2,500;2\n", "columns decimal"),
        ("t,x,Nord\n0,1,2\n0,2,2\n1,2,3\n", "columns repeated_times"),
        ("t,x,y\n2020.01.02_03.04.05,9.0001,50\n2020.01.02_03.04.06,9.0002,50\n", "date_format columns origin_deg"),
        ("t,ue,x,y\n0,a,1,1\n1,A,2,2\n2,a,3,3\n", "node similar_names"),
        ("t,ue,x,y\n0,路线,1,1\n1,一路,2,2\n".encode("gbk"), "encoding node"),
    ],
)
def test_the_guesses_for_a_trace_are_marked(bench, inspect, content, expected):
    assert inspect(bench.write(content))[1] == set(expected.split())


@pytest.mark.parametrize("name", ["\x1b[31mred", 'a: "b" #c\\', "null", "1e3", "é\u202e", "a\u00a0b", "a\nseed: 9"])
def test_names_stay_text(bench, inspect, name):
    np.savez(path := bench.folder / "it's #1: {a}.npz", **{name: H, "small": H[:2]})
    text, _, radio = inspect(path)
    assert text.replace("\n", "").isprintable()
    assert radio.model.variable == name
    assert bench.refusal(bench.replay, path).isprintable()


def test_a_struct_with_parts_and_times(bench, inspect):
    savemat(path := bench.path(".mat"), {"s": {"im": H.imag.T, "re": H.real.T, "t": [0, 1, 2, 3, 9.0]}})
    text, guesses, radio = inspect(path)
    assert "s.re: 4×5 double" in text
    assert guesses == {"variable", "imaginary", "axes", "times", "time_unit", "conjugate"}
    assert_allclose(radio.at(np.array([0, 9])).channel, H[[0, 4]].conj())


def test_the_files_own_names_for_axes_are_used(bench, inspect):
    with netcdf_file(path := bench.path(), "w") as root:
        for name, length in (lengths := {"rx": 3, "tx_ant": 4, "path": 2, "snapshot": 5, "complex": 2}).items():
            root.createDimension(name, length)
        root.createVariable("a", "d", list(lengths))[:] = np.stack([H.real.T, H.imag.T], axis=-1)[:, None]
    _, guesses, radio = inspect(path)
    assert guesses == {"axes", "index", "sum", "sample_period_ms", "conjugate"}
    assert_allclose(radio.at(np.array([0.004])).channel, 2 * H[4:].conj())


@pytest.mark.parametrize("array", [H, H.T, H[0], H[:1], H[None, :, None], np.r_[np.full((2, 4), np.nan), H]])
def test_plain_arrays(bench, inspect, array):
    assert_allclose(inspect(bench.save(array))[2].at(np.zeros(1)).channel, H[:1].conj())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "no such file"),
        (b"", "is empty"),
        (bytes(range(128)), "not a text file, nor one of .npy"),
        (b"\x93NUMPY\x01", "cut short"),
        ("Dear reader,\nhello\n", "no header names the columns"),
        ("t,x\x1b,y\n0,oops,1\n", "line 2: x\\x1b is 'oops'"),
    ],
)
def test_bad_input(bench, cli, content, message):
    outcome = cli("inspect", bench.path() if content is None else bench.write(content))
    assert outcome.exit_code == 1 and message in outcome.output
