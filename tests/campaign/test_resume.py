import errno
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from simulator import CrbeamError, load_results, run
from simulator.store import folder as folder_module
from tests.campaign.support import assert_same, moody_campaign, stamps
from tests.helpers import ROOT, Spy, crbeam, simulate

SWEEP = {"replications": 2, "sweep.feedback.delay_ms": [0, 5]}


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


@pytest.fixture
def into(small, tmp_path):
    return lambda keys, *precoders, **options: simulate(
        keys, *precoders, base=small, out=tmp_path / "out", report=False, **options
    )


def test_growing_a_campaign_computes_only_what_is_new(into, small, tmp_path):
    into(SWEEP)
    before = stamps(tmp_path / "out")
    grown = {"replications": 3, "sweep.feedback.delay_ms": [20, 5.0, 0], "precoders": ["mrt", "zf", "rzf"]}
    assert_same(into(grown), simulate(grown, base=small))
    after = stamps(tmp_path / "out")
    assert (len(before), len(after)) == (8, 27)
    assert before.items() <= after.items()


def test_the_same_command_again_touches_no_file(into, tmp_path):
    into(SWEEP)
    before = stamps(tmp_path / "out", "**/*")
    into(SWEEP)
    assert stamps(tmp_path / "out", "**/*") == before


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"seed": 2}, "seed has changed"),
        ({"receivers.su2.angle_deg": 121}, "secondary_users.1.angle_deg has changed"),
        ({"precoders.zf.margin_db": 1}, "options of 'zf'"),
        ({"replications": 1}, "they have 2 replications"),
        ({"precoders": ["zf"]}, "they include the precoder 'rzf'"),
        ({"sweep.feedback.delay_ms": [0]}, "no longer has the point feedback.delay_ms = 5"),
    ],
)
def test_a_changed_scenario_is_never_mixed_with_old_results(into, small, tmp_path, change, reason):
    into(SWEEP)
    (tmp_path / "out/notes.txt").write_text("mine")
    before = stamps(tmp_path / "out", "**/*")
    with pytest.raises(CrbeamError, match=reason):
        into(SWEEP | change)
    assert stamps(tmp_path / "out", "**/*") == before
    fresh = simulate(SWEEP | change, base=small)
    assert_same(into(SWEEP | change, overwrite=True), fresh)
    assert len(stamps(tmp_path / "out", "links/*")) == len(stamps(fresh.path, "links/*"))
    assert (tmp_path / "out/notes.txt").read_text() == "mine"


def test_an_input_counts_by_its_contents_not_its_path(tmp_path):
    for place in ("here", "there"):
        (tmp_path / place).mkdir()
        for name in ("crossing.yaml", "crossing.csv"):
            shutil.copy(ROOT / "scenarios" / name, tmp_path / place)

    def go(place):
        simulate({"duration_s": 0.1}, "zf", base=tmp_path / place / "crossing.yaml", out=tmp_path / "out", report=False)
        return stamps(tmp_path / "out")

    assert go("here") == go("there")
    trace = tmp_path / "there/crossing.csv"
    trace.write_text(trace.read_text().replace("-21,40", "-22,40"))
    with pytest.raises(CrbeamError, match="an input file"):
        go("there")


def test_a_changed_precoder_is_never_mixed_with_old_results(into, small, tmp_path):
    campaign = moody_campaign(small)
    run(campaign, out=tmp_path / "moody", report=False)
    source = tmp_path / "moody.py"
    source.write_text(source.read_text().replace('"zf"', '"mrt"'))
    with pytest.raises(CrbeamError, match="code or options of 'moody'"):
        run(campaign, out=tmp_path / "moody")
    into(SWEEP, Spy())
    into(SWEEP | {"replications": 3}, Spy())
    with pytest.raises(CrbeamError, match="code or options of 'Spy'"):
        into(SWEEP | {"replications": 3}, Spy(refusals=[1]))


def test_a_folder_of_other_things_is_left_alone(small, tmp_path):
    with pytest.raises(CrbeamError, match="not an empty folder or a results folder"):
        run(small, out=tmp_path, overwrite=True)
    assert list(tmp_path.iterdir()) == [small]


@pytest.mark.parametrize(("how", "jobs"), [(signal.SIGINT, 1), (signal.SIGINT, 2), (signal.SIGKILL, 2)])
def test_an_interrupted_command_resumes_to_the_unbroken_result(small, tmp_path, cli, how, jobs):
    campaign, out = moody_campaign(small), tmp_path / "out"
    (tmp_path / "hang").touch()
    command = [sys.executable, "-m", "simulator", "run", campaign, "--out", out, "--no-report", "--jobs", str(jobs)]
    options = {
        "start_new_session": True,
        "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    }
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options) as process:
        try:
            wait_for(lambda: len(list(tmp_path.glob("hanging-*"))) == jobs and len(stamps(out)) == 4)
            with pytest.raises(CrbeamError, match="another crbeam command is writing"):
                run(campaign, out=out)
        finally:
            (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)  # Ctrl-C reaches the whole group
        message = process.communicate(timeout=60)[1]
    if how == signal.SIGINT:
        assert (process.returncode, message) == (
            130,
            "Interrupted. The finished runs are kept; run the same command to resume.\n",
        )
    workers = [int(path.name.partition("-")[2]) for path in tmp_path.glob("hanging-*")]
    wait_for(lambda: not any(is_running(pid) for pid in workers))
    kept = stamps(out)
    assert "has not finished" in cli("export", out, "--table", "summary").stderr
    assert load_results(out).summary["replications"].sum() == len(kept) == 4
    (tmp_path / "hang").unlink()
    assert_same(run(campaign, out=out, report=False), run(campaign))
    assert kept.items() <= stamps(out).items()


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("writes", [0, 1, 3, 6, 12, 51, 56])
def test_a_full_disk_at_any_write_loses_nothing(into, small, tmp_path, monkeypatch, writes):
    real, done = folder_module.move, []

    def move(source, destination):
        if len(done) == writes:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        done.append(Path(destination))
        real(source, destination)

    with monkeypatch.context() as patch:
        patch.setattr(folder_module, "move", move)
        with pytest.raises(CrbeamError, match="No space left on device"):
            into(SWEEP)
    kept = stamps(tmp_path / "out")
    assert len(kept) == sum(path.parent.name == "runs" for path in done)
    assert_same(into(SWEEP), simulate(SWEEP, base=small))
    assert kept.items() <= stamps(tmp_path / "out").items()


def test_a_log_that_cannot_be_written_stops_the_command_cleanly(small, tmp_path):
    arguments = ["run", small, "--out", "out", "--no-report", "--set", "sweep.duration_s=[0.02, 5]"]
    limited = crbeam(
        *arguments, cwd=tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (60_000,) * 2)
    )
    assert limited.returncode == 1
    assert limited.stderr.startswith("error: cannot write the results to out: File too large")
    assert (limited.stderr.count("\n"), len(stamps(tmp_path / "out"))) == (1, 2)
