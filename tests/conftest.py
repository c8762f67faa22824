import compileall
import gc
import os

import pytest
from typer.testing import CliRunner

from simulator.cli import app
from tests.helpers import ROOT, SMALL
from tests.schema_check import SchemaCheck


def pytest_configure():
    """Many tests start a process. Where Python may write no bytecode, each would compile the whole source again.

    pytest's own workers already fill the cores, so each process gets one thread for its linear algebra.
    """
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for package in ("simulator", "crbeam_plugin"):
        compileall.compile_dir(ROOT / package, quiet=2)


def pytest_collection_finish():
    gc.freeze()  # the libraries are loaded by now, and no later collection need look through them


@pytest.fixture(scope="session", autouse=True)
def schema_check():
    with pytest.MonkeyPatch.context() as patch:
        yield SchemaCheck(patch)


@pytest.fixture(scope="session", autouse=True)
def _no_waiting_for_the_disk():
    """`fsync` guards only against a power cut. The tests that start a process still call it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("os.fsync", lambda descriptor: None)
        yield


@pytest.fixture(autouse=True)
def _the_json_schema_accepts_what_loads(schema_check):
    yield
    assert schema_check.rejections() == [], "`crbeam schema` rejects a scenario that this test loaded"


@pytest.fixture
def small(tmp_path):
    path = tmp_path / "small.yaml"
    path.write_text(SMALL)
    return path


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """The command, in this process and in an empty folder. An exception that escapes it fails the test."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
