import csv
import json
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from scipy.io import loadmat

from simulator import CrbeamError, load_results, load_scenario, run
from simulator.store.folder import Folder
from tests.helpers import GRID, simulate

STORED = Path(__file__).parent / "format1"  # written by the first release; never regenerate it
NAMES = {"receivers.su1.name": "=1+1", "receivers.su2.name": "Zoë/../..", "precoders.zf.label": "@../../evil"}


def test_a_folder_and_scenario_of_the_first_release_open_whole():
    results = load_results(STORED)
    assert results.summary[["precoder", "feedback.delay_ms", "samples"]].values.tolist() == [
        ["zf", 0, 20],
        ["zf", 10, 10],
    ]
    assert [len(results.read(log)) for log in ("links", "epochs", "beams")] == [90, 6, 96]
    assert results.episodes["samples"].sum() == results.links["outage"].sum() + results.links["violation"].sum() > 0
    again = run(load_scenario(STORED / "scenario.yaml", GRID))
    pd.testing.assert_frame_equal(again.links[results.links.columns], results.links, rtol=1e-7)


@pytest.mark.parametrize("finished", [True, False])
def test_a_folder_of_the_first_release_keeps_its_figures(tmp_path, cli, finished):
    folder = shutil.copytree(STORED, tmp_path / "copy")
    if not finished:  # its tables are then made again from the records
        shutil.rmtree(folder / "tables")
    results = load_results(folder)
    for name in ("summary", "receivers"):
        stored = pd.read_parquet(STORED / "tables" / f"{name}.parquet")
        pd.testing.assert_frame_equal(getattr(results, name)[stored.columns], stored)
    assert (results.links["offset_s"] == 0).all()
    assert results.margins.empty
    assert "zf" in results._repr_html_()
    assert finished or cli("report", folder).exit_code == 0


def test_the_logs_are_ordinary_parquet_folders(small, tmp_path):
    results = simulate({"replications": 2}, base=small, out=tmp_path / "out", report=False)
    assert len(pd.read_parquet(tmp_path / "out/links")) == len(results.links) == 2 * 2 * 100 * 3
    stored = pd.read_csv(tmp_path / "out/summary.csv")
    assert stored["mean_power"].tolist() == pytest.approx(results.summary["mean_power"].tolist(), rel=1e-14)
    manifest = json.loads((tmp_path / "out/manifest.json").read_text())
    assert (manifest["format_version"], manifest["resolved_scenario"]["monitor"]["interval_ms"]) == (1, 1)


def test_reading_is_lazy_and_a_damaged_file_is_named(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "copy")
    results = load_results(folder)
    first, second = results.summary["point"]
    next((folder / "links").glob(f"{second}*")).write_bytes(b"damaged")
    assert len(results.read("links", ["sinr_db"], point=first)) == 60
    with pytest.raises(CrbeamError, match=f"{second}.*cannot be read"):
        _ = results.links
    with pytest.raises(CrbeamError, match="did you mean 'sinr_db'"):
        results.read("links", ["sinr"])
    with pytest.raises(CrbeamError, match="no replication 9"):
        results.read("links", replication=9)


@pytest.mark.parametrize(
    ("text", "message"),
    [("{", "cannot be read"), ("{}", "not a crbeam manifest"), ('{"format_version": 2}', "newer crbeam")],
)
def test_a_foreign_manifest_is_refused(tmp_path, text, message):
    (tmp_path / "manifest.json").write_text(text)
    with pytest.raises(CrbeamError, match=message):
        load_results(tmp_path)


@pytest.mark.parametrize(("level", "kept"), [("epochs", {"epochs", "episodes", "beams"}), ("summary", set())])
def test_a_log_level_changes_only_what_is_kept(small, level, kept):
    full, lean = simulate(base=small), simulate({"log_level": level}, base=small)
    pd.testing.assert_frame_equal(full.summary, lean.summary, check_exact=True)
    assert {path.parent.name for path in lean.path.glob("*/p*.parquet")} == kept
    assert lean.links.empty


