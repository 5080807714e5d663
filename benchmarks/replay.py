"""The replay's top rate on one core beside a bare FastHttpUser loop, and its cost by length.

Both fetch 1,000 objects of 4 KiB from the built-in origin, which has another core. Where the origin
is the limit, CPU time for each request still compares them.
"""

import json
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil

from benchmarks.measure import print_table, run_measured
from edgefield.testbed.load import LoadOptions, start_replay
from edgefield.testbed.supervisor import Supervisor
from edgefield_loadgen.stream import DEFAULT_SIZE, Batch, Sample

ROUNDS, REQUESTS, KEYS, CONNECTIONS = 3, 30_000, 1000, 64


@contextmanager
def on_core(core: int) -> Iterator[None]:
    """Pin the processes that are started inside this."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {core})
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def bare_loop(url: str) -> tuple[float, float]:
    """Requests a second, and CPU seconds a request."""
    locustfile = Path(__file__).with_name("bare_locustfile.py")
    command = ["env", f"BARE_REQUESTS={REQUESTS}", sys.executable, "-m", "locust", "-f", locustfile]
    command += ["--headless", "--only-summary", "-H", url, "-u", CONNECTIONS, "-r", CONNECTIONS]
    seconds, cpu_seconds = json.loads(run_measured(command).stdout.splitlines()[0])
    return REQUESTS / seconds, cpu_seconds / REQUESTS


def replay(
    supervisor: Supervisor, url: str, workers: int, count: int = REQUESTS
) -> tuple[float, float, float]:
    """Requests a second, the sender's CPU seconds a request, and the largest process's MB."""
    indices = np.arange(count)
    requests = Batch(indices / 7, indices % KEYS, np.full(count, DEFAULT_SIZE))
    stream = Sample(requests, list(map(str, range(KEYS))), sized=False, timed=True)
    # At this speed every request is overdue, and is scheduled and counted like any other.
    options = LoadOptions(speed=1e9, workers=workers, in_flight=CONNECTIONS)
    running, peak = start_replay(supervisor, stream, {"origin": [url]}, options), 0
    locusts = [each for each in psutil.Process().children() if "replay" in " ".join(each.cmdline())]
    while not (status := running.status()).done:
        peak = max(peak, *(each.memory_info().rss for each in locusts))
        time.sleep(0.2)
    tally = status.policies["origin"]
    assert (tally.requests, tally.errors) == (count, 0)
    return count / status.seconds, status.cpu_share * status.seconds / count, peak / 2**20


def main() -> None:
    cores = sorted(os.sched_getaffinity(0))
    with Supervisor() as supervisor:
        with on_core(cores[-1]):
            origin = supervisor.serve("origin")
        supervisor.wait_for(origin)
        senders = {
            "a bare FastHttpUser loop": lambda: bare_loop(origin.url),
            "the replay in one process": lambda: replay(supervisor, origin.url, 0),
            "one worker, with its master": lambda: replay(supervisor, origin.url, 1),
        }
        with on_core(cores[0]):
            rounds = [[measure()[:2] for measure in senders.values()] for _ in range(ROUNDS)]
            lengths = {n: replay(supervisor, origin.url, 0, n) for n in (REQUESTS, 10 * REQUESTS)}
    medians = np.median(rounds, axis=0)
    print_table(
        ["sender", "requests/s", "of the bare loop", "CPU µs a request"],
        (
            [name, f"{rate:,.0f}", f"{rate / medians[0, 0]:.2f}", f"{cpu * 1e6:.0f}"]
            for name, (rate, cpu) in zip(senders, medians, strict=True)
        ),
    )
    print_table(
        ["requests", "requests/s", "CPU µs a request", "peak MB"],
        (
            [f"{count:,}", f"{rate:,.0f}", f"{cpu * 1e6:.0f}", f"{megabytes:.0f}"]
            for count, (rate, cpu, megabytes) in lengths.items()
        ),
    )


if __name__ == "__main__":
    main()
