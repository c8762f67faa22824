import base64
import os
import re
import shutil
import subprocess
from html import unescape

import pytest

from tests.helpers import simulate

HOSTILE = {
    "receivers.su1.name": "<script>",
    "receivers.pu1.name": "a$b_$",
    "precoders": [{"name": "zf", "label": "_<b>$x^$"}],
}
PROBE = """<script>onload = () => { document.title = JSON.stringify([document.images.length,
[...document.images].filter(image => image.naturalWidth > 0).length, document.scripts.length,
document.documentElement.scrollWidth <= innerWidth]) }</script>"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    keys = HOSTILE | {"description": "</p><script>alert(1)</script>", "replications": 2}
    return simulate(keys, out=tmp_path_factory.mktemp("page") / "out")


def test_the_page_stands_alone_and_names_stay_text(results):
    page = (results.path / "report.html").read_text(encoding="utf-8")
    assert not re.search(r'<script|<b>|(src|href)="(?!data:)|url\(', page)
    assert page.index('class="findings"') < page.index("<img") < page.index("<table")
    assert 0 < page[: page.index("<table")].count("<img") <= 5
    labels = "".join(base64.b64decode(data).decode() for data in re.findall(r"svg\+xml;base64,([^\"]+)", page))
    assert "<script" not in labels
    for text in ("gain of <script>'s beam (dB)", "a$b_$", "_<b>$x^$"):
        assert text in unescape(labels)
    assert "_&lt;b&gt;$x^$" in results._repr_html_()


def test_the_report_is_rebuilt_from_stored_results(results, cli):
    page = results.path / "report.html"
    before = page.read_bytes()
    page.unlink()
    assert cli("report", results.path, "--figures", "pdf").exit_code == 0
    assert page.read_bytes() == before
    saved = {path.stem for path in results.path.glob("figures/*.pdf")}
    assert (
        saved
        == set(re.findall('<figure id="(.*?)"', before.decode()))
        == {"map", "beam-1", "beam-2", "beam-3"}
        | {
            "margins-su",
            "margins-pu",
        }
    ), "nothing moves and the CSI is exact, so every plot over time would be flat"


@pytest.mark.parametrize(
    "keys",
    [
        {"feedback.loss": 1},
        {"receivers.su2.angle_deg": 20, "primary_users": []},
        {"duration_s": 0.001, "log_level": "epochs"},
        {"log_level": "summary", "sweep": {"channel": [{"model": "los"}, {"model": "rayleigh"}], "feedback.loss": [1]}},
    ],
    ids=["no feedback", "never on air", "one sample", "sweep of text with no data"],
)
@pytest.mark.filterwarnings("error", "ignore:.*Feedback never arrived")
def test_a_report_with_little_to_show(keys, tmp_path):
    simulate(keys, "zf", out=tmp_path / "out")
    assert 'class="note"' in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
@pytest.mark.parametrize("width", [500, 1400])
def test_a_browser_shows_every_figure_without_sideways_scrolling(results, tmp_path, width):
    page = tmp_path / "probed.html"
    unfolded = (results.path / "report.html").read_text(encoding="utf-8").replace("<details>", "<details open>")
    page.write_text(unfolded + PROBE, encoding="utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += f" --disable-component-update --disable-sync --dump-dom --window-size={width},900"
    flags += " --no-sandbox" * (os.geteuid() == 0)
    command = ["chromium", *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert "<title>[6,6,1,true]</title>" in dom  # the one script is the probe
