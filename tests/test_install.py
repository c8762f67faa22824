"""Real installs, into environments that borrow this one's dependencies but cannot see its crbeam."""

import re
import shutil
import subprocess
import sys
import sysconfig
import zipfile

import pandas as pd
import pytest

from tests.helpers import ROOT

PACKAGES = {"simulator": "simulator", "crbeam_plugin": "crbeam_plugin", "scenarios": "simulator/bundled"}


def call(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / "source"
    for package in PACKAGES:
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    return folder


def install(home, *requirements):
    """Returns the new environment's `crbeam` command."""
    call(sys.executable, "-m", "venv", "--without-pip", "env", cwd=home)
    (next(home.glob("env/lib/python*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    call(home / "env/bin/python", "-m", "pip", "install", *options, *requirements, cwd=home)
    return home / "env/bin/crbeam"


def test_a_wheel_holds_every_file_and_runs_drift(source, tmp_path):
    """With precoders that need no compiling; test_loading.py compiles in a fresh copy."""
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, cwd=source)
    (wheel,) = tmp_path.glob("*.whl")
    files = (
        (home, path.relative_to(source / package))
        for package, home in PACKAGES.items()
        for path in (source / package).rglob("*.*")
    )
    assert {f"{home}/{path}" for home, path in files} <= set(zipfile.ZipFile(wheel).namelist())
    shutil.rmtree(source)
    brief = ["--set", "duration_s=0.1", "--log-level", "summary"]  # a report with few figures
    call(install(tmp_path, wheel), "run", "drift", *brief, "-p", "zf,rzf", cwd=tmp_path)
    assert pd.read_csv(tmp_path / "results/drift/summary.csv")["precoder"].tolist() == ["zf", "rzf"]
    assert (tmp_path / "results/drift/report.html").exists()


def test_a_git_install_finds_a_second_packages_precoder(source, tmp_path):
    for command in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "x"],
    ):
        call("git", *command, cwd=source)
    guide, plugin = (ROOT / "docs/how-to/precoder.md").read_text(encoding="utf-8"), tmp_path / "plugin"
    plugin.mkdir()
    for name in ("mine.py", "pyproject.toml"):
        (plugin / name).write_text(re.search(rf"# {name}\n(.*?)```", guide, re.DOTALL)[1], encoding="utf-8")
    command = install(tmp_path, f"git+{source.as_uri()}", plugin)
    shutil.rmtree(plugin)
    assert "mine" in call(command, "list", cwd=tmp_path)
    call(command, "run", "drift", "--set", "duration_s=0.1", "-p", "Mine", "--no-report", cwd=tmp_path)
    assert pd.read_csv(tmp_path / "results/drift/summary.csv")[["precoder", "epochs"]].values.tolist() == [
        ["mine", 180]
    ]
