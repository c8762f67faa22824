"""Advice that can be pasted into a scenario, and errors that ask for a key."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from simulator.core.errors import InputError
from simulator.core.fields import KeyProblem

OPEN = "???"  # in place of a value that the file does not settle
_YAML_WORDS = ("null", "true", "false", "yes", "no", "on", "off")


class NeedsKey(KeyProblem):
    """NeedsKey(key, message): the file leaves `key` in doubt."""


def refuse_open_keys(keys: Any) -> Any:
    """A model's keys, unless some still have the mark that `crbeam inspect` gave them."""
    if left := [key for key, value in (keys.items() if isinstance(keys, dict) else ()) if str(value) == OPEN]:
        others = f", along with {', '.join(left[1:])}" * (len(left) > 1)
        raise KeyProblem(left[0], f"is left for you to choose{others}; replace each {OPEN} as its comment says")
    return keys


@contextmanager
def keyed_refusals() -> Iterator[None]:
    """Report a file's faults under the key `file`, and escape control characters in the messages."""
    try:
        yield
    except InputError as error:
        raise KeyProblem("file", printable(str(error))) from None
    except KeyProblem as problem:
        raise type(problem)(problem.args[0], printable(str(problem))) from None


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
