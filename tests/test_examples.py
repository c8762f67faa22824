"""Each program in docs/examples runs, and shows what it says it does."""

import runpy

import pytest

from tests.helpers import ROOT

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def tracker(found):
    held, filtered = found["results"].summary["outage_rate"]
    assert filtered < held / 4


def channel(found):
    fast, slow = found["results"].summary["outage_rate"]
    assert slow < 0.01 < fast


def cvxpy_precoder(found):
    mine, built_in = found["results"].summary["mean_power"]
    assert mine == pytest.approx(built_in, rel=1e-3)  # the example aims 1e-4 inside its constraints


def packet_queue(found):
    assert len(found["delays"]) == pytest.approx(800, rel=0.1)  # 200 a second for 4 s; the deviation is 3.5%
    assert len(found["queue"]) < 20


def agent(found):
    assert 0 < (found["rewards"] / found["tries"]).argmax() < 4  # no margin misses half the time, and 6 dB wastes power


@pytest.mark.parametrize("path", sorted((ROOT / "docs/examples").glob("*.py")), ids=lambda path: path.stem)
def test_an_example(path):
    globals()[path.stem](runpy.run_path(str(path), run_name="__main__"))
