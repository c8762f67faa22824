"""Channels inside cells and structs, in two parts, at stored times, constant, or padded with NaN."""

import itertools
import struct

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from simulator.traces import mat

H = np.array([[1, 2j], [3j, 4], [5, 6j]])


def cell(rows):
    cells = np.empty((len(rows), len(rows[0])), dtype=object)
    for row, column in np.ndindex(cells.shape):
        cells[row, column] = rows[row][column]
    return cells


def struct_array(**fields):
    array = np.empty(next(iter(fields.values())).shape, dtype=[(name, object) for name in fields])
    for name, values in fields.items():
        array[name] = values
    return array


def save_v73(path, variables):
    """As MATLAB does: axes reversed, and the contents of cells and struct arrays behind references."""
    numbers = itertools.count()

    def references(group, name, cells):
        targets = [write(root["#refs#"], str(next(numbers)), value).ref for value in cells.T.flat]
        return group.create_dataset(name, data=np.array(targets, h5py.ref_dtype).reshape(cells.T.shape))

    def write(group, name, value):
        if isinstance(value, dict) or value.dtype.names:
            stored, kind = group.create_group(name), "struct"
            for field in value if isinstance(value, dict) else value.dtype.names:
                (write if isinstance(value, dict) else references)(stored, field, value[field])
        elif value.dtype == object:
            stored, kind = references(group, name, value), "cell"
        else:
            data = np.rec.fromarrays([value.real, value.imag], names="real,imag") if value.dtype == complex else value
            stored, kind = group.create_dataset(name, data=data.T), "double"
        stored.attrs["MATLAB_class"] = np.bytes_(kind)
        return stored

    with h5py.File(path, "w", userblock_size=512) as root:
        root.create_group("#refs#")
        for name, value in variables.items():
            write(root, name, value)


NESTED = {
    "C": cell([[H, 2 * H, 3 * H], [4 * H, 5 * H, cell([[np.zeros((0, 0)), 6 * H]])]]),
    "s": {"H": 7 * H, "inner": {"G": cell([[{"H": 8 * H}]])}},
    "runs": struct_array(H=cell([[9 * H, 10 * H]]), t=cell([[np.array([[0, 1, 2.0]]), np.array([[0, 1, 9.0]])]])),
}
FACTORS = {"C{1}": 1, "C{2}": 4, "C{1,2}": 2, "C{1, 3}": 3, "C{2,3}{2}": 6, "s.H": 7, "s(1).H": 7}
FACTORS |= {"s.inner.G{1}.H": 8, "runs(1).H": 9}


@pytest.fixture(params=["v6", "v7", "v7.3"])
def nested(request, bench):
    path = bench.path(".mat")
    if request.param == "v7.3":
        save_v73(path, NESTED)
    else:
        savemat(path, NESTED, do_compression=request.param == "v7")
    return path


def test_matlab_paths_count_from_one_and_down_the_columns(bench, nested):
    for variable, factor in FACTORS.items():
        assert_array_equal(bench.channels(nested, range(3), variable=variable), factor * H)


def test_paths_that_lead_nowhere(bench, nested):
    for variable in ("C{0}", "C{7}", "C{3,1}", "C{1,1,2}", "C(1)", "C{1}.H", "C{ }", "runs.H", "s.h", "s.H{1}"):
        message = bench.refusal(bench.replay, nested, variable=variable)
        assert message.startswith("variable: ") and "C{1} (3×2 double)" in message
    assert "is empty" in bench.refusal(bench.replay, nested, variable="C{6}{1}")


def test_times_beside_the_channel_in_a_struct_array(bench, nested):
    assert 'set times: "runs(2).t"' in bench.refusal(bench.replay, nested, variable="runs(2).H")
    assert_array_equal(bench.channels(nested, [1, 9], variable="runs(2).H", times="runs(2).t"), 10 * H[1:])


def test_the_guards_hold_inside_a_cell(bench, monkeypatch):
    savemat(path := bench.path(".mat"), {"C": cell([[H]])})
    before, _, after = path.read_bytes().rpartition(struct.pack("<II", 9, 48))
    damaged = bench.write(before + struct.pack("<II", 200, 48) + after)
    assert "unknown type 200" in bench.refusal(bench.replay, damaged, variable="C{1}")
    savemat(path := bench.path(".mat"), {"C": cell([[np.ones((100_000, 2))]]), "H": H}, do_compression=True)
    monkeypatch.setattr(mat, "MAX_EXPANDED_BYTES", 2**20)
    assert "over the limit of 1 MiB" in bench.refusal(bench.replay, path, variable="C{1}")
    assert_array_equal(bench.channels(path, range(3)), H)


