"""How a run ends when it is stopped, killed or loses a process, and when it must not start."""

import signal
import sys

import psutil
import pytest

from harness import edgefield, wait_until
from live import SMALL, running, write_scenario


@pytest.fixture
def long_run(tmp_path):
    """Its first window closes within a second, and it would go on for a quarter of an hour."""
    text = 'cache.capacity = 5\nworkload = {kind="zipf", contents=500, duration=900, rate=20}'
    arguments = [write_scenario(tmp_path, text), "--policy", "lru", "--window", 1, "--speed", 1]
    with running(tmp_path, *arguments, "--no-predict") as run:
        run.wait_for_a_window()
        yield run


def have_ended(processes):
    def has_ended(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return lambda: all(map(has_ended, processes))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_run_keeps_its_results_so_far(long_run, number):
    children = long_run.children()
    long_run.process.send_signal(number)
    assert long_run.finish() == 1
    (row,) = long_run.document["results"]
    assert not long_run.document["complete"]
    assert row["requests"] == row["load"]["requests"] > 0
    assert "was stopped" in (long_run.out / "report.html").read_text()
    assert "Traceback" not in long_run.stderr
    wait_until(have_ended(children))


def test_no_child_outlives_a_run_that_is_killed(long_run):
    children = long_run.children()
    assert len(children) >= 5
    long_run.process.kill()
    wait_until(have_ended(children))


def test_a_service_that_dies_fails_the_run_with_its_log(long_run):
    long_run.child("edgefield serve origin").kill()
    assert long_run.finish() == 1
    assert "origin died with signal 9. Its last log lines:\n  Listening on" in long_run.stderr
    assert long_run.document["results"][0]["requests"] > 0


@pytest.mark.skipif(sys.platform != "linux", reason="only there are services forked")
def test_a_nursery_that_dies_fails_the_run_and_leaves_no_service_behind(long_run):
    children = long_run.children()
    long_run.child("edgefield.testbed.nursery").kill()
    assert long_run.finish() == 1
    assert "nursery of the services died with signal 9" in long_run.stderr
    wait_until(have_ended(children))


def test_earlier_results_are_not_overwritten_unasked(tmp_path):
    (tmp_path / "results.json").write_text("mine")
    outcome = edgefield("run", "--out", tmp_path)
    assert outcome.exit_code == 2
    assert "--force" in outcome.stderr
    assert (tmp_path / "results.json").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--policy", "belady"], "edgefield simulate"),
        (["--policy", "lur"], "unknown policy 'lur'; choose from"),
        (["--warmup", 10**6], "warm-up"),
        (["--speed", "nan"], "--speed"),
        (["--edge", "lru"], "lru=http://"),
        (["--edge", "lru=http://127.0.0.1:1"], "--edge rr:p=0.9=URL"),
        (["--edge", "lp=http://127.0.0.1:1", "--policy", "lp"], "--predictor-url"),
        (["--resize"], "--resize needs --edge"),
        (["--remote-workers", 2], "--master"),
        (["--redis-url", "localhost:6379"], "redis://"),
        (["--redis-url", "unix://:open-sesame@/no/such.sock"], "--redis-url"),
    ],
)
def test_a_run_that_cannot_work_is_refused_and_leaves_nothing(tmp_path, arguments, message):
    outcome = edgefield(
        "run", write_scenario(tmp_path, SMALL), "--out", tmp_path / "out", *arguments
    )
    assert outcome.exit_code == 2
    assert message in outcome.stderr
    assert "open-sesame" not in outcome.stderr
    assert not (tmp_path / "out").exists()
