import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from distributed import Client

from simulator import Solution, load_results, load_scenario, run
from tests.campaign.support import assert_same, moody_campaign
from tests.helpers import simulate


def with_quick_lines(*arguments):
    code = "from simulator import cli; from simulator.campaign import progress; progress.LINE_EVERY_S = 1; cli.main()"
    return subprocess.Popen([sys.executable, "-c", code, *map(str, arguments)], stderr=subprocess.PIPE, text=True)


def test_local_workers_give_the_serial_result(small):
    keys = {"replications": 3, "channel": {"model": "cdl", "profile": "D"}, "uncertainty.coverage": 0.9}

    class Notebook:  # defined where a worker cannot import it
        def solve(self, problem):
            return Solution("suboptimal", 0.1 * problem.su_channels.T)

    precoders = ["excs", "sproc", Notebook()]
    assert_same(simulate(keys, precoders, base=small), simulate(keys, precoders, base=small, jobs=2))


def test_a_worker_may_grow_by_what_compiling_adds_without_a_warning_of_a_leak(small):
    class Limit:
        def solve(self, problem):
            assert sys.modules["loky.process_executor"]._MAX_MEMORY_LEAK_SIZE > 1e9
            return Solution("infeasible")

    assert not simulate({}, [Limit()], base=small, jobs=2).failures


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


@contextmanager
def started_cluster(home):
    """A real scheduler and two workers, each its own process, with every port on loopback."""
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


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with started_cluster(tmp_path_factory.mktemp("cluster")) as client:
        yield client


def test_dask_sends_a_replayed_array_once_and_frees_it(cluster, small, tmp_path, monkeypatch):
    np.save(tmp_path / "h.npy", np.random.default_rng(0).normal(size=(20_000, 3, 8, 2)) @ [1, 1j])
    channel = {"model": "replay", "file": str(tmp_path / "h.npy"), "axes": ["time", "user", "antenna"]}
    keys = {"channel": channel | {"sample_period_ms": 1}, "replications": 3, "sweep.feedback.delay_ms": [0, 5]}
    keys |= {f"receivers.{name}.channel.index.user": user for user, name in enumerate(["su1", "su2", "pu1"])}
    sent, submit, register = [], cluster.submit, cluster.register_plugin
    monkeypatch.setattr(cluster, "submit", lambda *given, **more: sent.append(len(given[1])) or submit(*given, **more))
    monkeypatch.setattr(cluster, "register_plugin", lambda plugin: sent.append(plugin.array.nbytes) or register(plugin))
    assert_same(simulate(keys, base=small, client=cluster), simulate(keys, base=small))
    assert 1 < sum(sent) / (tmp_path / "h.npy").stat().st_size < 1.05  # for twelve runs
    held = cluster.run(lambda: len(sys.modules["simulator.campaign.cluster"]._arrays))
    assert list(held.values()) == [0, 0]


def test_a_stalled_run_on_dask_is_named_and_a_lost_scheduler_is_explained(small, tmp_path):
    campaign = moody_campaign(small)
    (tmp_path / "hang").touch()
    with started_cluster(tmp_path) as client:
        scheduler = client.run_on_scheduler(os.getpid)
        with with_quick_lines(
            "run", campaign, "--dask", client.scheduler.address, "--out", tmp_path / "out"
        ) as process:
            assert any("moody (replication" in line for line in process.stderr)
            client.close()
            os.kill(scheduler, signal.SIGKILL)
            rest = [line for line in process.stderr if " runs, " not in line]
    assert process.returncode == 1
    assert len(rest) == 1, "".join(rest)
    assert rest[0].startswith("error: lost the Dask scheduler")
    assert not load_results(tmp_path / "out").failures


@pytest.mark.parametrize("jobs", [1, 2])
def test_redirected_output_gets_progress_lines_that_name_a_stalled_run(small, tmp_path, jobs):
    campaign = moody_campaign(small)
    (tmp_path / "hang").touch()
    with with_quick_lines("run", campaign, "--jobs", jobs, "--out", tmp_path / "out") as process:
        line = next(
            line for line in process.stderr if "moody (replication 0 at secondary_users.su1.sinr_target_db = 9)" in line
        )
        process.kill()
    assert re.match(r"4/8 runs, \d+% in 0:\d\d:\d\d\b.* has not advanced past t = 0 s for 0:00:", line)
    assert "rzf" not in line  # which only waits for moody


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