def test_a_cell_that_holds_itself(bench):
    with h5py.File(path := bench.path(), "w") as root:
        loop = root.create_dataset("C", (1, 1), h5py.ref_dtype)
        loop.attrs["MATLAB_class"], loop[0, 0] = np.bytes_("cell"), loop.ref
    assert "C{1}{1} (1×1 cell)" in bench.refusal(bench.replay, path)


@pytest.mark.parametrize("size", [0, 512, 4096, 2**20])
def test_hdf5_behind_a_user_block(bench, size):
    with h5py.File(path := bench.path(), "w", userblock_size=size) as root:
        root["H"] = H
    assert_array_equal(bench.channels(path, range(3)), H)


@pytest.mark.parametrize("names", [("re", "im"), ("H_real", "H_imag"), ("ReH", "ImH"), ("I", "Q"), ("Hr", "Hi")])
def test_parts_in_two_variables(bench, names):
    np.savez(path := bench.path(".npz"), **{names[1]: H.imag, names[0]: H.real})
    assert_array_equal(bench.channels(path, range(3)), H)


def test_parts_are_paired_only_by_name_or_by_key(bench, caplog):
    np.savez(path := bench.path(".npz"), a=H.real, b=H.imag, a_re=H.real, a_im=H.imag)
    assert "several arrays" in bench.refusal(bench.replay, path)
    assert_array_equal(bench.channels(path, range(3), variable="a", imaginary="b"), H)
    assert_array_equal(bench.channels(path, range(3), variable="a_re"), H.real)
    assert "set imaginary: a_im" in caplog.text


@pytest.mark.parametrize(
    ("times", "keys"),
    [
        ([7, 7.5, 11], {}),
        ([0, 500, 4000], {"time_unit": "ms"}),
        (np.array([10, 11, 18], "u1"), {"time_unit": 0.5}),
        (np.datetime64("2024-01-01") + np.array([0, 500, 4000], "m8[ms]"), {}),
    ],
)
def test_stored_times_place_the_samples(bench, times, keys):
    np.savez(path := bench.path(".npz"), H=[[1j, 0], [2j, 0], [9j, 0]], t=times)
    assert_allclose(bench.channels(path, [0, 0.25, 0.5, 1, 4, 9], times="t", **keys)[:, 0].imag, [1, 1.5, 2, 3, 9, 9])
    assert "shorten duration_s to 4 " in bench.refusal(bench.replay(path, times="t", **keys).check, bench.context(5))


def test_times_and_both_parts_count_in_the_digest(bench):
    def digest(last_time, sign):
        np.savez(path := bench.path(".npz"), re=H.real, im=sign * H.imag, t=[0, 1, last_time])
        return bench.replay(path, times="t").file_digest()

    assert len({digest(2, 1), digest(2.0, 1), digest(3, 1), digest(2, -1)}) == 3


@pytest.mark.parametrize(("times", "warns"), [([0, 1, 2], 0), ([0, 1e3, 2e3], 0), ([0, 3, 6], 1), ([0, 1.2, 2], 1)])
def test_times_that_differ_a_little_from_the_period_warn(bench, caplog, times, warns):
    np.savez(path := bench.path(".npz"), H=H, t=times)
    assert_array_equal(bench.channels(path, range(3)), H)
    assert caplog.text.count("set times: t") == warns


def test_no_time_axis_is_a_constant_channel(bench):
    keys = {"axes": ["antenna", "user"], "index": {"user": 1}, "sample_period_ms": None}
    bench.replay(path := bench.save(H.T), **keys).check(bench.context(1e6))
    assert_array_equal(bench.channels(path, [0, 0.3, 1e6], **keys), [H[1]] * 3)


def test_sums_of_small_integers_do_not_overflow(bench):
    path = bench.save(np.full((2, 3, 2, 2), 100, "i1"))
    assert_array_equal(
        bench.channels(path, [0], axes=["real_imag", "path", "antenna", "time"], sum=["path"]), 300 + 300j
    )


def test_nan_beside_the_run_reaches_neither_the_channel_nor_its_power(bench):
    path = bench.save(np.r_[[[np.nan, 9]], H, [[9, np.nan]]])
    model = bench.replay(path, sample_period_ms=100, time_offset_s=0.1)
    model.check(context := bench.context(0.2))  # which ends at 0.30000000000000004 s
    assert_allclose(model.response(context)(bench.geometry([0, 0.1, 0.2])), H)
    assert model.element_power() == pytest.approx(91 / 6)
    assert "at time 4, antenna 1" in bench.refusal(model.check, bench.context(0.201))
