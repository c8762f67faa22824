"""Telling the progress meter of one-off work, such as compilation, so that it is not taken for a stalled run."""

from collections.abc import Iterator
from contextlib import contextmanager

_under_way: list[str] = []


@contextmanager
def preparing(what: str) -> Iterator[None]:
    """`what` completes the sentence "crbeam is ...", as in "compiling the solver"."""
    _under_way.append(what)
    try:
        yield
    finally:
        _under_way.remove(what)


def preparation() -> str:
    """What this process is preparing, or "" if nothing. Another thread may ask."""
    return "".join(_under_way[-1:])
