"""The one loader of compiled code.

A *kernel* is a plain function of numbers, arrays and named tuples that allocates nothing. `loader` compiles an entry
point together with every function that it reaches, so a kernel needs no decorator and can be called from Python too.

numba's own cache notices edits to the entry point's file only. So the cached code is named by a hash of everything that
went into it: each kernel, each constant that a kernel reads, and the fields of the arguments.

    def energy(x):
        return dot(x, x)

    compiled = loader(energy, lambda: (np.ones(1),), "an example")  # numba is not loaded yet
    compiled()(np.ones(3))  # 3.0
"""

import hashlib
import logging
import pickle
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from simulator.precoder import preparing

_LOCK = threading.Lock()
_LOCK_WAIT_S = 120
_LOG = logging.getLogger("crbeam_plugin")


def loader(
    entry: Callable[..., Any], example: Callable[[], tuple[Any, ...]], name: str, checks_types: bool = True
) -> Callable[[], Callable[..., Any]]:
    """A function that returns `entry`, compiled for arguments like `example()`. numba loads at its first call.

    `name` is for the log. Without `checks_types` a call is some microseconds quicker, but the caller must make sure of
    each array's type, dimensions and layout: a wrong one is read as if it were right.
    """
    load = cache(lambda: _load(entry, example(), name, checks_types))

    @cache
    def locked() -> Callable[..., Any]:
        with preparing(f"compiling {name}"), _LOCK:
            return load()

    return locked


def _load(entry: Any, example: tuple[Any, ...], name: str, checks_types: bool) -> Any:
    import numba
    from filelock import FileLock

    from crbeam_plugin.solvers import numba_internals as internals

    if internals.CONFIG.DISABLE_JIT:
        return entry
    kernels, key = ingredients(entry, example)
    for kernel in kernels[1:]:
        internals.register(kernel)
    named = FunctionType(entry.__code__, entry.__globals__)
    named.__qualname__ = f"{entry.__name__}_{key}"
    dispatcher = numba.njit(nogil=True, **internals.OPTIONS)(named)  # so that a long solve can be waited for
    folder, signature = internals.enable_cache(dispatcher), tuple(map(numba.typeof, example))
    outlook = "later runs will reuse it" if folder else "set NUMBA_CACHE_DIR to a writable folder to keep it"
    with ExitStack() as stack:
        if folder:
            with suppress(OSError, NotImplementedError):  # of workers that start together, one compiles for all
                stack.enter_context(FileLock(folder / f"{entry.__name__}.lock", timeout=_LOCK_WAIT_S))
        with internals.on_compiling(
            dispatcher, lambda: _LOG.warning("Compiling %s, up to about 15 s; %s.", name, outlook)
        ):
            internals.compile_despite_cache(dispatcher, signature)
    dispatcher.disable_compile()
    return dispatcher if checks_types else internals.unchecked(dispatcher)


def ingredients(entry: Any, example: tuple[Any, ...]) -> tuple[list[FunctionType], str]:
    """The kernels, with `entry` first; and a hash of all that decides their compiled code."""
    kernels, digest = [entry], hashlib.sha256(Path(__file__).with_name("numba_internals.py").read_bytes())
    digest.update(repr(_fields(example)).encode())
    for kernel in kernels:  # which grows meanwhile
        digest.update(repr((_instructions(kernel.__code__), kernel.__defaults__)).encode())
        for value in _globals_read(kernel):
            if isinstance(value, FunctionType):
                kernels += [value] * (value not in kernels)
                value = kernels.index(value)
            elif isinstance(value, type):
                value = getattr(value, "_fields", value)
            digest.update(pickle.dumps(value))
    return kernels, digest.hexdigest()[:16]


def _fields(value: Any) -> Any:
    return (getattr(value, "_fields", ()), *map(_fields, value)) if isinstance(value, tuple) else None


def _instructions(code: CodeType) -> tuple[Any, ...]:
    constants = [_instructions(each) if isinstance(each, CodeType) else each for each in code.co_consts]
    return code.co_code, code.co_names, code.co_varnames, constants


def _names(code: CodeType) -> list[str]:
    return [*code.co_names, *(name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each))]


def _globals_read(kernel: FunctionType) -> Iterator[Any]:
    """Also those read as `module.name` from a module of the kernel's own package. numba knows other modules itself."""
    names, package = _names(kernel.__code__), kernel.__module__.partition(".")[0]
    for value in (kernel.__globals__[name] for name in names if name in kernel.__globals__):
        if not isinstance(value, ModuleType):
            yield value
        elif value.__name__.partition(".")[0] == package:
            yield from (vars(value)[name] for name in names if name in vars(value))
