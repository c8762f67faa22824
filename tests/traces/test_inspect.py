"""`crbeam inspect` says what a file holds, and what it prints loads once its open keys are filled in."""

import json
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
    def inspected(path, **answers):
        """The text, and the receiver of the scenario when saved in another folder. `answers` are its open keys."""
        outcome = cli("inspect", path)
        assert outcome.exit_code == 0, outcome.output
        assert set(re.findall(r"^ +(\w+): \?\?\?$", outcome.stdout, re.MULTILINE)) == set(answers)
        Path("elsewhere").mkdir()
        (pasted := Path("elsewhere/pasted.yaml")).write_text(outcome.stdout, encoding="utf-8")
        if answers:
            unedited = cli("check", pasted)
            assert unedited.exit_code == 1 and all(key in unedited.output for key in answers), unedited.output
        text = outcome.stdout
        for key, value in answers.items():
            text = text.replace(f" {key}: ???", "" if value is None else f" {key}: {json.dumps(value)}")
        pasted.write_text(text, encoding="utf-8")
        antennas = {} if "transmitter:" in text else {"transmitter.antennas": 4}
        settings = settings_of({"precoders": ["zf"]} | antennas, pasted)
        return outcome.stdout, Radio(settings.receivers[0], settings.context(settings.receivers[0]))

    return inspected


def test_nodes_with_their_span_extent_and_speeds(bench, inspect):
    text, radio = inspect(bench.write("t,ue,x,y\n10,a,9,9\n0,007,1,2\n1,007,4,6\n3,007,4,8\n"), node="007")
    assert "'007': 3 sample(s) from 0 to 3 s; x 1 to 4 m, y 2 to 8 m; median speed 3 m/s, top 5 m/s" in text
    assert_allclose(radio.track(np.ones(1)), [4 + 6j])


@pytest.mark.parametrize(
    ("content", "answers"),
    [
        ("t,x,y\n0.1,4,7\n0.3,2,2\n", {}),
        ("t,x,y\n1700000000.123456,4,7\n1700000001.7,2,2\n", {}),
        ("t,x,y\n5,4,7\n", {}),
        ("0 1 4 7\n50 1 5 7\n", {"columns": {"time": 0, "x": 2, "y": 3}, "time_unit": 0.04}),
        ("Frame,x,y\n0,4,7\n50,5,7\n", {"time_unit": 0.04}),
        ("Zeit;Nord;Ost\n0;7;4\n1;7;5\n", {"columns": {"time": "Zeit", "x": "Ost", "y": "Nord"}}),
        ("t;x;y\n0;4,000;7\n1;5,000;7\n", {"decimal": ","}),
        ("t,x,y\n0,1,2\n0,4,7\n1,2,3\n", {"repeated_times": "last"}),
        ("t,x,y\n2020.01.02_03.04.05,4,7\n2020.01.02_03.04.06,5,7\n", {"date_format": "%Y.%m.%d_%H.%M.%S"}),
        ("t,lat,lon\n9,0.0000633,0.0000359\n10,0.00007,0.00004\n", {"origin_deg": [0, 0]}),
        ("路线 一路\nt,x,y\n0,4,7\n1,2,2\n".encode("gbk"), {"encoding": "gbk"}),
    ],
)
def test_what_a_trace_does_not_settle_is_left_open(bench, inspect, content, answers):
    assert_allclose(inspect(bench.write(content), **answers)[1].track(np.zeros(1)), [4 + 7j], atol=0.01)


PLAIN = {"axes": ["time", "antenna"], "sample_period_ms": 1000, "conjugate": False}


@pytest.mark.parametrize("name", ["\x1b[31mred", 'a: "b" #c\\', "null", "1e3", "é\u202e", "a\u00a0b", "a\nseed: 9"])
def test_names_stay_text(bench, inspect, name):
    np.savez(path := bench.folder / "it's #1: {a}.npz", **{name: H, "places": H.real})
    text, radio = inspect(path, **PLAIN)
    assert text.replace("\n", "").isprintable()
    assert radio.model.variable == name
    assert bench.refusal(bench.replay, path).isprintable()


def test_a_struct_with_parts_and_times(bench, inspect):
    savemat(path := bench.path(".mat"), {"s": {"im": H.imag.T, "re": H.real.T, "t": [0, 1, 2, 3, 9.0]}})
    text, radio = inspect(path, axes=["antenna", "time"], time_unit="s", conjugate=True)
    assert "s.re: 4×5 double" in text
    assert_allclose(radio.at(np.array([0, 9])).channel, H[[0, 4]].conj())


def test_the_files_own_names_for_axes_are_used(bench, inspect):
    with netcdf_file(path := bench.path(), "w") as root:
        for name, length in (lengths := {"rx": 3, "tx_ant": 4, "path": 2, "snapshot": 5, "complex": 2}).items():
            root.createDimension(name, length)
        root.createVariable("a", "d", list(lengths))[:] = np.stack([H.real.T, H.imag.T], axis=-1)[:, None]
    _, radio = inspect(path, index={"rx": 1}, sample_period_ms=1000, conjugate=True)
    assert_allclose(radio.at(np.array([4.0])).channel, 2 * H[4:].conj())


def test_of_several_pairs_none_is_chosen_and_a_table_is_not_offered(bench, inspect):
    arrays = {f"run{n}_{name}": n * part for n in (1, 2) for name, part in (("re", H.real), ("im", H.imag))}
    np.savez(path := bench.path(".npz"), table=np.ones((30, 9), int), **arrays)
    text, radio = inspect(path, variable="run2_re", imaginary="run2_im", **PLAIN)
    assert "table" not in text.partition("channel:")[2] and "run1_re" in text.partition("channel:")[2]
    assert_allclose(radio.at(np.zeros(1)).channel, 2 * H[:1])


def test_a_file_of_positions_holds_no_channel(bench, cli):
    savemat(path := bench.path(".mat"), {"places": np.ones((40, 3)), "ground": np.ones((40, 2))})
    outcome = cli("inspect", path)
    assert outcome.exit_code == 1 and "nothing that could be a channel" in outcome.output


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "no such file"),
        (b"", "is empty"),
        (bytes(range(128)), "not a text file, nor one of .npy"),
        (b"\x93NUMPY\x01", "cut short"),
        ("Dear reader,\nhello\n", "holds no positions"),
        ("t,level (dBm),load\n0,-90,0.5\n1,-91,0.6\n", "holds no positions"),
        ("0 1 4 7\n1 1 4 7\n2 1 4 7 9\n3 1 4 7\n", "line 3: 5 fields"),
        ("t,x\x1b,y\n0,oops,1\n", "line 2: x\\x1b is 'oops'"),
    ],
)
def test_bad_input(bench, cli, content, message):
    outcome = cli("inspect", bench.path() if content is None else bench.write(content))
    assert outcome.exit_code == 1 and message in outcome.output


def test_the_scenario_compares_precoders_that_differ_and_gives_the_noises_units(bench, inspect):
    np.save(path := bench.path(".npy"), H)
    text, _ = inspect(path, **PLAIN)
    assert "not normalised.\nnoise_power: 0.01\nprecoders: [nonrobust, {name: zf, margin_db: 1}]\n" in text
