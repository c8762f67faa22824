"""Which variable of a file holds the channel, and which holds its imaginary part."""

import re
from collections.abc import Callable
from math import prod

from simulator.core.errors import InputError
from simulator.core.fields import KeyProblem
from simulator.traces import matlab_paths
from simulator.traces.advice import NeedsKey, as_yaml
from simulator.traces.array_axes import named_axes
from simulator.traces.array_file import ArrayFile
from simulator.traces.files import listed
from simulator.traces.variables import Variable

_PARTS = {"real": "imag imaginary", "re": "im", "r": "i", "i": "q"}
_ONE_ARRAY = "a channel must be one numeric array with an antenna axis and, if it changes, a time axis"


def choose_arrays(file: ArrayFile, wanted: str | None, imaginary: str | None) -> tuple[str, Variable, str | None]:
    """The variable asked for or else the only one that fits, and the name of any separate imaginary part."""
    if wanted is not None:
        name = wanted.strip("/")
    else:
        numeric = {name: each for name, each in file.variables.items() if each.numeric and name != imaginary}
        fitting = [name for name, each in numeric.items() if each.long_axes > 1] or list(numeric)
        pairs = [(name, imaginary_part(file.find, name)) for name in fitting] if len(fitting) == 2 else []
        if pair := next((pair for pair in pairs if pair[1] in fitting and imaginary is None), None):
            name, imaginary = pair
        elif len(fitting) == 1:
            name = fitting[0]
        else:
            raise _needs_variable(file, None)
    variable = file.find(name)
    if variable is None or not variable.numeric:
        raise _needs_variable(file, name)
    if imaginary is not None:
        imaginary = imaginary.strip("/")
        if imaginary == name or not _are_parts(variable, file.find(imaginary)):
            guess = imaginary_part(file.find, name)
            remedy = f"set imaginary: {as_yaml(guess)}" if guess else "remove imaginary"
            rule = f"{name} and {imaginary} must be two real arrays with the same axes"
            raise KeyProblem("imaginary", f"{rule}, but {file.path.name} holds {holdings(file.everything())}; {remedy}")
    return name, variable, imaginary


def imaginary_part(find: Callable[[str], Variable | None], name: str) -> str | None:
    """The variable that pairs with `name`, as `H_im` does with `H_re`, `imagH` with `realH`, or `Q` with `I`."""
    for real, others in _PARTS.items():
        for other in others.split():
            for case in (str.lower, str.title, str.upper):
                for match in re.finditer(case(real), name):
                    before, after = name[: match.start()], name[match.end() :]
                    candidate = before + case(other) + after
                    if (len(real) > 1 or not after[:1].isalnum()) and _are_parts(find(name), find(candidate)):
                        return candidate
    return None


def _are_parts(real: Variable | None, imaginary: Variable | None) -> bool:
    if not (real and imaginary and real.numeric and imaginary.numeric) or real.is_complex or imaginary.is_complex:
        return False
    return (real.shape, real.axes) == (imaginary.shape, imaginary.axes)


def channel_candidates(variables: dict[str, Variable]) -> dict[str, str | None]:
    """The arrays that could be a channel, the largest first, each with any separate imaginary part."""
    arrays = {name: each for name, each in variables.items() if each.numeric and min(each.shape, default=0)}
    found = {name: imaginary_part(arrays.get, name) for name in sorted(arrays, key=lambda n: -prod(arrays[n].shape))}
    parts = set(found.values())

    def has_parts(each: Variable) -> bool:
        return each.is_complex or (2 in each.shape and (each.long_axes > 2 or named_axes(each) is not None))

    return {name: other for name, other in found.items() if name not in parts and (other or has_parts(arrays[name]))}


def _example(variables: dict[str, Variable]) -> str | None:
    numeric = (name for name, each in variables.items() if each.numeric and min(each.shape, default=0))
    return next(iter(channel_candidates(variables)), max(numeric, key=lambda n: prod(variables[n].shape), default=None))


def holdings(variables: dict[str, Variable]) -> str:
    return listed(f"{name or 'one unnamed array'} ({variable})" for name, variable in variables.items()) or "nothing"


def _needs_variable(file: ArrayFile, wanted: str | None) -> InputError | KeyProblem:
    everything = file.everything()
    guess, holds = _example(everything), holdings(everything)
    stack = "stack the samples into such an array and save it as a variable of its own"
    if guess is None:
        return InputError(f"{file.path}: holds {holds}, but {_ONE_ARRAY}; {stack}")
    if guess == "":
        return KeyProblem("variable", f"{file.path.name} holds {holds}; remove variable")
    found = None if wanted is None else file.find(wanted)
    if wanted is not None and (top := matlab_paths.split(wanted)[0]) in file.variables:
        guess = _example(file.members(top)) or guess
    example = f"as in variable: {as_yaml(guess)}"
    if found or (wanted is None and guess not in file.variables):
        shown = {name: each for name, each in everything.items() if name in file.variables or each.long_axes > 1}
        holds = f"{wanted} ({found})" if found else holdings(shown)
        message = f"holds {holds}, but {_ONE_ARRAY}; name one, {example}, or {stack}"
    else:
        trouble = "holds several arrays" if wanted is None else f"has no variable {wanted!r}"
        counting = " (cells and structs count from 1)" if wanted and re.search("[({]", wanted) else ""
        numeric = {name: variable for name, variable in everything.items() if variable.numeric}
        message = f"{trouble}{counting}; set variable to one of {holdings(numeric)}, {example}"
    return NeedsKey("variable", f"{file.path.name} {message}")
