"""Time and memory as a trace grows from 1 to 10 million rows, and its keys with it."""

import json
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import click
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import zstandard
from pyarrow import csv

from benchmarks.measure import EDGEFIELD, Measured, print_table, run_measured
from edgefield_loadgen.traces.oracle_general import RECORD

SIMULATE = ("simulate", "--policy", "lru", "--capacity", "1GiB")
JOBS = {
    "trace.csv": (SIMULATE, ("analyze",)),
    "trace.oracleGeneral.zst": (SIMULATE,),
    "access.log": (SIMULATE,),
}
_CHUNK = 100_000  # a child's peak memory starts from ours, so ours stays small


def encoded(name: str, first: int, rng: np.random.Generator) -> bytes:
    """Rows with a long tail of keys, so that about one in five is new."""
    times = 1_772_442_000 + (first + np.arange(_CHUNK)) // 1000
    ids = rng.zipf(1.12, _CHUNK)
    sizes = 1000 + ids % 99_000
    if name.endswith(".zst"):
        records = np.zeros(_CHUNK, RECORD)
        records["time"], records["id"], records["size"], records["next"] = times, ids, sizes, -1
        return zstandard.compress(records.tobytes())
    urls = pc.binary_join_element_wise("/media/", pa.array(ids).cast(pa.string()), ".jpg", "")
    if name.endswith(".csv"):
        sink = pa.BufferOutputStream()
        table = pa.table({"time": times, "url": urls, "size": sizes})
        csv.write_csv(table, sink, csv.WriteOptions(include_header=not first, quoting_style="none"))
        return bytes(sink.getvalue())
    seconds = pa.array(times, pa.timestamp("s")).dictionary_encode()
    dates = pc.strftime(seconds.dictionary, "%d/%b/%Y:%H:%M:%S").take(seconds.indices)
    parts = ("192.0.2.1 - - [", dates, ' +0000] "GET ', urls, ' HTTP/1.1" 200 ')
    lines = pc.binary_join_element_wise(*parts, pa.array(sizes).cast(pa.string()), "\n", "")
    return "".join(lines.tolist()).encode()


def write_trace(path: Path, rows: int) -> None:
    rng = np.random.default_rng(1)
    with path.open("wb") as file:
        for first in range(0, rows, _CHUNK):
            file.write(encoded(path.name, first, rng))


def measure(path: Path, command: Sequence[str]) -> Measured:
    return run_measured([*EDGEFIELD, *command, "--trace", path, "--json"], core=0)


def results(folder: Path, lengths: tuple[int, int]) -> Iterator[Sequence[object]]:
    for name, commands in JOBS.items():
        path, found = folder / name, {command: [] for command in commands}
        for rows in lengths:
            write_trace(path, rows)
            for command, runs in found.items():
                if not runs:
                    measure(path, command)  # compiles what has not been compiled yet
                runs.append(measure(path, command))
        path.unlink()
        for command, (short, long) in found.items():
            objects = json.loads(long.stdout).get("objects")
            yield (
                f"`{command[0]}`, {name}" + (f" (up to {objects:,} keys)" if objects else ""),
                *(f"{run.seconds:.1f} s, {run.peak_megabytes:.0f} MB" for run in (short, long)),
                f"{long.seconds / short.seconds:.1f}",
            )


@click.command()
@click.option("--millions", nargs=2, default=(1.0, 10.0), help="Rows in the short and long trace.")
def main(millions: tuple[float, float]) -> None:
    """Time whole processes on one core. The long access log needs 1 GB of disk."""
    short, long = (max(round(each * 1e6 / _CHUNK), 1) * _CHUNK for each in millions)
    headings = ("job", f"{short:,} rows", f"{long:,} rows", "times as long")
    with tempfile.TemporaryDirectory() as folder:
        print_table(headings, results(Path(folder), (short, long)))


if __name__ == "__main__":
    main()
