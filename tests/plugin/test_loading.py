"""Options, lazy imports, and the compiled solver's cache."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import crbeam_plugin
import simulator
from crbeam_plugin.baselines import RegularisedZeroForcing
from crbeam_plugin.optimisers import Excs

SOLVE = """
import numpy as np
from crbeam_plugin.optimisers import Excs, Sproc
from simulator.precoder import Problem
channels = np.random.default_rng(0).normal(size=(6, 4, 12)).cumsum(axis=0).view(complex)
for precoder in (Excs(), Sproc()):
    for h in channels:
        problem = Problem(h[:3], h[3:], sinr_target=3, noise_power=1, interference_limit=0.1, su_radius=0.01)
        print(precoder.solve(problem).weights.tobytes().hex())
"""

# A stand-in for the entry point that compiles in a moment, and calls a kernel in another file.
TOY = """
import numpy as np
from crbeam_plugin.fast.algebra import dot
from crbeam_plugin.fast.compiler import compiled
def toy(a):
    return dot(a, a)
print(compiled(toy, (np.ones(3),))(np.ones(3)))
"""


class Install:
    """A copy of the packages, run in new processes with a home and a temporary folder of its own."""

    def __init__(self, root):
        self.root = root
        for package in (crbeam_plugin, simulator):
            source = Path(package.__file__).parent
            shutil.copytree(source, root / source.name, ignore=shutil.ignore_patterns("__pycache__"))
        (root / "tmp").mkdir()
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        self.environment |= {name: str(root / "home") for name in ("HOME", "XDG_CACHE_HOME")}
        self.environment["TMPDIR"] = str(root / "tmp")

    def make_read_only(self):
        """Files stand where the cache folders would go, which stops even root."""
        for path in ("home", "__pycache__", "crbeam_plugin/fast/__pycache__"):
            (self.root / path).touch()

    def run(self, code):
        """What the code printed, and whether compiling was announced."""
        script = self.root / "script.py"
        if not script.exists():
            script.write_text(code)
        done = subprocess.run([sys.executable, script], env=self.environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip(), "Compiling" in done.stderr


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


def test_a_bad_backend_is_refused():
    with pytest.raises(ValueError, match="'auto' or 'cvxpy', not 'ecos'"):
        Excs(backend="ecos")


@pytest.mark.parametrize("value", [0, -1, float("nan"), float("inf"), "1", True])
def test_a_bad_regularisation_is_refused(value):
    with pytest.raises(ValueError, match="regularisation must be a positive number"):
        RegularisedZeroForcing(regularisation=value)


def test_creating_precoders_loads_neither_numba_nor_cvxpy(install):
    code = (
        "import sys; from crbeam_plugin import baselines, optimisers\n"
        "optimisers.Sproc(), optimisers.Lbcs(backend='cvxpy'), baselines.ZeroForcing()\n"
        "print([name for name in ('numba', 'cvxpy') if name in sys.modules])"
    )
    assert install.run(code) == ("[]", False)


def test_a_read_only_install_compiles_once_and_cached_code_agrees_bit_for_bit(install):
    install.make_read_only()
    fresh, announced = install.run(SOLVE)
    assert announced
    assert install.run(SOLVE) == (fresh, False)


def test_an_edit_to_any_kernel_or_a_damaged_cache_recompiles(install):
    assert install.run(TOY) == ("3.0", True)
    algebra = install.root / "crbeam_plugin/fast/algebra.py"
    algebra.write_text(algebra.read_text().replace("total += a[i] * b[i]", "total += 2 * a[i] * b[i]"))
    assert install.run(TOY) == ("6.0", True)
    for index in install.root.rglob("*.nbi"):
        index.write_bytes(b"damaged")
    assert install.run(TOY) == ("6.0", True)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_a_temporary_folder_that_others_can_write_is_not_used(install):
    install.make_read_only()
    install.run(TOY)
    (folder,) = (install.root / "tmp").iterdir()
    folder.chmod(0o777)
    assert install.run(TOY) == ("3.0", True)
