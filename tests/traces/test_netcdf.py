"""NetCDF in each of its formats, units of time, and what is said of a file that cannot be read."""

import subprocess
import sys

import h5py
import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import netcdf_file

H = np.array([[1, 2j], [3j, 4], [5, 6j]])
CLASSIC = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]


def save_netcdf(path, version):
    """Packed as halves less one, with a missing last sample, and times in milliseconds."""
    attributes = {"scale_factor": 0.5, "add_offset": 1.0, "_FillValue": np.int16(-99)}
    parts = {name: np.r_[2 * (part - 1), [[-99, -99]]].astype("i2") for name, part in (("re", H.real), ("im", H.imag))}
    times, unit = [100, 110, 200, 300], "milliseconds since 2024-01-01"
    if version == 4:
        with h5py.File(path, "w") as root:
            root["time"], root["time"].attrs["units"] = times, unit
            for name, values in parts.items():
                root.create_dataset(name, data=values).attrs.update(attributes)
                root[name].dims[0].attach_scale(root["time"])
        return
    with netcdf_file(path, "w", version=version) as root:
        root.createDimension("time", None)
        root.createDimension("element", 2)
        root.createVariable("time", "d", ["time"])[:] = times
        root.variables["time"].units = unit
        for name, values in parts.items():
            root.createVariable(name, "h", ["time", "element"])[:] = values
            for key, value in attributes.items():
                setattr(root.variables[name], key, value)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("version", [1, 2, 4])
def test_netcdf_is_unpacked_by_its_conventions(bench, version):
    save_netcdf(path := bench.path(), version)
    model = bench.replay(path, times="time")
    assert_allclose(model.spans, [[0, 0.1]])
    assert "at time 3, antenna 0" in bench.refusal(model.check, bench.context(0.2))
    geometry = bench.geometry([0, 0.01, 0.1])
    assert_allclose(model.response(bench.context(0.1))(geometry), H)


def save(path, form="NETCDF4", values=H, kind="f8", group="", rows=None, options=None, **attributes):
    """`values` are stored as they are, in the first of `rows` rows."""
    with netCDF4.Dataset(path, "w", format=form) as root:
        inner = root.createGroup(group) if group else root
        inner.createDimension("time", rows or len(values)), inner.createDimension("antenna", 2)
        for name, part in (("re", values.real), ("im", values.imag)):
            stored = inner.createVariable(name, kind, ("time", "antenna"), **options or {})
            stored.setncatts(attributes), stored.set_auto_maskandscale(False)
            stored[: len(values)] = part
    return path


@pytest.mark.parametrize("form", [*CLASSIC, "NETCDF4_CLASSIC", "NETCDF4"])
def test_rows_that_were_never_written_are_missing(bench, form):
    path = save(bench.path(), form, 100 * H, "i2", rows=7, scale_factor=0.01)
    assert_allclose(bench.replay(path).spans, [[0, 2]])
    assert_allclose(bench.channels(path, range(3)), H)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_unsigned_values_and_a_valid_range(bench, form):
    wrapped = np.array([[-56 + 1j, 2 - 6j]] * 3)
    assert_array_equal(
        bench.channels(save(bench.path(), form, wrapped, "i1", _Unsigned="true"), [0]), [[200 + 1j, 2 + 250j]]
    )
    assert_allclose(bench.replay(save(bench.path(), form, valid_range=[0.0, 4.5])).spans, [[0, 1]])


@pytest.mark.parametrize("compression", ["zlib", "zstd", "bzip2"])
def test_compressed_variables_in_a_group(bench, compression):
    path = save(bench.path(), group="site/run", options={"compression": compression})
    assert_array_equal(bench.channels(path, range(3)), H)


def test_a_dimension_is_no_variable(bench):
    with netCDF4.Dataset(path := bench.path(), "w", auto_complex=True) as root:
        root.createDimension("antenna", 2)
        root.createVariable("h", complex, "antenna")[:] = H[1]
    assert_array_equal(bench.channels(path, [0], axes=["antenna"]), H[1:2])


