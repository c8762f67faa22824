"""Forms that are not read. Each is named, with a command that converts it to a CSV trace."""

import json
import re
import shlex
from pathlib import Path

from simulator.core.errors import InputError
from simulator.traces.files import fault, quoted

_PAIR = r"[A-Za-z ]*[(\[]?\s*(-?\d+\.\d+)[,; ]+(-?\d+\.\d+)(?:[,; ]+-?[\d.]+)?\s*[)\]]?"
_LETTERED = re.compile(r"""[NSEW] ?\d[\d.,°º'′"″ ]*|-?\d[\d.,°º'′"″ ]*[NSEW°º'′"″]""")


def refuse_nmea(head: str, path: Path) -> None:
    if not re.search(r"\$[A-Z]{2}(RMC|GGA),\d", head):
        return
    kind, skipped, date = ("RMC", ",A", r",[^,]*,[^,]*,(\d{6})") if "RMC," in head else ("GGA", "", "()")
    sentence = rf"\$..{kind},(\d{{6}})([.\d]*){skipped},(\d\d)([\d.]+),([NS]),(\d{{3}})([\d.]+),([EW]){date}"
    steps = [
        f"s = pd.Series(open({_text(path)}, errors={_text('replace')})).str.extract({_text(sentence)}).dropna()",
        f"at = pd.to_datetime(s[8] + s[0], format={_text('%d%m%y' * (kind == 'RMC') + '%H%M%S')})",
        'degrees = lambda n: (s[n].astype(int) + s[n + 1].astype(float) / 60) * (1 - 2 * s[n + 2].isin(["S", "W"]))',
        't = pd.DataFrame({"time": at.dt.strftime("%Y-%m-%dT%H:%M:%S") + s[1], "lat": degrees(2), "lon": degrees(5)})',
    ]
    raise InputError(f"{path}: an NMEA log, which is not read. {_command(path, steps)}")


def refuse_unread_cells(path: Path, line: int, separator: str, headings: list[str], row: list[str]) -> None:
    """For a table whose positions could not be found or read. `line` is its header's, and `row` is of its data."""
    cells = {place: cell.strip() for place, cell in enumerate(row[: len(headings)]) if len(cell) < 100}
    pairs = [place for place, cell in cells.items() if re.fullmatch(_PAIR, cell)]
    lettered = [place for place, cell in cells.items() if _LETTERED.fullmatch(cell)]
    spaces = _text(r"\s+" if separator == " " else separator)
    steps = [f't = pd.read_csv({_text(path)}, sep={spaces}, skiprows={line - 1}, dtype=str).dropna(how="all")']
    if len(lettered) >= 2:
        place, form = lettered[0], "in degrees with letters or signs, where plain decimal degrees are needed."
        steps += [
            'import re; parts = lambda s: enumerate(re.findall("[0-9.]+", s.replace(",", ".")))',
            'degrees = lambda s: sum(float(v) / 60**n for n, v in parts(s)) * (-1 if re.search("[SW-]", s) else 1)',
            f"t.iloc[:, {lettered}] = t.iloc[:, {lettered}].map(degrees).astype(str)",
        ]
    elif pairs:
        place = pairs[0]
        names = ["lon", "lat"] if cells[place].upper().startswith("POINT") else ["lat", "lon"]
        form = (
            f"two coordinates in one cell. If they are not {', '.join(names)} in that order, change those names below."
        )
        steps += [f"t[{json.dumps(names)}] = t.pop(t.columns[{place}]).str.extract({_text(_PAIR)})"]
    else:
        return
    raise fault(path, line, f"{quoted(headings[place])} holds {quoted(cells[place])}: {form} {_command(path, steps)}")


def _command(path: Path, steps: list[str]) -> str:
    converted = path.parent / f"{path.name.partition('.')[0]}-converted.csv"
    code = "; ".join(["import pandas as pd", *steps, f't.to_csv({_text(converted)}, index=False, mode="x")'])
    return f"Write {converted.name} with: python -c {shlex.quote(code)}"


def _text(value: object) -> str:
    """As a Python string."""
    return json.dumps(str(value), ensure_ascii=False)
