"""Advice that can be pasted into a scenario, and errors that carry such advice for `crbeam inspect` to follow."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from simulator.core.errors import InputError
from simulator.core.fields import KeyProblem

_YAML_WORDS = ("null", "true", "false", "yes", "no", "on", "off")


class NeedsKey(KeyProblem):
    """NeedsKey(key, message, guess): the file leaves `key` in doubt. `guess` is its likeliest value, or None."""

    @property
    def guess(self) -> Any:
        return self.args[2]


@contextmanager
def keyed_refusals() -> Iterator[None]:
    """Report a file's faults under the key `file`, and escape control characters in the messages."""
    try:
        yield
    except InputError as error:
        raise KeyProblem("file", printable(str(error))) from None
    except KeyProblem as problem:
        raise type(problem)(problem.args[0], printable(str(problem)), *problem.args[2:]) from None


def printable(text: str) -> str:
    """The text with each control character written as an escape that both Python and YAML read."""
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def as_yaml(value: Any) -> str:
    """A value on one line, as it is written in a scenario."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{as_yaml(key)}: {as_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_yaml, value)) + "]"
    if not isinstance(value, str):
        return f"{value:.15g}" if isinstance(value, float) else str(value).lower()
    if re.fullmatch(r"[A-Za-z_][\w./]*", value) and value.lower() not in _YAML_WORDS:
        return value
    return '"' + printable(value.replace("\\", "\\\\").replace('"', '\\"')) + '"'
