"""Writing the summary's tables into the folder."""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from simulator.store.folder import Folder, replacing
from simulator.store.summary import build_tables, mask_table

_FORMULA = r"^(?=\s*[=+\-@]|[\t\r])"


def write_tables(folder: Folder, manifest: dict[str, Any]) -> None:
    """Each table twice: exactly, as Parquet, and as CSV for people."""
    (folder.path / "tables").mkdir(exist_ok=True)
    for name, table in build_tables(folder, manifest).items():
        write_csv(folder.path / f"{name}.csv", [table], manifest)
        with replacing(folder.table_path(name)) as scratch:
            table.to_parquet(scratch.absolute(), index=False)
    if len(masks := mask_table(folder, manifest)):
        write_csv(folder.path / "masks.csv", [masks], manifest)


def write_csv(path: Path, pieces: Iterable[pd.DataFrame], manifest: dict[str, Any]) -> None:
    """Write a table in pieces. Text that a spreadsheet would run as a formula gets a leading apostrophe.

    Excel reads UTF-8 only after a byte-order mark, so the file gets that mark if any name is not ASCII.
    """
    is_ascii = all(json.dumps(point, ensure_ascii=False, default=repr).isascii() for point in manifest["points"])
    with (
        replacing(path) as scratch,
        scratch.open("w", encoding="utf-8" if is_ascii else "utf-8-sig", newline="") as file,
    ):
        for index, piece in enumerate(pieces):
            text = [name for name in piece if not pd.api.types.is_numeric_dtype(piece[name])]
            safe = {name: piece[name].map({word: _inert(word) for word in piece[name].unique()}) for name in text}
            piece.assign(**safe).to_csv(file, index=False, header=index == 0, lineterminator="\n")


def _inert(word: Any) -> Any:
    return re.sub(_FORMULA, "'", word) if isinstance(word, str) else word
