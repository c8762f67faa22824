"""The docs' examples and the bundled scenarios run, shortened; and the reference leaves nothing out."""

import re
import shlex
import sys
import tomllib
from itertools import islice
from pathlib import Path

import pytest

from simulator.report import page as report_page
from simulator.scenario import loader, sweep
from simulator.scenario.documents import bundled
from simulator.scenario.json_schema import json_schema
from simulator.scenario.loader import load_with
from simulator.scenario.tree import Place, to_python
from simulator.scenario.yaml_reader import parse_yaml
from simulator.store.logs import COLUMNS
from tests.helpers import ROOT, simulate

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
README = PAGES[0].read_text(encoding="utf-8")
TEXT = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
SHORT = {"duration_s": 0.1, "replications": 1, "monitor.warm_up_s": 0}
FILE_NAME = re.compile(r"# (\w+\.(py|csv|yaml))\n")  # a block that begins so is a file for the reader to save


def examples(page):
    """Those that need neither a SLURM cluster nor the reader's own trace files."""
    blocks = re.findall(r"```(python|sh|yaml|csv)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    runnable = {
        "python": lambda code: "SLURM" not in code,
        "sh": lambda code: "crbeam " in code,
        "yaml": lambda code: "file:" not in code,
    }
    return [(language, code) for language, code in blocks if FILE_NAME.match(code) or runnable[language](code)]


@pytest.fixture
def shortened(monkeypatch):
    """Brief runs, only the ends of a bundled sweep, and the first figures of a report. Other tests do these in full."""
    load, axes, chapters = loader.load_with, sweep.axes, report_page.chapters

    def load_short(source, keys, names, **options):
        with monkeypatch.context() as patch:
            if isinstance(source, str) and source in bundled():
                patch.setattr(sweep, "axes", lambda *given: [axis[:1] + axis[1:][-1:] for axis in axes(*given)])
            return load(source, SHORT | keys, names, **options)

    monkeypatch.setattr(loader, "load_with", load_short)
    monkeypatch.setattr(report_page, "chapters", lambda results: islice(chapters(results), 1))


@pytest.mark.usefixtures("shortened")
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: str(page.relative_to(ROOT)))
def test_a_pages_examples_run(page, cli, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    for language, code in examples(page):
        if file := FILE_NAME.match(code):
            Path(file[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, {"__name__": "__main__"})
        elif language == "yaml":
            keys = to_python(parse_yaml(code, Place(page.name)))
            whole = keys if keys.keys() & {"extends", "duration_s"} else {"extends": "paper"} | keys
            assert not simulate({"stop": None}, base=whole).failures
            assert load_with(whole, {}, ()).runs > 0
        else:
            for arguments in (shlex.split(line, comments=True)[1:] for line in code.splitlines()):
                arguments += ["--budget", 2] * ("--budget" in arguments)  # the last one counts
                outcome = cli(*arguments, *["--no-report", "--jobs", 1] * (arguments[0] in ("run", "tune")))
                assert outcome.exit_code == 0, outcome.output


@pytest.mark.parametrize("name", bundled())
def test_a_bundled_scenario_runs(name):
    results = simulate(SHORT | {"log_level": "epochs"} | ({"duration_s": 0.001} if name == "drops" else {}), base=name)
    assert len(results.summary) == loader.load_scenario(name, SHORT).runs
    assert (results.summary["samples"] > 0).all()
    assert results.summary.query("precoder != 'chance'")["failed_rate"].max() == 0  # its word for out of reach


def test_the_readmes_story_is_the_demos_result():
    """On two of its replications. A design holds while its served SUs and its PUs each miss under 7% of the time."""
    labels = ["nonrobust", "lbcs", "excs", "excs-tracked"]  # sbcs equals lbcs
    results = simulate({"replications": 2}, labels, base="speeding")
    links = results.links.query("kind == 'pu' or served").eval("missed = outage or violation")

    def misses(label, speed_m_s):
        """Of the SUs or the PUs, whichever miss more, over the last 0.5 m/s up to that speed."""
        rows = links[(links["precoder"] == label) & links["time_s"].between(speed_m_s - 0.5, speed_m_s)]
        return rows.groupby("kind", observed=True)["missed"].mean().max()

    robust, tracked = map(float, re.findall(r"until about ([\d.]+) m/s", README))
    least_db, most_db = map(float, re.search(r"For (\d) to (\d) dB more power", README).groups())
    power = results.summary.set_index("precoder")["common_mean_power"]
    for label, speed_m_s in {"lbcs": robust, "excs": robust, "excs-tracked": tracked}.items():
        assert misses(label, speed_m_s) < 0.07 < misses(label, speed_m_s + 1)
        assert 10 ** (least_db / 10) < power[label] / power["nonrobust"] < 10 ** (most_db / 10)
    assert misses("nonrobust", 0.5) > 0.5


def test_the_readmes_verdict_holds_at_the_settings_that_tune_chose():
    """Only the winner's check is repeated, since the search takes a minute. The radii are from its `tuned.yaml`."""
    winner = {"name": "excs", "prediction": {"model": "adaptive"}}
    winner |= {"su_uncertainty": {"relative_radius": 0.002178}, "pu_uncertainty": {"relative_radius": 0.001767}}
    results = simulate({"precoders": [winner], "replications": 8, "log_level": "summary"}, base="speeding")
    verdict = re.search(r"excs-tracked meets (\d+)% outage and (\d+)% violations .* power, ([\d.]+),", README)
    outage, violations, power = map(float, verdict.groups())
    (row,) = results.summary.itertuples()
    assert 100 * row.worst_outage_rate_high < outage
    assert 100 * row.worst_violation_rate_high < violations
    assert row.air_power == pytest.approx(power, rel=5e-4)  # four digits are shown


def test_every_key_and_column_is_documented():
    schema, results = json_schema(), simulate({"noise_power_dbm": 10}, "zf")
    keys = {key for section in (schema, *schema["$defs"].values()) for key in section.get("properties", ())}
    columns = {*results.summary, *results.receivers, *results.differences}.union(*COLUMNS.values())
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`+([^`]+)`+", TEXT))))
    assert {name for name in keys | columns if not name.endswith(("_low", "_high"))} - words == set()


def test_the_readme_the_home_page_and_the_navigation_list_every_page_in_one_order():
    def listed(text):
        return re.findall(r"\]\((?:docs/)?([\w/-]+\.md)\)", text.split("| kind | pages |")[1])

    navigation = tomllib.loads((ROOT / "zensical.toml").read_text(encoding="utf-8"))["project"]["nav"]
    home, *pages = re.findall(r"[\w/-]+\.md", str(navigation))
    assert listed(README) == listed((ROOT / "docs" / home).read_text(encoding="utf-8")) == pages
    assert sorted(ROOT / "docs" / page for page in (home, *pages)) == PAGES[1:]


def test_links_lead_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings], (
                    anchor
                )
