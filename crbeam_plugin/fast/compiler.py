"""How the kernels are compiled and cached.

numba's own cache notices edits to one file only, and needs a writable folder beside the source or in the home. So only
the entry point is cached, under a name that carries a hash of all the kernels, in the first folder that can be used.
"""

import getpass
import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

# No fastmath: fresh and cached code must agree bit for bit. No runtime: kernels allocate nothing, and so need no
# reference counts, which are slow to compile and to run.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_CONFIG: Any = numba.config  # its settings are made at run time


def kernel(function: F) -> F:
    """A function that only other kernels call."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return cast(F, numba.njit(**options)(function))


def compiled(
    function: Callable[..., Any], example: tuple[Any, ...], name: str = "the fast solver"
) -> Callable[..., Any]:
    """`function` compiled for arguments like `example`, from the cache if it is there. `name` is for the log."""
    if _CONFIG.DISABLE_JIT:
        return function
    function.__qualname__ = f"{function.__name__}_{_digest(Path(function.__code__.co_filename).parent)}"
    signature = tuple(numba.typeof(argument) for argument in example)
    dispatcher: Any = numba.njit(nogil=True, **_OPTIONS)(function)  # so that a long solve can be waited for
    cached = _enable_cache(dispatcher)
    with event.install_listener("numba:compile", _Announcer(dispatcher, cached, name)), ExitStack() as stack:
        if cached:
            with suppress(OSError, NotImplementedError):  # of workers that start together, one compiles for all
                stack.enter_context(FileLock(Path(dispatcher.stats.cache_path) / "compile.lock", timeout=120))
        try:
            dispatcher.compile(signature)
        except Exception:  # a damaged cache or a full disk; a fault in the kernels is raised again below
            if not dispatcher.signatures:
                dispatcher._cache.flush()
                dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher


class _Announcer(event.Listener):
    """numba raises this event only when it really compiles."""

    def __init__(self, dispatcher: Any, cached: bool, name: str) -> None:
        self.dispatcher, self.name = dispatcher, name
        self.outlook = "later runs will reuse it" if cached else "set NUMBA_CACHE_DIR to a writable folder to keep it"

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] is self.dispatcher:
            logging.getLogger("crbeam_plugin").warning("Compiling %s, up to about 20 s; %s.", self.name, self.outlook)

    def on_end(self, ended: Any) -> None:
        pass


def _digest(folder: Path) -> str:
    """Of the kernels in an entry point's own folder, and of those here, which any may call."""
    here = Path(__file__).parent
    sources = [
        *sorted({*here.glob("*.py"), *folder.glob("*.py"), here.parent / "chance" / "tail.py"}),
        here.parent / "reduced.py",
        here.parent / "proofs.py",
    ]
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:16]


def _enable_cache(dispatcher: Any) -> bool:
    """Cache where numba would, or else in a private temporary folder."""
    with suppress(RuntimeError):
        dispatcher.enable_caching()
        return True
    configured = _CONFIG.CACHE_DIR
    try:
        folder = Path(tempfile.gettempdir()) / f"crbeam-{getpass.getuser()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if os.name == "posix" and (status.st_uid != os.getuid() or status.st_mode & 0o077):
            return False  # loading a cache runs its code, so nobody else may be able to write it
        _CONFIG.CACHE_DIR = str(folder)
        dispatcher.enable_caching()
    except (OSError, KeyError, RuntimeError):
        return False
    finally:
        _CONFIG.CACHE_DIR = configured
    return True
