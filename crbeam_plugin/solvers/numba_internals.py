"""Everything that leans on more of numba than it documents. Each has a fallback that is slower but right.

tests/plugin/solvers/test_compiler.py fails when a new numba makes one of them fall back.
"""

import gc
import getpass
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from operator import attrgetter
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.extending import register_jitable

CONFIG: Any = numba.config  # its settings are made at run time

# No fastmath: fresh and cached code must agree bit for bit. No runtime: kernels allocate nothing, and so need no
# reference counts, which are slow to compile and to run. No rewrites: they are for expressions of whole arrays.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "no_rewrites": True}


def _one_module_pipeline() -> type:
    """numba optimises each function with all that it calls, and makes machine code of that, at every level of calls.

    This pipeline does both once, for the entry point, which halves the time.
    """
    from llvmlite.binding import ModulePassManager, create_new_module_pass_manager
    from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
    from numba.core.compiler import Compiler

    for owner, names in (
        (JITCodeLibrary, "_optimize_final_module _get_module_for_linking _ensure_finalized enable_object_caching"),
        (JITCPUCodegen, "_pass_builder"),
        (ModulePassManager, "add_sroa_pass add_instruction_combine_pass add_simplify_cfg_pass"),
    ):
        attrgetter(*names.split())(owner)  # which raises AttributeError if one has gone

    def relink(module: Any, old: str, new: str) -> None:
        for function in module.functions:
            if not function.is_declaration and function.linkage.name == old:
                function.linkage = new

    class KernelLibrary(JITCodeLibrary):
        def _optimize_functions(self, module: Any) -> None:
            """Only enough to make the code small, since each caller copies it."""
            module.data_layout = str(self.codegen.target_data)
            passes = create_new_module_pass_manager()
            passes.add_sroa_pass()
            passes.add_instruction_combine_pass()
            passes.add_simplify_cfg_pass()
            passes.run(module, self.codegen._pass_builder())

        def _optimize_final_module(self) -> None:
            self.for_callers = self._final_module.clone()
            relink(self.for_callers, "external", "linkonce_odr")
            for linkage in ("external", "linkonce_odr"):
                relink(self._final_module, linkage, "available_externally")  # for which no machine code is made

        def _get_module_for_linking(self) -> Any:
            self._ensure_finalized()
            return self.for_callers

    class EntryLibrary(JITCodeLibrary):
        def _optimize_final_module(self) -> None:
            relink(self._final_module, "linkonce_odr", "internal")  # so that unused arguments are not passed
            super()._optimize_final_module()

    class OneModulePipeline(Compiler):
        def define_pipelines(self) -> Any:
            kind = KernelLibrary if self.state.flags.no_cpython_wrapper else EntryLibrary
            self.state.library = kind(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
            self.state.library.enable_object_caching()
            return super().define_pipelines()

    return OneModulePipeline


with suppress(ImportError, AttributeError):
    OPTIONS["pipeline_class"] = _one_module_pipeline()


@cache
def register(kernel: Callable[..., Any]) -> None:
    """Let compiled code call a plain function."""
    register_jitable(no_cpython_wrapper=True, **OPTIONS)(kernel)


def unchecked(dispatcher: Any) -> Any:
    """The compiled code without numba's check of the arguments' types, which takes about 0.1 µs for each array."""
    with suppress(AttributeError, KeyError):
        return dispatcher.get_overload(dispatcher.signatures[0])
    return dispatcher


def enable_cache(dispatcher: Any) -> Path | None:
    """Cache where numba would, or else in a private temporary folder. Returns the folder, or None if there is none."""
    with suppress(RuntimeError):
        dispatcher.enable_caching()
        return Path(dispatcher.stats.cache_path)
    configured = CONFIG.CACHE_DIR
    try:
        folder = Path(tempfile.gettempdir()) / f"crbeam-{getpass.getuser()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if os.name == "posix" and (status.st_uid != os.getuid() or status.st_mode & 0o077):
            return None  # loading a cache runs its code, so nobody else may be able to write it
        CONFIG.CACHE_DIR = str(folder)
        dispatcher.enable_caching()
    except (OSError, KeyError, RuntimeError):
        return None
    finally:
        CONFIG.CACHE_DIR = configured
    return Path(dispatcher.stats.cache_path)


def compile_despite_cache(dispatcher: Any, signature: tuple[Any, ...]) -> None:
    """A damaged cache is replaced, and a full disk ignored. A fault in the kernels is raised by the second try."""
    with suppress(Exception):
        dispatcher.compile(signature)
    if not dispatcher.signatures:
        for index in Path(dispatcher.stats.cache_path or os.devnull).glob(f"*{dispatcher.py_func.__qualname__}*.nbi"):
            index.unlink(missing_ok=True)
        dispatcher.compile(signature)


@contextmanager
def on_compiling(dispatcher: Any, announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` if numba really compiles. The garbage collector rests, since it would find little for long."""

    class Announcer(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"] is dispatcher:
                announce()

        def on_end(self, ended: Any) -> None:
            pass

    was_collecting = gc.isenabled()
    gc.disable()
    try:
        with event.install_listener("numba:compile", Announcer()):
            yield
    finally:
        if was_collecting:
            gc.enable()
