"""The loader of compiled code: its cache, and the parts of numba that it leans on."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numba
import numpy as np
import pytest

import crbeam_plugin
from crbeam_plugin.solvers import algebra, numba_internals
from crbeam_plugin.solvers.compiler import ingredients
from crbeam_plugin.solvers.newton import solver

# An entry point that compiles in a moment, and calls kernels in another file. It prints a sum and some raw bytes.
TOY = """
import numpy as np
from crbeam_plugin.solvers.algebra import definite, dot
from crbeam_plugin.solvers.compiler import loader
def toy(a, matrix, factor):
    return dot(a, a) + definite(matrix, 9.0, factor) - 1
matrix = np.random.default_rng(0).normal(size=(4, 8)).view(complex)
arguments = np.ones(3), matrix, 0 * matrix
print(loader(toy, lambda: arguments, "a toy")()(*arguments), arguments[2].tobytes().hex())
"""


class Install:
    """A copy of the plugin, run in new processes with a home and a temporary folder of its own."""

    def __init__(self, root):
        self.root = root
        source = Path(crbeam_plugin.__file__).parent
        shutil.copytree(source, root / source.name, ignore=shutil.ignore_patterns("__pycache__"))
        (root / "tmp").mkdir()
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        self.environment |= {name: str(root / "home") for name in ("HOME", "XDG_CACHE_HOME")}
        self.environment |= {"TMPDIR": str(root / "tmp"), "PYTHONPATH": str(source.parent)}

    def make_read_only(self):
        """Files stand where the cache folders would go, which stops even root."""
        for path in ("home", "__pycache__"):
            (self.root / path).touch()

    def run(self, code):
        """The words that the code printed, and whether compiling was announced."""
        script = self.root / "script.py"
        if not script.exists():
            script.write_text(code)
        done = subprocess.run([sys.executable, script], env=self.environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.split(), "Compiling" in done.stderr


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


def test_creating_precoders_by_their_released_paths_loads_neither_numba_nor_cvxpy(install):
    code = (
        "import sys; from crbeam_plugin import adaptive, baselines, optimisers, probabilistic\n"
        "[getattr(each, name)() for each in (baselines, optimisers, probabilistic) for name in each.__all__]\n"
        "optimisers.Lbcs(backend='cvxpy'), adaptive.Adaptive()\n"
        "print(*[name for name in ('numba', 'cvxpy') if name in sys.modules])"
    )
    assert install.run(code) == ([], False)


def test_a_read_only_install_compiles_once_into_a_private_folder_and_cached_code_agrees_bit_for_bit(install):
    install.make_read_only()
    fresh, announced = install.run(TOY)
    assert announced
    assert install.run(TOY) == (fresh, False)
    if os.name == "posix":
        (folder,) = (install.root / "tmp").iterdir()
        folder.chmod(0o777)
        assert install.run(TOY) == (fresh, True)


def test_an_edit_to_a_kernel_or_a_damaged_cache_recompiles(install):
    def total_and_announcement():
        words, announced = install.run(TOY)
        return words[0], announced

    assert total_and_announcement() == ("3.0", True)
    source = install.root / "crbeam_plugin/solvers/algebra.py"
    source.write_text(source.read_text().replace("total += a[i] * b[i]", "total += 2 * a[i] * b[i]"))
    assert total_and_announcement() == ("6.0", True)
    for index in install.root.rglob("*.nbi"):
        index.write_bytes(b"damaged")
    assert total_and_announcement() == ("6.0", True)
    assert total_and_announcement() == ("6.0", False)


def test_the_key_follows_what_the_kernels_use_and_nothing_else():
    def key(factor=2, constant=1, unused=0, fields="ab"):
        helpers, main = ModuleType("toy.helpers"), ModuleType("toy.main")
        exec(f"C, D = {constant}, {unused}\ndef f(x): return {factor} * x + C\ndef g(): return {unused}", vars(helpers))
        main.helpers = helpers
        exec("def entry(pair): return helpers.f(pair.a)", vars(main))
        return ingredients(main.entry, (NamedTuple("Pair", [(name, int) for name in fields])(1, 2),))[1]

    assert key() == key(unused=1)
    assert len({key(), key(factor=3), key(constant=2), key(fields="ba")}) == 4


def test_numba_still_lets_the_type_check_be_skipped():
    assert not isinstance(solver._search(), numba.core.dispatcher.Dispatcher)


def test_numba_still_takes_our_pipeline():
    numba_internals.register(algebra.dot)
    entry = numba.njit(**numba_internals.OPTIONS)(lambda a: algebra.dot(a, a))
    assert entry(np.ones(3)) == 3
    (compiled,) = entry.overloads.values()
    assert type(compiled.library).__name__ == "EntryLibrary"
    kernels = [each for each in compiled.library._linking_libraries if each.name == "dot"]
    assert kernels and all(hasattr(each, "for_callers") for each in kernels)


def test_the_fallbacks_are_right(monkeypatch):
    monkeypatch.delitem(numba_internals.OPTIONS, "pipeline_class")
    numba_internals.register(square := lambda x: x * x)
    entry = numba.njit("float64(float64)", **numba_internals.OPTIONS)(lambda x: square(x))
    monkeypatch.setattr(entry, "get_overload", lambda signature: {}[signature])
    assert numba_internals.unchecked(entry)(3.0) == 9
