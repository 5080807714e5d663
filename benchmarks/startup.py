"""How soon the command answers, and how soon a run sends its first request."""

import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable

import httpx
import psutil

from benchmarks.measure import EDGEFIELD, print_table, run_measured

RUNS = 5


def seconds_to_help() -> float:
    return run_measured([*EDGEFIELD, "--help"]).seconds


def seconds_to_first_request(*options: str) -> float:
    """Until the origin has heard of it."""
    with tempfile.TemporaryDirectory() as folder, httpx.Client(trust_env=False) as client:
        start = time.perf_counter()
        command = [*EDGEFIELD, "run", "demo", "--out", folder, *options]
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
        with subprocess.Popen(command, text=True, **pipes) as run:
            try:
                run.stderr.readline()  # by its first words, the services are up
                children = psutil.Process(run.pid).children(recursive=True)
                (origin,) = (c for c in children if "serve origin" in " ".join(c.cmdline()))
                url = f"http://127.0.0.1:{origin.net_connections()[0].laddr.port}/metrics"
                while "edgefield_origin_requests_total 0.0" in client.get(url).text:
                    time.sleep(0.05)
                return time.perf_counter() - start
            finally:
                run.terminate()
                run.communicate()


def warm_median(measure: Callable[[], float]) -> str:
    measure()
    return f"{statistics.median(measure() for _ in range(RUNS)):.2f}"


def main() -> None:
    jobs = {
        "`edgefield --help`": seconds_to_help,
        "`edgefield run demo`, to its first request": seconds_to_first_request,
    }
    print_table(["work", "seconds"], ((name, warm_median(job)) for name, job in jobs.items()))


if __name__ == "__main__":
    main()
