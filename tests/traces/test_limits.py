"""Files that are too large, expand too far, point elsewhere or are damaged."""

import gzip
import io
import os
import sys
import zipfile

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from simulator.radio.mobility.trace import Trace
from simulator.traces import files, variables

CSV = b"time,x,y\n" + b"0,1,2\n" * 400_000


def test_a_huge_text_file_is_refused_unread(bench):
    os.truncate(path := bench.write("time,x,y\n"), files.MAX_TEXT_BYTES + 1)
    assert "over the limit of 512 MiB" in bench.refusal(Trace, model="trace", file=path)


def test_gzip_stops_expanding_at_the_limit(bench, monkeypatch):
    monkeypatch.setattr(files, "MAX_TEXT_BYTES", 2**20)
    assert "the expanded text is over the limit of 1 MiB" in bench.refusal(bench.trace, gzip.compress(CSV, 1))


def test_lines_are_limited(bench, monkeypatch):
    monkeypatch.setattr(files, "MAX_LINES", 1000)
    assert "over the limit of 1,000 lines" in bench.refusal(bench.trace, CSV)


@pytest.mark.parametrize("root", ["fcd-export", "gpx"])
def test_xml_entities_and_deep_nesting(bench, root):
    assert "entities are not accepted" in bench.refusal(
        bench.trace, f'<!DOCTYPE a [<!ENTITY e "x">]><{root}>&e;</{root}>'
    )
    assert "deeper than the limit of 64" in bench.refusal(bench.trace, f"<{root}>{'<a>' * 10_000}")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        (gzip.compress(CSV[:99])[:-12], "cut short"),
        (b"PK\x03\x04", "save the sheet as CSV"),
        (bytes(range(128)), "not a text file"),
    ],
    ids=["empty", "cut gzip", "workbook", "binary"],
)
def test_files_that_are_not_traces(bench, content, message):
    assert message in bench.refusal(bench.trace, content)


def test_missing_files_and_folders(bench):
    assert "no such file" in bench.refusal(bench.replay, bench.path())
    assert "not a regular file" in bench.refusal(Trace, model="trace", file=bench.folder)


@pytest.mark.parametrize(
    ("shape", "message"),
    [((10**9, 8, 1), "over the limit of 67,108,864 values"), ((10, 8, 10**9), "is over the limit of")],
)
def test_declared_shapes_are_refused_before_any_data_is_read(bench, shape, message):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<c16", "fortran_order": False, "shape": shape})
    with zipfile.ZipFile(archive := bench.path(), "w") as members:
        members.writestr("H.npy", header.getvalue())
    with h5py.File(hollow := bench.path(), "w") as root:
        root.create_dataset("H", shape, complex, chunks=True)
    for path in (archive, hollow):
        assert message in bench.refusal(bench.replay, path, axes=["time", "antenna", "user"], index={"user": 0})


def test_a_compressed_mat_variable_is_limited(bench, monkeypatch):
    monkeypatch.setattr(variables, "MAX_EXPANDED_BYTES", 2**20)
    savemat(path := bench.path(".mat"), {"H": np.ones((100_000, 2))}, do_compression=True)
    assert "'H', expanded to (100000, 2), is over the limit of 1 MiB" in bench.refusal(bench.replay, path)


def test_hdf5_that_was_not_written_to_the_end(bench):
    with h5py.File(path := bench.path(), "w") as root:
        root.create_dataset("H", (100, 2), complex, chunks=(10, 2))[:30] = 1j
    assert "only 3 of the 10 chunks" in bench.refusal(bench.replay, path)


@pytest.mark.parametrize("variable", ["link", "virtual", "raw"])
def test_hdf5_never_reads_another_file(bench, variable):
    with h5py.File(other := bench.path(), "w") as root:
        root["H"] = np.ones((3, 2))
    layout = h5py.VirtualLayout((3, 2), float)
    layout[:] = h5py.VirtualSource(other, "H", (3, 2))
    with h5py.File(path := bench.path(), "w") as root:
        root["link"] = h5py.ExternalLink(other, "H")
        root.create_virtual_dataset("virtual", layout)
        root.create_dataset("raw", (3, 2), float, external=[(str(other), 0, 48)])
        root["loop/again"] = root.create_group("loop")
    assert f"{variable} (stored in another file" in bench.refusal(bench.replay, path, variable=variable)


def test_a_missing_package_is_named_with_its_command(bench, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    monkeypatch.setitem(sys.modules, "gpxpy", None)
    assert "needs gpxpy: pip install gpxpy" in bench.refusal(bench.trace, "<gpx></gpx>")
    assert "needs h5py: pip install h5py" in bench.refusal(bench.replay, bench.write(b"\x89HDF\r\n\x1a\n"))