@pytest.mark.parametrize("form", [*CLASSIC, "NETCDF4"])
@pytest.mark.parametrize("repeats", [1, 5000])
def test_a_file_that_is_cut_short_is_not_read_as_zeros(bench, form, repeats):
    content = save(bench.path(), form, np.tile(H + 0.1 + 0.1j, (repeats, 1))).read_bytes()
    for length in (len(content) - 5, 40):
        assert "damaged or cut short" in bench.refusal(bench.replay, bench.write(content[:length]))


def test_a_damaged_count_in_a_cdf_5_header_is_an_error_and_no_crash(bench):
    whole = save(bench.path(), CLASSIC[2], scale_factor=0.5, units="V").read_bytes()
    for place, byte in ((20, b"\x92"), (132, b"\x20")):  # within the numbers of dimensions and of attributes
        assert "damaged" in bench.refusal(bench.replay, bench.write(whole[:place] + byte + whole[place + 1 :]))


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_path_is_never_a_url(bench, form, monkeypatch):
    monkeypatch.chdir(bench.folder)
    (folder := bench.folder / "file:").mkdir()
    save(bench.path(), form).rename(folder / "[a]é.nc#mode=nczarr")
    assert_array_equal(bench.channels("file://[a]é.nc#mode=nczarr", range(3)), H)


def test_a_classic_file_needs_no_extra(bench, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert_array_equal(bench.channels(save(bench.path(), CLASSIC[2]), range(3)), H)


@pytest.mark.parametrize(("shape", "message"), [((10**9, 8, 1), "67,108,864 values"), ((10, 8, 10**9), "16,384 MiB")])
def test_declared_sizes_are_refused_unread(bench, shape, message):
    with netCDF4.Dataset(path := bench.path(), "w") as root:
        axes = [root.createDimension(*each).name for each in zip(("time", "antenna", "user"), shape, strict=True)]
        root.createVariable("H", "f8", axes, chunksizes=(1, 8, 1))
    assert message in bench.refusal(bench.replay, path, axes=axes, index={"user": 0})


def test_netcdf_with_a_filter_or_a_type_of_h5py_alone(bench):
    for kind, options in (("f8", {"compression": "lzf"}), ("f2", {})):
        with h5py.File(path := save(bench.path()), "r+") as root:
            root.create_dataset("G", data=H.real.astype(kind), **options)
        assert_array_equal(bench.channels(path, range(3), variable="G"), H.real)


def test_complex_rows_that_were_never_written_do_not_pass_in_silence(bench, caplog):
    for chunks in ((1, 2), None):
        with netCDF4.Dataset(path := bench.path(), "w", auto_complex=True) as root:
            axes = root.createDimension("time", 9), root.createDimension("antenna", 2)
            root.createVariable("h", complex, axes, chunksizes=chunks)[:3] = H
        said = bench.refusal(bench.replay, path) if chunks else bench.replay(path) and caplog.text
        assert "written" in said


def test_a_link_in_netcdf_is_not_followed(bench):
    with h5py.File(path := save(bench.path(), values=2 * H, scale_factor=0.5), "r+") as root:
        root["other"] = h5py.ExternalLink(save(bench.path()), "re")
    assert "stored in another file" in bench.refusal(bench.replay, path, variable="other")
    assert_array_equal(bench.channels(path, range(3)), H)


def python(code, *arguments):
    return subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)], capture_output=True, text=True, timeout=100
    )


READ = "from simulator.radio.channels.replay import Replay; "
READ += "read = lambda p: Replay(model='replay', file=p, sample_period_ms=1)"


@pytest.mark.parametrize("order", ["h5py, netCDF4", "netCDF4, h5py"])
def test_the_two_libraries_work_in_either_order_of_import(bench, order):
    with h5py.File(plain := bench.path(), "w") as root:
        root["H"] = H
    code = f"import sys, {order}; {READ}; print(*(read(path).element_power() for path in sys.argv[1:]))"
    outcome = python(code, plain, save(bench.path(), options={"compression": "zstd"}))
    assert [float(word) for word in outcome.stdout.split()] == pytest.approx([91 / 6] * 2), outcome.stderr


