"""What each axis of a channel array means: by the scenario's names for them, or the file's."""

import re
from dataclasses import dataclass
from math import prod

from simulator.core.errors import InputError
from simulator.core.fields import KeyProblem
from simulator.traces.advice import as_yaml
from simulator.traces.variables import Selector, Variable

MAX_SAMPLES = 2**26  # times × antennas × the lengths of the summed axes, for one receiver
WHOLE_AXES = ("time", "antenna", "real_imag")

_PATHS = re.compile(r"(?i)(\w*_)?(multi)?(path|ray|tap|cluster|delay|mpc)s?(_\w*)?")
_DIMENSIONS = {
    "time": "t|times?|time_?steps?|snapshots?|frames?|packets?",
    "antenna": "a|(tx_?|bs_?)?(ant|antenna|element)s?|tx",
    "real_imag": "complex|ri|re_?im|iq|real_imag",
}


@dataclass(frozen=True)
class ArrayLayout:
    """The keys that say which part of an array is one receiver's."""

    axes: tuple[str, ...]
    index: tuple[tuple[str, int], ...] = ()
    sum: tuple[str, ...] = ()

    @property
    def kept(self) -> list[str]:
        """The axes that are read whole, in the file's order."""
        return [axis for axis in self.axes if axis in WHOLE_AXES or axis in self.sum]

    def check(self) -> None:
        axes = as_yaml(self.axes)
        if len(set(self.axes)) < len(self.axes) or "antenna" not in self.axes:
            rule = "must name time, antenna and each other axis once (a constant channel has no time)"
            raise KeyProblem("axes", f"{rule}, not {axes}")
        for key, names in (("index", list(dict(self.index))), ("sum", list(self.sum))):
            for axis in names:
                if axis in WHOLE_AXES:
                    raise KeyProblem(key, f"does not apply to {axis}, which is used whole; remove it from {key}")
                if axis not in self.axes:
                    raise KeyProblem(key, f"{axis!r} is not among the axes {axes}; remove it from {key}")
                if key == "sum" and axis in dict(self.index):
                    raise KeyProblem(key, f"{axis!r} is also in index; remove it from sum or from index")

    def selector(self, label: str, variable: Variable) -> Selector:
        shape, index = variable.shape, dict(self.index)
        if not shape or min(shape) < 1:
            raise InputError(f"{label} is empty or a single number: its shape is {shape}")
        if len(self.axes) != len(shape):
            raise KeyProblem(
                "axes",
                f"{label} has shape {shape}, which does not suit axes {as_yaml(self.axes)}; name each of its axes "
                f"in order, as in axes: {as_yaml(example_axes(variable))}, and choose along others than time and "
                "antenna with index",
            )
        lengths = dict(zip(self.axes, shape, strict=True))
        if "real_imag" in lengths and variable.is_complex:
            raise KeyProblem("axes", f"{label} is complex already, so it has no axis real_imag; rename that axis")
        if lengths.get("real_imag", 2) != 2:
            raise KeyProblem("axes", f"real_imag must have length 2, but {label} has shape {shape}; rename that axis")
        counted = {axis: lengths[axis] for axis in self.kept if axis != "real_imag"}
        if prod(counted.values()) > MAX_SAMPLES:
            size = " × ".join(f"{length:,} {axis}s" for axis, length in counted.items())
            raise InputError(f"{label} has {size}, over the limit of {MAX_SAMPLES:,} values for one receiver")
        for axis, length in lengths.items():
            if axis not in self.kept and index.get(axis, 0 if length == 1 else length) >= length:
                choose = f"set index: {as_yaml(index | {axis: 0})}"
                if holds_paths(axis) and axis not in index:
                    remedy = f"a receiver hears all paths at once, so set sum: {as_yaml([*self.sum, axis])}"
                    raise KeyProblem("sum", f"{label} has {length} along {axis}; {remedy} (for one alone, {choose})")
                given = f", not {index[axis]}" if axis in index else ""
                remedy = f"{choose} or the like" + " (or, if the axis holds paths, add them up with sum)" * (not given)
                raise KeyProblem(
                    "index", f"needs {axis} from 0 to {length - 1}{given}: {label} has shape {shape}; {remedy}"
                )
        return tuple(slice(None) if axis in self.kept else index.get(axis, 0) for axis in self.axes)


def holds_paths(axis: str) -> bool:
    return _PATHS.fullmatch(axis) is not None


def named_axes(variable: Variable) -> list[str] | None:
    """The meaning of each axis, if the file's own names for the axes settle it."""
    names = list(variable.axes)
    for role, pattern in _DIMENSIONS.items():
        matching = [place for place, name in enumerate(names) if re.fullmatch(pattern, name.lower())]
        if len(matching) == 1:
            names[matching[0]] = role
    if len(set(filter(None, names))) != len(variable.shape) or ("real_imag" in names) == variable.is_complex:
        return None
    long = [name for name, length in zip(names, variable.shape, strict=True) if length > 1 and not holds_paths(name)]
    return names if "antenna" in names and ("time" in names or set(long) <= set(WHOLE_AXES)) else None


def example_axes(variable: Variable) -> list[str]:
    """Names of the right number, for a message."""
    count = len(variable.shape)
    return named_axes(variable) or [*("time", "antenna")[count < 2 :], *(f"axis{place}" for place in range(2, count))]
