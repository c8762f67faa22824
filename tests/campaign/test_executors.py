import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest
from distributed import Client

from simulator import Solution, load_results, load_scenario, run
from tests.campaign.support import assert_same, moody_campaign
from tests.helpers import simulate


def test_local_workers_give_the_serial_result(small):
    keys = {"replications": 3, "channel": {"model": "cdl", "profile": "D"}, "uncertainty.coverage": 0.9}

    class Notebook:  # defined where a worker cannot import it
        def solve(self, problem):
            return Solution("suboptimal", 0.1 * problem.su_channels.T)

    precoders = ["excs", "sproc", Notebook()]
    assert_same(simulate(keys, precoders, base=small), simulate(keys, precoders, base=small, jobs=2))


def test_a_worker_that_dies_once_costs_nothing(small, tmp_path):
    campaign = moody_campaign(small)
    (tmp_path / "die-once").touch()
    results = run(campaign, jobs=2)
    assert not (tmp_path / "die-once").exists()
    assert_same(results, run(campaign))


def test_a_run_that_always_kills_its_worker_is_reported_and_can_be_resumed(small, tmp_path, cli):
    campaign = moody_campaign(small)
    (tmp_path / "die-always").touch()
    outcome = cli("run", campaign, "--jobs", 2, "--out", "out", "--no-report")
    assert outcome.exit_code == 1
    assert outcome.stderr.count("the worker running 'moody' died") == 2
    assert load_results("out").summary["precoder"].tolist() == ["rzf", "moody", "rzf"]
    (tmp_path / "die-always").unlink()
    assert_same(run(campaign, out="out", report=False), run(campaign))


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A real scheduler and two workers, each its own process, with every port on loopback."""
    home = tmp_path_factory.mktemp("cluster")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, common = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    worker = ["distributed.cli.dask_worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", str(home)]
    with ExitStack() as stack:
        for command in (["distributed.cli.dask_scheduler", "--port", str(port)], worker, worker):
            process = subprocess.Popen([sys.executable, "-m", *command, *common], cwd=home, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
        client = stack.enter_context(Client(address, timeout=60, set_as_default=False))
        client.wait_for_workers(2, timeout=60)
        yield client


def test_dask_gives_the_serial_result_without_a_shared_disk(cluster, small, tmp_path, cli):
    campaign = moody_campaign(small)
    (tmp_path / "walk.csv").write_text("time,x,y\n0,50,80\n1,40,80\n")
    keys = {
        "secondary_users": [{"name": "su1", "sinr_target_db": 1, "mobility": {"model": "trace", "file": "walk.csv"}}]
    }
    scenario = load_scenario(campaign, keys)
    assert (
        cli("run", campaign, "--dask", cluster.scheduler.address, "--out", "out", "--no-report", "-p", "excs").exit_code
        == 0
    )
    assert_same(load_results("out"), run(campaign, "excs"))
    for name in ("walk.csv", "moody.py"):
        (tmp_path / name).unlink()
    assert_same(run(scenario, client=cluster), run(scenario))
    (tmp_path / "die-once").touch()  # last, because it leaves the cluster one worker short
    survived = run(scenario, client=cluster)
    assert not (tmp_path / "die-once").exists()
    assert_same(survived, run(scenario))