def test_a_missing_filter_is_named_and_its_package_reads_it(bench):
    import hdf5plugin

    with h5py.File(path := bench.path(), "w") as root:
        root.create_dataset("H", data=np.tile(H, (99, 1)), **hdf5plugin.LZ4())
    refusal = python(f"import sys; sys.modules['hdf5plugin'] = None; {READ}; read(sys.argv[1])", path).stderr
    assert "filter 32004" in refusal and "pip install hdf5plugin" in refusal and "damaged" not in refusal
    assert python(f"import sys; {READ}; read(sys.argv[1])", path).returncode == 0


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_file_that_this_process_has_open_is_read(bench, mode):
    with h5py.File(path := bench.path(), "w") as root:
        root["H"] = H
    for each in (path, save(bench.path())):
        with h5py.File(each, mode):
            assert_array_equal(bench.channels(each, range(3)), H)


def test_a_file_that_is_still_being_written_is_named_as_that(bench):
    with h5py.File(path := bench.path(), "w", libver="latest") as root:
        root["H"] = H
        message = bench.refusal(bench.replay, path)
    assert "open for writing elsewhere" in message and "damaged" not in message
    assert_array_equal(bench.channels(path, range(3)), H)


SECONDS = {"microsecond": 1e-6, "msecs": 1e-3, "Milliseconds since 2024-1-1 00:00:00": 1e-3, "sec": 1, "µs": 1e-6}
SECONDS |= {"mins": 60, "hrs": 3600, "h since 1990-01-01": 3600, "d": 86400, "nanoseconds since 1970-01-01": 1e-9}


def timed(bench, form, unit):
    """A file with steps of 5 in this unit, and its reader."""
    if form == "csv":
        content = f"time ({unit}),x,y\n0,1,1\n5,1,1\n10,1,1\n"
        return lambda **keys: bench.trace(content, **keys)
    if form == "hdf5":
        with h5py.File(path := bench.path(), "w") as root:
            root["H"], root["t"] = H, [0, 5, 10]
            root["t"].attrs["Unit"] = [unit]
    else:
        with netCDF4.Dataset(path := save(bench.path(), form), "a") as root:
            (times := root.createVariable("t", "i4", "time"))[:] = [0, 5, 10]
            (times.setncattr_string if form == "NETCDF4" else times.setncattr)("units", unit)
    return lambda **keys: bench.replay(path, times="t", sample_period_ms=None, **keys)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4", "hdf5", "csv"])
def test_a_stated_unit_of_time_is_understood_or_refused(bench, form):
    for unit, seconds in SECONDS.items():
        assert_allclose(timed(bench, form, unit)().spans, [[0, 10 * seconds]], err_msg=unit)
    for unit in ("months since 2024-01-01 00:00", "ticks", "10 ms", "m", "s/100", "min:sec"):
        read = timed(bench, form, unit)
        assert bench.refusal(read).startswith(f"time_unit: the unit {unit!r}")
        assert_allclose(read(time_unit=0.04).spans, [[0, 0.4]])


@pytest.mark.parametrize(
    ("name", "seconds"),
    [
        ("t_msecs", 1e-3),
        ("timeMs", 1e-3),
        ("millis", 1e-3),
        ("ms_since_start", 1e-3),
        ("seconds_of_day", 1),
        ("t_rx", 1),
    ],
)
def test_a_unit_in_a_name(bench, name, seconds):
    np.savez(path := bench.path(".npz"), **{"H": H, name: [0, 5, 10]})
    trace = bench.trace(f"{name},x,y\n0,1,1\n10,1,1\n", columns={"time": name})
    assert_allclose([bench.replay(path, times=name).spans, trace.spans], [[[0, 10 * seconds]]] * 2)


def test_other_units_in_names_and_types_never_become_seconds(bench):
    np.savez(path := bench.path(".npz"), H=H, t_ticks=[0, 5, 10], t=np.arange(3).astype("m8[M]"))
    assert "the unit 'ticks'" in bench.refusal(bench.replay, path, times="t_ticks")
    assert "timedelta64[M]" in bench.refusal(bench.replay, path, times="t")
    assert "the unit 'weeks'" in bench.refusal(bench.trace, "time_weeks,x,y\n0,1,1\n")
