"""Large campaigns without logs keep their runs in a few files."""

import pandas as pd
import pytest

from simulator import load_results
from simulator.store.folder import Folder
from tests.helpers import noise, simulate

KEYS = {"duration_s": 0.02, "replications": 12, "log_level": "summary", "feedback.error": noise(-20)}


@pytest.fixture
def campaign(tmp_path, monkeypatch):
    loose = simulate(KEYS, ["zf", "rzf"])
    monkeypatch.setattr("simulator.campaign.experiment.MAX_LOOSE_RUNS", 10)
    return loose, lambda **options: simulate(KEYS, ["zf", "rzf"], out=tmp_path, report=False, **options)


def test_packed_runs_give_the_same_tables(campaign, tmp_path):
    loose, again = campaign
    again()
    assert not (tmp_path / "runs").exists() and len(list((tmp_path / "packs").iterdir())) == 1
    for table in ("summary", "differences", "margins"):
        pd.testing.assert_frame_equal(getattr(load_results(tmp_path), table), getattr(loose, table))


@pytest.mark.parametrize(
    "damage",
    [lambda data: data[:-9], lambda data: data.replace(b'"replication":6', b'"replication":x'), lambda data: b""],
)
def test_a_damaged_pack_loses_only_the_runs_from_there_on(campaign, tmp_path, damage):
    loose, again = campaign
    manifest, pack = again().manifest, tmp_path / "packs" / "runs-0001.pack"
    pack.write_bytes(damage(pack.read_bytes()))
    kept = sum(map(len, Folder(tmp_path).finished(manifest).values()))
    assert (0 < kept < 24) == bool(pack.stat().st_size)
    pd.testing.assert_frame_equal(again().summary, loose.summary)
    assert len(list(pack.parent.iterdir())) == 2
    again(overwrite=True)
    assert len(list(pack.parent.iterdir())) == 1
