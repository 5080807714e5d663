"""The whole testbed at the paper's scale: its verdicts, time and memory."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.measure import EDGEFIELD, print_table

SCENARIO = Path(__file__).parents[1] / "tests" / "golden" / "shot-noise.toml"


def resident_megabytes(run: psutil.Process) -> float:
    """Summed over the run and its children, with each shared page counted once."""
    total = 0
    with suppress(psutil.NoSuchProcess):
        for process in (run, *run.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                total += process.memory_full_info().pss
    return total / 1e6


def main(*arguments: str) -> None:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as stdout:
        start, peak = time.perf_counter(), 0.0
        command = [*EDGEFIELD, "run", SCENARIO, "--json", "--out", folder, *arguments]
        run = subprocess.Popen(command, stdout=stdout)
        process = psutil.Process(run.pid)
        while run.poll() is None:
            peak = max(peak, resident_megabytes(process))
            time.sleep(2)
        stdout.seek(0)
        document = json.load(stdout)

    rows = (
        (
            row["policy"],
            f"{row['requests']:,} / {row['hits']:,}",
            f"{row['load']['requests']:,} / {row['load']['hits']:,}",
            f"{row['hit_ratio']:.4f}",
            f"{row['predicted']:.4f}",
            f"{row['latency']['p50'] * 1000:.1f} / {row['latency']['p99'] * 1000:.1f}",
            row["verdict"],
        )
        for row in document["results"]
    )
    counts = ["requests / hits, scraped", "by Locust"]
    print_table(["policy", *counts, "measured", "predicted", "p50 / p99 ms", "verdict"], rows)
    replay = document["replay"]
    print(
        f"\n{time.perf_counter() - start:.0f} s in all, {replay['seconds']:.0f} s of it the replay "
        f"at speed {replay['speed']:g}, at most {replay['lateness']['max']:.2f} s late. "
        f"Peak memory of all processes: {peak:,.0f} MB."
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
