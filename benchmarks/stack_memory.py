"""The memory that the default Compose stack holds over its first run. It needs Docker."""

import shutil
import subprocess
import tempfile
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.measure import print_table
from tests.deploy.stack import Stack, built_images


def megabytes(pid: int) -> float:
    """A process and its children. Pages that several share are divided among them."""
    total = 0
    with suppress(psutil.NoSuchProcess):
        first = psutil.Process(pid)
        for process in (first, *first.children(recursive=True)):
            total += process.memory_full_info().pss
    return total / 2**20


def main() -> None:
    if (
        not shutil.which("docker")
        or subprocess.run(["docker", "info"], capture_output=True).returncode
    ):
        print("Skipped: no Docker engine answers.")
        return
    peaks: Counter[str] = Counter()
    with (
        built_images() as images,
        tempfile.TemporaryDirectory() as folder,
        Stack(images, Path(folder)) as stack,
    ):
        stack.up()
        pids = {name: each["State"]["Pid"] for name, each in stack.containers().items()}

        def sample() -> bool:
            nonlocal peaks
            peaks |= Counter({name: megabytes(pid) for name, pid in pids.items() if pid})
            return bool(stack.runs())

        stack.wait_until(sample)
    rows = [*sorted(peaks.items()), ("sum of the peaks", peaks.total())]
    print_table(["service", "peak memory, MiB"], [(name, f"{peak:.0f}") for name, peak in rows])


if __name__ == "__main__":
    main()
