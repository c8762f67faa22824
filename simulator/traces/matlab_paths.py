"""Arrays inside MATLAB's cells and structs, named as in MATLAB: `H{2}`, `s.H`, `runs(3).csi{1,2}`."""

import re
from collections.abc import Iterator
from math import prod
from typing import Protocol

from simulator.traces.variables import MAX_DEPTH, Variable

CONTAINERS = ("cell", "struct")

_STEP = re.compile(r"\{(?P<cell>[\d, ]+)\}|(?:\((?P<element>[\d, ]+)\))?\.(?P<field>[^.({]+)")


class Member(Protocol):
    """A value in a MAT file of any version."""

    @property
    def variable(self) -> Variable: ...

    @property
    def fields(self) -> list[str]:
        """The names of a struct's fields."""

    def child(self, element: int, field: str | None) -> "Member":
        """A cell's content or a struct's field. `element` counts from 0, down the columns."""


def split(name: str) -> tuple[str, str]:
    """The top-level variable, and the steps into it."""
    top = re.split(r"[.({]", name, maxsplit=1)[0]
    return top, name[len(top) :]


def follow(member: Member, steps: str) -> Member | None:
    """The member that `steps` lead to, if there is one."""
    while steps:
        step = _STEP.match(steps)
        if not step or member.variable.kind != ("cell" if step["cell"] else "struct"):
            return None
        element = _element(step["cell"] or step["element"], member.variable.shape)
        if element is None or (step["field"] and step["field"] not in member.fields):
            return None
        member, steps = member.child(element, step["field"]), steps[step.end() :]
    return member


def fields_beside(root: Member, steps: str) -> Iterator[tuple[str, Variable]]:
    """The steps to each field of the last struct that `steps` pass through."""
    to_element = steps.rpartition(".")[0]
    struct = follow(root, re.sub(r"\([^()]*\)$", "", to_element))
    for field in struct.fields if struct else ():
        if member := follow(root, f"{to_element}.{field}"):
            yield f"{to_element}.{field}", member.variable


def _element(subscripts: str | None, shape: tuple[int, ...]) -> int | None:
    """The flat index from 0 of MATLAB's subscripts: one subscript, or one for each axis, counted from 1.

    Only a 1 × 1 struct needs no subscript.
    """
    if subscripts is None:
        return 0 if prod(shape) == 1 else None
    places = [int(word) for word in subscripts.replace(",", " ").split()]
    lengths = (prod(shape),) if len(places) == 1 else shape
    if len(places) != len(lengths) or not all(1 <= at <= end for at, end in zip(places, lengths, strict=True)):
        return None
    return sum((place - 1) * prod(lengths[:axis]) for axis, place in enumerate(places))


def descendants(name: str, member: Member, depth: int = 0) -> Iterator[tuple[str, Variable]]:
    """Everything within a member, depth first."""
    kind, count = member.variable.kind, prod(member.variable.shape)
    if kind not in CONTAINERS or depth >= MAX_DEPTH or not count:
        return
    fields = [None] if kind == "cell" else member.fields
    for element in range(count if fields else 0):
        for field in fields:
            subscript = f"({element + 1})" if count > 1 else ""
            inner = f"{name}{{{element + 1}}}" if field is None else f"{name}{subscript}.{field}"
            child = member.child(element, field)
            yield inner, child.variable
            yield from descendants(inner, child, depth + 1)
