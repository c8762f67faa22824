import json
import os
import pty
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pytest

from simulator import load_results
from tests.helpers import SMALL, crbeam


def test_run_prints_the_table_and_is_quiet_off_a_terminal(small, tmp_path):
    done = crbeam("run", "small.yaml", "--seed", 5, "--set", "feedback.delay_ms=1e1", "-p", "ZF,mrt", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    results = load_results(tmp_path / "results/small")
    assert results.summary[["precoder", "samples"]].values.tolist() == [["zf", 90], ["mrt", 90]]
    assert f"{100 * results.summary['outage_rate'][0]:.3g}%" in done.stdout
    assert results.manifest["command"] == "crbeam run small.yaml --seed 5 --set feedback.delay_ms=1e1 -p ZF,mrt"
    assert {"report.html", "timeseries.png", "summary.csv"} <= {path.name for path in results.path.iterdir()}


def test_a_terminal_gets_a_progress_bar(small, tmp_path):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "simulator", "run", small, "--no-report"]
    subprocess.run(
        command, cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | {"TERM": "xterm"}, check=True
    )
    os.set_blocking(ours, False)
    shown = os.read(ours, 2**16).decode(errors="replace")
    for descriptor in (ours, theirs):
        os.close(descriptor)
    assert "2/2 runs" in shown
    assert "remaining" in shown


def test_the_stored_scenario_reproduces_the_run(cli, small):
    cli("run", small, "--out", "one", "--seed", 9, "-p", "mrt", "--set", "sweep.feedback.loss=[0, 0.2]", "--no-report")
    cli("run", "one/scenario.yaml", "--out", "two", "--no-report")
    assert Path("one/summary.csv").read_bytes() == Path("two/summary.csv").read_bytes()


def test_the_default_folder_is_never_overwritten(cli, small):
    for seed in (1, 2, 1):
        last = cli("run", small, "--seed", seed, "--no-report")
    assert sorted(path.name for path in Path("results").iterdir()) == ["small", "small-2"]
    assert "Computed 0 run(s); kept 2" in last.stdout


def test_several_files_are_all_validated_before_any_runs(cli, small):
    Path("bad.yaml").write_text(SMALL + "sweep: {feedback.loss: [0, 2]}")
    assert cli("run", small, "bad.yaml", "--out", "out").exit_code == 1
    assert not Path("out").exists()
    assert cli("run", small, "paper", "--out", "out", "--no-report").exit_code == 0
    assert [len(pd.read_csv(f"out/{name}/summary.csv")) for name in ("small", "paper")] == [2, 4]


def test_check_counts_runs_and_tries_each_precoder(cli):
    lines = cli("check", "paper", "--set", "uncertainty.epsilon=0.065").stdout.splitlines()
    assert [line.split()[:2] for line in lines[2:] if "would be met" not in line] == [
        ["nonrobust", "feasible,"],
        ["lbcs", "infeasible"],
        ["sbcs", "infeasible"],
        ["excs", "feasible,"],
    ]
    assert (
        "400 runs (50 sweep points x 2 replications x 4 precoders)" in cli("check", "paper-power", "--no-solve").stdout
    )


def test_init_writes_a_scenario_that_runs_and_keeps_an_existing_file(cli):
    assert cli("init").exit_code == 0
    assert cli("run", "scenario.yaml", "--set", "duration_s=0.1", "--no-report").exit_code == 0
    Path("scenario.yaml").write_text("mine")
    assert (cli("init").exit_code, Path("scenario.yaml").read_text()) == (1, "mine")


def test_list_schema_and_version(cli):
    assert all(word in cli("list").stdout for word in ("drift", "swaying receivers", "excs", "mrt"))
    assert "sweep" in json.loads(cli("schema").stdout)["properties"]
    assert cli("--version").stdout == f"crbeam {version('crbeam')}\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run absent.yaml", "absent.yaml: no such file"),
        ("run paper --set seed", "needs the form key=value"),
        ("run paper --set feedback.dely_ms=1", "feedback.dely_ms: unknown key; did you mean 'delay_ms'?"),
        ("run paper --set seed.x=[1", "not valid YAML"),
        ("run paper --set duration_s.x=1", "has no key 'x'"),
        ("run paper --seed -1", "seed: must be at least 0"),
        ("run paper -p nowhere:Thing", "No module named 'nowhere'"),
        ("run paper -p zf -p ZF", "duplicate precoder"),
        ("run paper --jobs 0", "jobs must be"),
        ("run paper --out small.yaml", "already exists"),
        ("run paper --out small.yaml/x", "Not a directory"),
        ("run paper paper", "would share a folder"),
        ("report .", "not a crbeam results folder"),
        ("run ~nobody-here.yaml", "no such file"),
        ("report ~nobody-here", "no such folder"),
        ("export absent", "no such folder"),
        ("animate absent", "no such folder"),
    ],
)
def test_bad_arguments_get_one_line_and_a_failing_exit(cli, small, arguments, message):
    outcome = cli(*arguments.split())
    assert (outcome.exit_code, outcome.stderr.count("\n")) == (1, 1)
    assert message in outcome.stderr
    assert not Path("results").exists()


def test_overwriting_by_default_replaces_the_experiments_own_folder(cli, small):
    def seeds():
        return [load_results(path).manifest["resolved_scenario"]["seed"] for path in sorted(Path("results").iterdir())]

    for arguments in ([1], [2], [2, "--overwrite"]):
        cli("run", small, "--no-report", "--seed", *arguments)
    assert seeds() == [1, 2]
    cli("run", small, "--no-report", "--seed", 3, "--overwrite")
    assert seeds() == [3, 2]


def test_overrides_reach_a_precoder_chosen_on_the_command_line(cli):
    for key in ("precoders.*.margin_db", "precoders.zf.margin_db"):
        cli("run", "paper", "-p", "zf", "--set", f"{key}=10", "--out", "out", "--no-report", "--overwrite")
        assert load_results("out").links["sinr_db"].dropna().to_numpy() == pytest.approx(20)


@pytest.mark.parametrize("command", ["report", "export", "animate"])
def test_a_tuned_folder_points_to_its_results(cli, command):
    Path("tuned/check").mkdir(parents=True)
    Path("tuned/check/manifest.json").touch()
    outcome = cli(command, "tuned")
    assert outcome.exit_code == 1 and f"give {Path('tuned/check').absolute()}" in outcome.output
