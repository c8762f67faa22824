"""A command deletes only what crbeam wrote, and makes again what was damaged."""

import errno
import fcntl
import os
from pathlib import Path

import pytest

from simulator import load_results
from tests.campaign.support import assert_same, stamps
from tests.helpers import simulate


@pytest.fixture
def again(cli, small):
    def go(*more):
        return cli("run", small, "--out", "out", "--no-report", "--set", "replications=2", *more)

    assert go().exit_code == 0
    return go


def contents(folder):
    return {
        path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file() and "epochs" not in path.parts
    }


def cut(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


@pytest.mark.parametrize("more", [["--set", "replications=3"], ["--overwrite", "--log-level", "summary"]])
def test_a_users_files_stay_in_every_folder(again, more):
    names = [
        "tables/table1.tex",
        "tables/mine.parquet",
        "runs/plan-00001.json",
        "links/plot/p1.parquet",
        "powers/p.bin",
    ]
    mine = [
        Path("out", name)
        for name in (*names, "sweep.png", "report.html", "epochs/a.txt", "beams/paper.parquet", "episodes/.hidden")
    ]
    for path in mine:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    assert again(*more).exit_code == 0
    assert [path.read_text() for path in mine] == ["mine"] * len(mine)
    assert len(list(Path("out/links").glob("*.parquet"))) == (0 if "--overwrite" in more else 6)


@pytest.mark.parametrize("harm", [Path.unlink, cut, lambda path: path.write_bytes(bytes(path.stat().st_size))])
@pytest.mark.parametrize("pattern", ["links/*", "summary.csv", "tables/receivers.parquet"])
def test_the_same_command_repairs_a_file_and_says_so(again, small, caplog, pattern, harm):
    before, path = contents("out"), next(Path("out").glob(pattern))
    harm(path)
    outcome = again()
    assert (outcome.exit_code, f"Computed {int('*' in pattern)} run(s)" in outcome.stdout) == (0, True)
    assert "Repairing out" in caplog.text
    assert path.name in caplog.text
    assert path.read_bytes() == before[path]
    assert_same(load_results("out"), simulate({"replications": 2}, base=small))


@pytest.mark.parametrize("pattern", ["runs/*", "powers/*", "scenario.yaml", "differences.csv"])
def test_a_repair_of_a_cut_file_leaves_nothing_else_behind(again, pattern):
    before, path = contents("out"), next(Path("out").glob(pattern))
    cut(path)
    assert again().exit_code == 0
    after = contents("out")
    assert after.keys() == before.keys()
    assert len(after[path]) == pytest.approx(len(before[path]), abs=2)  # a record has the size of a log with timings
    touched = stamps(Path("out"), "**/*")
    again()
    assert stamps(Path("out"), "**/*") == touched


@pytest.mark.parametrize("more", [[], ["--set", "replications=3"]])
def test_a_table_that_the_user_edited_is_kept_beside_the_new_one(again, caplog, more):
    Path("out/summary.csv").write_text("my notes")
    again(*more)
    assert Path("out/summary-changed-1.csv").read_text() == "my notes"
    assert "kept as summary-changed-1.csv" in caplog.text
    assert Path("out/summary.csv").read_text().startswith("precoder,")


@pytest.mark.parametrize("harm", [cut, Path.unlink, lambda path: path.write_text("")])
def test_a_lost_manifest_is_refused_with_advice_that_works(again, small, harm):
    harm(Path("out/manifest.json"))
    refused = again()
    assert (refused.exit_code, "--overwrite" in refused.stderr, len(stamps(Path("out")))) == (1, True, 4)
    assert again("--overwrite").exit_code == 0
    assert_same(load_results("out"), simulate({"replications": 2}, base=small))


@pytest.mark.parametrize("text", ["", '{"name": "an app"', '{"name": "an app"}'])
def test_another_programs_manifest_is_never_overwritten(cli, small, text):
    Path("app").mkdir()
    Path("app/manifest.json").write_text(text)
    assert cli("run", small, "--out", "app", "--overwrite").exit_code == 1
    assert contents("app") == {Path("app/manifest.json"): text.encode()}


@pytest.mark.parametrize(
    ("written", "meant"), [("run-12:30", "run-12:30"), ("s3:x/a b%20#", "s3:x/a b%20#"), ("~/res", "home/res")]
)
def test_any_folder_name_works(cli, small, tmp_path, monkeypatch, written, meant):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    assert cli("run", small, f"--out={written}", "--no-report").exit_code == 0
    assert cli("export", written, f"--out={written}/x", "--format", "csv").exit_code == 0
    assert Path(meant, "x/links.csv").exists()
    assert not Path("~").exists()


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_filesystem_without_locks_gets_a_warning_and_runs(again, monkeypatch, caplog, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)
    assert again("--set", "replications=3").exit_code == 0
    assert "without locks" in caplog.text
    assert load_results("out").summary["replications"].tolist() == [3, 3]


def test_a_cut_report_or_figure_is_made_again(cli, small):
    arguments = ["run", small, "--out", "out", "--log-level", "summary", "--set", "sweep.seed=[1, 2]", "-p", "zf"]
    cli(*arguments)
    before = contents("out")
    cut(Path("out/sweep.png"))
    cli(*arguments)
    assert contents("out") == before