def test_a_temporary_folder_goes_with_its_results(small):
    results = simulate(base=small)
    path = results.path
    assert path.is_dir()
    del results
    assert not path.exists()


def test_names_stay_text_and_steer_no_path(small, cli, tmp_path):
    out = tmp_path / "a" / "b" / "out"
    results = simulate(NAMES, base=small, out=out, report=False)
    assert cli("export", out).exit_code == 0
    assert [path for path in tmp_path.rglob("*") if path.is_file() and out not in path.parents] == [small]
    assert results.summary["precoder"][0] == "@../../evil"
    for name in ("receivers.csv", "export/links.csv"):
        with (out / name).open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.DictReader(file))
        assert {row["receiver"] for row in rows} == {"'=1+1", "Zoë/../..", "pu1"}
        assert rows[0]["precoder"] == "'@../../evil"


def test_export_round_trips_and_does_not_overwrite(cli, tmp_path):
    results = load_results(STORED)
    assert cli("export", STORED, "--out", "x").exit_code == 0
    links = loadmat(tmp_path / "x/links.mat", simplify_cells=True)["links"]
    assert links["margin_db"].tolist() == results.links["margin_db"].tolist()
    assert links["receiver_names"][links["receiver"].astype(int) - 1].tolist() == results.links["receiver"].tolist()
    summary = loadmat(tmp_path / "x/summary.mat", simplify_cells=True)["summary"]
    assert (summary["feedback_delay_ms"].tolist(), summary["precoder"].tolist()) == ([0, 10], ["zf", "zf"])
    assert pd.read_csv(tmp_path / "x/links.csv")["margin_db"].tolist() == pytest.approx(links["margin_db"].tolist())
    again = cli("export", STORED, "--out", "x", "--table", "summary")
    assert (again.exit_code, "--overwrite" in again.stderr) == (1, True)


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_octave_and_scipy_read_every_name_of_an_export(cli, small, tmp_path):
    labels = ["zf ε=0.1", "zf ε=0.2", "零 😀", "plain"]
    keys = {"precoders": [{"name": "zf", "label": label} for label in labels], "receivers.su1.name": "Zoë"}
    results = simulate(keys, base=small, out=tmp_path / "out", report=False)
    assert cli("export", "out", "--format", "mat", "--out", ".").exit_code == 0
    assert loadmat("summary.mat", simplify_cells=True)["summary"]["precoder"].tolist() == labels
    script = r"""load summary.mat; load links.mat; load episodes.mat; load differences.mat;
        printf("%s\n", summary.precoder{:}, links.receiver_names{links.receiver(1)}, class(links.outage));
        printf("%d\n", isempty(summary.unheard{1}), size(links.time_s), sum(links.outage));
        printf("%.17g\n", summary.mean_power(2))"""
    shown = subprocess.run(["octave", "-qf", "--eval", script], capture_output=True, encoding="utf-8", check=True)
    *lines, power = shown.stdout.splitlines()
    assert lines == [*labels, "Zoë", "logical", "1", "1200", "1", str(results.links["outage"].sum())]
    assert float(power) == results.summary["mean_power"][1]


@pytest.mark.parametrize("finished", [True, False])
def test_a_tuning_of_the_second_release_keeps_its_figures(tmp_path, cli, finished):
    stored = STORED.with_name("tuned")  # never regenerate it
    check = shutil.copytree(stored, tmp_path / "copy") / "check"
    if not finished:
        shutil.rmtree(check / "tables")
    results = load_results(check)
    for name in ("summary", "receivers", "masks"):
        table = pd.read_csv(stored / "check" / f"{name}.csv").select_dtypes("number").dropna(axis=1, how="all")
        pd.testing.assert_frame_equal(getattr(results, name)[table.columns], table, check_dtype=False)
    assert len(Folder(stored / "search").packs.refresh()) > 8
    assert load_scenario(stored / "tuned.yaml").runs == 8
    assert not finished or cli("report", check).exit_code == 0
