"""Each job at its usual size and at ten times that. The long trace needs 8 GB of disk."""

import itertools
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks import edge, simulate
from benchmarks.measure import EDGEFIELD, Measured, print_table, run_measured
from benchmarks.rig import CONNECTIONS, megabytes, rigged
from benchmarks.startup import seconds_to_first_request


class Cost(NamedTuple):
    time: float
    unit: str
    megabytes: float | None = None

    @classmethod
    def of(cls, measured: Measured) -> "Cost":
        return cls(measured.seconds, "s", measured.peak_megabytes)

    def __str__(self) -> str:
        return f"{self.time:.1f} {self.unit}" + (
            f", {self.megabytes:.0f} MB" if self.megabytes else ""
        )


Job = Callable[[Path, int], Cost]
"""It takes a scratch folder, and the factor on its size."""


def simulating(suffix: str, millions: int, policy: str) -> Job:
    def job(folder: Path, factor: int) -> Cost:
        trace = simulate.prepared(folder, factor * millions * 10**6, suffix)
        simulate.ours(trace, policy, "--limit", 600_000)  # compiles what it needs
        return Cost.of(simulate.ours(trace, policy))

    return job


def in_rounds(rounds: int, *command: str) -> Job:
    def job(folder: Path, factor: int) -> Cost:
        out = ["--out", folder, "--force"] if command[0] == "sweep" else []
        return Cost.of(run_measured([*EDGEFIELD, *command, "--rounds", factor * rounds, *out]))

    return job


def hits(folder: Path, factor: int) -> Cost:
    with rigged() as rig:
        server = rig.edge("lru", factor * edge.HOT_KEYS)
        script = edge.hot_script(rig, factor * edge.HOT_KEYS, server)
        bursts = [
            rig.burst(server, script, edge.SECONDS, connections=factor * CONNECTIONS)
            for _ in range(edge.ROUNDS)
        ]
        return Cost(median(burst.microseconds for burst in bursts), "µs a hit", megabytes(server))


def misses(folder: Path, factor: int) -> Cost:
    with rigged() as rig:
        burst, memory = edge.filled(rig, factor * edge.MANY_OBJECTS)
        return Cost(burst.microseconds, "µs a miss", memory)


def starting(folder: Path, factor: int) -> Cost:
    return Cost(seconds_to_first_request(f"--nodes={factor}"), "s")


JOBS: dict[str, Job] = {
    "`simulate` with `lru`, 30 million requests": simulating("bin", 30, "lru"),
    "`simulate` from CSV, 10 million rows": simulating("csv", 10, "lru"),
    "`simulate` with a plug-in, 5 million requests": simulating("bin", 5, "plug-in"),
    "`predict demo` by ensemble, 200 rounds": in_rounds(
        200, "predict", "demo", "--method=ensemble"
    ),
    "`sweep demo` over three capacities, 100 rounds": in_rounds(
        100, "sweep", "demo", "--vary=cache.capacity=4,8,16"
    ),
    "`run demo` to its first request, 5 edges": starting,
    "an edge's hits, 1,000 keys and 64 connections": hits,
    "an edge's misses, 100,000 objects": misses,
}


def rows(only: str) -> Iterator[list[object]]:
    for name, job in JOBS.items():
        if only in name:
            with tempfile.TemporaryDirectory() as folder:
                _warm_up, usual, tenfold = map(job, itertools.repeat(Path(folder)), (1, 1, 10))
            yield [name, usual, tenfold, f"{tenfold.time / usual.time:.1f}"]


def main(only: str = "") -> None:
    print_table(["job", "usual size", "ten times", "times as long"], rows(only))


if __name__ == "__main__":
    main(*sys.argv[1:])
