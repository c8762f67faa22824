"""One store for what has been read: a sweep validates a model thousands of times, and receivers share files."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, ParamSpec, Protocol, TypeVar

MAX_BYTES = 3 * 2**30
ENTRY_BYTES = 2**17  # added to each entry's size, so that the number of entries is bounded too


class Weighed(Protocol):
    @property
    def nbytes(self) -> int: ...


P = ParamSpec("P")
R = TypeVar("R", bound=Weighed)


class Cache:
    """Keeps the most recently used results, up to `budget` bytes. Callers must not change what they get."""

    def __init__(self, budget: int) -> None:
        self._budget = budget
        self._used = 0
        self._entries: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock = threading.RLock()

    def __call__(self, function: Callable[P, R]) -> Callable[P, R]:
        @wraps(function)
        def remembering(*args: P.args, **kwargs: P.kwargs) -> R:
            key = (function, args, tuple(kwargs.items()))
            with self._lock:
                if key not in self._entries:
                    self._add(key, function(*args, **kwargs))
                self._entries.move_to_end(key)
                return self._entries[key]

        return remembering

    def _add(self, key: Hashable, value: Weighed) -> None:
        self._used += value.nbytes + ENTRY_BYTES
        while self._entries and self._used > self._budget:
            self._used -= self._entries.popitem(last=False)[1].nbytes + ENTRY_BYTES
        self._entries[key] = value


cached = Cache(MAX_BYTES)
