"""The cost of importing a file must grow with its length and no faster, and the cost of using it not at all."""

import gzip
import os
import time
import timeit
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import h5py
import netCDF4
import numpy as np
from scipy.io import savemat

from benchmarks.table import figure, heading, target
from simulator.core.arrays import Complexes
from simulator.core.context import Geometry, ReceiverContext, Transmitter
from simulator.radio.channels.replay import Replay
from simulator.radio.mobility.trace import Trace

SHORT = 10_000
MOST_FOR_TENFOLD = 15
MOST_FOR_A_CALL = 2

Fixes = Iterable[tuple[int, float, float]]
Writer = Callable[[Path, int], None]


def _date(seconds: int) -> str:
    return (datetime(2024, 1, 1) + timedelta(seconds=seconds)).isoformat()


def _csv(fixes: Fixes) -> str:
    return "time,x,y\n" + "".join(f"{t},{x},{y}\n" for t, x, y in fixes)


def _spreadsheet(fixes: Fixes) -> str:
    return "time;x;y\n" + "".join(f"{_date(t)};{x};{y}\n" for t, x, y in fixes).replace(".", ",")


def _logger(fixes: Fixes) -> str:
    rows = (f"{_date(t).replace('T', ',')},{y},S,{x},W,{t % 360}.5,3\n" for t, x, y in fixes)
    return "date,time,lat,N/S,lon,E/W,track,speed\n" + "".join(rows)


def _ns2(fixes: Fixes) -> str:
    moves = "".join(f'$ns_ at {t} "$node_(0) setdest {x} {y} 1.5"\n' for t, x, y in fixes)
    return f"$node_(0) set X_ 0\n$node_(0) set Y_ 0\n{moves}"


def _bonnmotion(fixes: Fixes) -> str:
    return " ".join(f"{t} {x} {y}" for t, x, y in fixes)


def _sumo(fixes: Fixes) -> str:
    steps = (f'<timestep time="{t}"><vehicle id="a" x="{x}" y="{y}"/></timestep>\n' for t, x, y in fixes)
    return f"<fcd-export>\n{''.join(steps)}</fcd-export>"


def _gpx(fixes: Fixes) -> str:
    points = (f'<trkpt lat="{y}" lon="{x}"><time>{_date(t)}Z</time></trkpt>\n' for t, x, y in fixes)
    return f'<gpx version="1.1"><trk><trkseg>\n{"".join(points)}</trkseg></trk></gpx>'


def _write_trace(render: Callable[[Fixes], str], path: Path, count: int) -> None:
    x, y = np.random.default_rng(0).random((2, count)).round(6).tolist()
    data = render(zip(range(count), x, y, strict=True)).encode()
    path.write_bytes(gzip.compress(data, 1) if path.suffix == ".gz" else data)


def _write_array(save: Callable[[Path, Complexes], Any], path: Path, count: int) -> None:
    save(path, np.random.default_rng(0).normal(size=(count, 16)).view(complex))


def _save_hdf5(path: Path, samples: Complexes) -> None:
    with h5py.File(path, "w") as root:
        root["H"] = samples


def _save_netcdf(form: str, path: Path, samples: Complexes) -> None:
    with netCDF4.Dataset(path, "w", format=form) as root:
        axes = [root.createDimension(*each) for each in zip(("time", "antenna"), samples.shape, strict=True)]
        for name, part in (("re", samples.real), ("im", samples.imag)):
            root.createVariable(name, "f8", axes)[:] = part


_trace = partial(Trace, model="trace")
_replay = partial(Replay, model="replay", sample_period_ms=1000)

CASES: dict[str, tuple[Writer, Callable[..., Trace | Replay]]] = {
    "plain.csv": (partial(_write_trace, _csv), _trace),
    "dates-and-commas.csv": (partial(_write_trace, _spreadsheet), _trace),
    "logger.csv": (partial(_write_trace, _logger), partial(_trace, origin_deg=(0, 0))),
    "ns2.tcl": (partial(_write_trace, _ns2), _trace),
    "bonnmotion.gz": (partial(_write_trace, _bonnmotion), _trace),
    "sumo.xml": (partial(_write_trace, _sumo), _trace),
    "track.gpx": (partial(_write_trace, _gpx), partial(_trace, origin_deg=(0, 0))),
    "array.npy": (partial(_write_array, np.save), _replay),
    "array.npz": (partial(_write_array, np.savez_compressed), _replay),
    "array.mat": (partial(_write_array, lambda path, h: savemat(path, {"H": h}, do_compression=True)), _replay),
    "array.h5": (partial(_write_array, _save_hdf5), _replay),
    "classic.nc": (partial(_write_array, partial(_save_netcdf, "NETCDF3_CLASSIC")), _replay),
    "version-4.nc": (partial(_write_array, partial(_save_netcdf, "NETCDF4")), _replay),
}


def _first_load_s(load: Callable[..., Trace | Replay], path: Path) -> float:
    """The best of several loads, each of which finds the file newly changed."""
    taken = []
    for attempt in range(3):
        os.utime(path, (attempt, attempt))
        start = time.process_time()
        load(file=path)
        taken.append(time.process_time() - start)
    return min(taken)


def _repeated_s(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=20, repeat=10)) / 20


def _call_s(model: Trace | Replay) -> float:
    context, times = ReceiverContext(Transmitter(), 1, "su1", None), 5000 + np.arange(1000) / 100
    if isinstance(model, Trace):
        return _repeated_s(partial(model.track(context), times))
    return _repeated_s(partial(model.response(context), Geometry(times, times.astype(complex), times, times)))


def main() -> None:
    heading(f"Imported files: {10 * SHORT:,} samples against {SHORT:,}")
    with TemporaryDirectory() as folder:
        for name, (write, load) in CASES.items():
            paths = [Path(folder, f"{size}-{name}") for size in ("short", "long")]
            for path, count in zip(paths, (SHORT, 10 * SHORT), strict=True):
                write(path, count)
            short, long = (_first_load_s(load, path) for path in paths)
            met = long / short <= MOST_FOR_TENFOLD
            target(f"read {name}", f"{long / short:.1f}× ({long * 1e3:.0f} ms)", f"≤ {MOST_FOR_TENFOLD}×", met)
            if name in ("plain.csv", "array.npy"):
                short, long = (_call_s(load(file=path)) for path in paths)
                met = long / short <= MOST_FOR_A_CALL
                target(
                    "  evaluate 1,000 times", f"{long / short:.1f}× ({long * 1e6:.0f} µs)", f"≤ {MOST_FOR_A_CALL}×", met
                )
                figure("  validate again", f"{_repeated_s(partial(load, file=paths[1])) * 1e6:.0f} µs")


if __name__ == "__main__":
    main()
