"""Tables as CSV and MATLAB files, and the data set as NumPy files."""

import re
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from simulator.core.errors import InputError, ResultsError, suggest
from simulator.results import Results, empty_log, keeps_log
from simulator.store.folder import LOGS, TABLES, replacing
from simulator.store.matfile import write_struct
from simulator.store.tables import write_csv

_FRAMES = (*TABLES, "margins", "masks")  # the last two are exported only when named
_MAT_LIMIT_BYTES = 2**31 - 2**20  # of one variable, in MATLAB's version 5 format


def export(results: Results, out: Path, formats: Sequence[str], names: Sequence[str], overwrite: bool) -> list[Path]:
    """Write `<table>.csv` and `<table>.mat` for the named tables; by default for all that the results hold."""
    for word, known in chain(
        ((each, ("csv", "mat", "npz")) for each in formats), ((each, (*_FRAMES, *LOGS)) for each in names)
    ):
        if word not in known:
            raise InputError(f"cannot export {word!r}; {suggest(word, known)}")
    kept = [*TABLES, *(log for log in LOGS if keeps_log(results, log))]
    if missing := [name for name in names if name not in (*_FRAMES, *kept)]:
        raise ResultsError(f"{results.path}: its log_level did not keep {missing[0]}")
    suffixes = [suffix for suffix in dict.fromkeys(formats) if suffix != "npz"]
    if names and not suffixes:
        raise InputError("npz holds the data set and no tables; leave out --table, or add --format csv")
    paths = [out / f"{name}.{suffix}" for name in dict.fromkeys(names or kept) for suffix in suffixes]
    datasets = _dataset_paths(results, out) if "npz" in formats else {}
    if not overwrite and (taken := [path for path in (*paths, *datasets) if path.exists()]):
        raise ResultsError(f"{taken[0]} exists; choose another --out, or pass --overwrite")
    out.mkdir(parents=True, exist_ok=True)
    for path in paths:
        name = path.stem
        if name in _FRAMES:
            pieces: Iterable[pd.DataFrame] = [getattr(results, name)]
        else:  # an empty piece first, so that a log with no rows still has its columns
            pieces = chain([empty_log(results, name)], results.chunks(name))
        if path.suffix == ".csv":
            write_csv(path, pieces, results.manifest)
        else:
            _write_mat(path, pieces, coded=name in LOGS)
    for path, (point, label) in datasets.items():
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez(file, precoder=label, point=point, **results.dataset(label, point=point))  # type: ignore[arg-type]
    return [*paths, *datasets]


def _dataset_paths(results: Results, out: Path) -> dict[Path, tuple[str, str]]:
    """A file for each row of the summary, numbered from 1 in its order, since a label may not suit a file name."""
    if not keeps_log(results, "channels"):
        raise ResultsError(f"{results.path}: there is no data set for npz; run the scenario with log_level: channels")
    rows = list(results.summary[["point", "precoder"]].itertuples(index=False, name=None))
    return {out / ("dataset.npz" if len(rows) == 1 else f"dataset-{n}.npz"): row for n, row in enumerate(rows, start=1)}


def _write_mat(path: Path, pieces: Iterable[pd.DataFrame], coded: bool) -> None:
    """One struct of column vectors. With `coded`, text is an index from 1 into `<column>_names`."""
    held, size = [], 0
    for piece in pieces:
        held.append(piece)
        if (size := size + 8 * piece.size) > _MAT_LIMIT_BYTES:
            raise ResultsError(
                f"{path.stem} is over the 2 GiB that a MAT variable can hold; export it with --format csv"
            )
    struct: dict[str, np.ndarray] = {}
    for name, column in pd.concat(held, ignore_index=True).items():
        field = re.sub(r"[^A-Za-z0-9_]", "_", str(name).replace("*", "all"))[:54]
        while field in struct:
            field += "_"
        if pd.api.types.is_numeric_dtype(column):
            struct[field] = column.to_numpy(bool if pd.api.types.is_bool_dtype(column) else np.float64)
        elif coded:
            codes, words = pd.factorize(column)
            struct[field], struct[f"{field}_names"] = codes + 1.0, np.array(list(words), dtype=object)
        else:
            struct[field] = np.array(list(column), dtype=object)
    with replacing(path) as scratch, scratch.open("wb") as file:
        write_struct(file, path.stem, struct)
