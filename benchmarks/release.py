"""The demo, and a million logged epochs, beside the release."""

import configparser
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.table import heading, target

RELEASE, ROOT = "aeab563", Path(__file__).parents[1]
# Four precoders for 250 s, with a report, an epoch and a sample in each millisecond
MILLION = ["duration_s=250", "replications=1", "feedback.period_ms=1", "feedback.delay_ms=2", "scheduler.epoch_ms=1"]
MILLION += ["feedback.error.nmse_db=-30", "uncertainty.epsilon=0.05", "precoders=[nonrobust, lbcs, sbcs, excs]"]
WORK = {"the demo, with its report": ("demo", [], []), "a million logged epochs": ("drift", MILLION, ["--no-report"])}


def export_release(folder):
    """The release's source, with its own entry points. They hide the installed ones once `folder` leads the path."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
    subprocess.run(["tar", "-x"], cwd=folder, input=archive, check=True)
    setup, metadata = configparser.ConfigParser(), folder / "crbeam-0.1.0.dist-info"
    setup.read(folder / "setup.cfg", encoding="utf-8")
    metadata.mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: crbeam\nVersion: 0.1.0\n")
    groups = setup["options.entry_points"].items()
    (metadata / "entry_points.txt").write_text("".join(f"[{group}]{lines}\n" for group, lines in groups))


def seconds(tree, scenario, settings, flags):
    """Of the whole command, on the release's scenario file."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "simulator", "run", scenario, *flags]
        command += [word for setting in settings for word in ("--set", setting)]
        environment, started = os.environ | {"PYTHONPATH": str(tree)}, time.perf_counter()
        subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
        return time.perf_counter() - started


def main():
    heading(f"Whole commands on one core, once compiled, against {RELEASE}")
    with tempfile.TemporaryDirectory() as release:
        export_release(Path(release))
        for name, (scenario, *how) in WORK.items():
            path = Path(release, "scenarios", f"{scenario}.yaml")
            for tree in (release, ROOT):
                seconds(tree, path, ["replications=1"], ["--no-report"])  # to compile
            then_s, now_s = (seconds(tree, path, *how) for tree in (release, ROOT))
            ratio = now_s / then_s
            target(name, f"{now_s:.0f} s of {then_s:.0f}, {ratio:.2f}x", "at most 1.05x", ratio <= 1.05)
