"""Forms that are not read. Each is named, with a command that converts it to a CSV trace."""

import json
import re
import shlex
from pathlib import Path

from simulator.core.errors import InputError
from simulator.traces.files import fault, quoted

_PAIR = r"(?:POINT ?Z? ?\(|[(\[]?(?=-?\d+\.\d+[,; ]+-?\d+\.))(-?[\d.]+)[,; ]+(-?[\d.]+)(?:[,; ]+-?[\d.]+)?[)\]]?"
_LETTERED = re.compile(r"""[NSEW] ?\d[\d.,°º'′"″ ]*|-?\d[\d.,°º'′"″ ]*[NSEW°º'′"″]""")


def refuse_nmea(head: str, path: Path) -> None:
    if not re.search(r"\$[A-Z]{2}(RMC|GGA),\d", head):
        return
    kind, valid, date = ("RMC", ",A", r",[^,]*,[^,]*,(\d{6})") if "RMC," in head else ("GGA", "", "()")
    sentence = rf"\$..{kind},(\d{{6}})([.\d]*){valid},(\d\d)([\d.]+),([NS]),(\d{{3}})([\d.]+),([EW]){date}"
    read, written = ("%d%m%y%H%M%S", "%Y-%m-%dT%H:%M:%S") if valid else ("%H%M%S", "%H:%M:%S")
    steps = [
        f"s = {_reader(path, '|')}, names=[0], usecols=[0], quoting=3)[0].str.extract({_text(sentence)}).dropna()",
        f'time = pd.to_datetime(s[8] + s[0], format="{read}").dt.strftime("{written}") + s[1]',
        'degrees = lambda n: (s[n].astype(int) + s[n + 1].astype(float) / 60) * (1 - 2 * s[n + 2].isin(["S", "W"]))',
        't = pd.DataFrame({"time": time, "lat": degrees(2), "lon": degrees(5)})',
    ]
    raise InputError(f"{path}: an NMEA log, which is not read. {_command(path, steps)}")


def refuse_unread_cells(path: Path, line: int, separator: str, headings: list[str], row: list[str]) -> None:
    """For a table whose positions could not be found or read. `line` is its header's, and `row` is of its data."""
    cells = {place: cell.strip() for place, cell in enumerate(row[: len(headings)]) if len(cell) < 100}
    pairs = [place for place, cell in cells.items() if re.fullmatch(_PAIR, cell)]
    lettered = [place for place, cell in cells.items() if _LETTERED.fullmatch(cell)]
    lettered = [place for place in lettered if re.search("(?i)lat|lon|lng", headings[place])] or lettered
    steps = [f't = {_reader(path, separator)}, skiprows={line - 1}, dtype=str).dropna(how="all")']
    if len(lettered) >= 2:
        place, form = lettered[0], "in degrees with letters or signs, where plain decimal degrees are needed."
        steps += [
            f't = t.dropna(subset=t.columns[{lettered}]).replace(",", ".", regex=True)',
            r'import re; spaced = lambda s: re.sub(r"^(\D*\d\d+)(\d\d\.)", r"\1 \2", s)',  # NMEA's ddmm.mm
            'parts = lambda s: enumerate(re.findall("[0-9.]+", spaced(s)))',
            'degrees = lambda s: sum(float(v) / 60**n for n, v in parts(s)) * (-1 if re.search("[SW-]", s) else 1)',
            f"t.iloc[:, {lettered}] = t.iloc[:, {lettered}].map(degrees).astype(str)",
        ]
    elif pairs:
        place = pairs[0]
        names = ["lon", "lat"] if cells[place].startswith("POINT") else ["lat", "lon"]
        form = f"two coordinates in one cell. If they are not {', '.join(names)}, change those names below."
        steps += [f"t[{json.dumps(names)}] = t.pop(t.columns[{place}]).str.extract({_text(_PAIR)})"]
    else:
        return
    raise fault(path, line, f"{quoted(headings[place])} holds {quoted(cells[place])}: {form} {_command(path, steps)}")


def _reader(path: Path, separator: str) -> str:
    """The start of a call that reads the file."""
    is_utf16 = path.is_file() and path.read_bytes()[:2] in (b"\xff\xfe", b"\xfe\xff")
    encoding, fields = 'encoding="utf-16"' if is_utf16 else 'encoding_errors="replace"', separator.strip(" ") or r"\s+"
    return f"pd.read_csv({_text(path)}, sep={_text(fields)}, {encoding}"


def _command(path: Path, steps: list[str]) -> str:
    converted = path.parent / f"{path.name.partition('.')[0]}-converted.csv"
    code = "; ".join(["import pandas as pd", *steps, f't.to_csv({_text(converted)}, index=False, mode="x")'])
    return f"Write {converted.name} with: python -c {shlex.quote(code)}"


def _text(value: object) -> str:
    """As a Python string."""
    return json.dumps(str(value), ensure_ascii=False)
