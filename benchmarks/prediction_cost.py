"""The time and memory of `edgefield predict`, and the analytic method's error on a large cache."""

import json
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.measure import EDGEFIELD, Measured, print_table, run_measured
from benchmarks.prediction_error import GOLDEN
from edgefield.scenario import PAPER_POLICIES

# The paper's first experiment with a hundred times the contents, and a fifth of the volume so that
# simulating it is quick. The analytic method's cost does not depend on the volume.
LARGE = """
[cache]
capacity = 1000
[workload]
kind = "shot-noise"
duration = 5000
contents = 100_000
volume = [2, 200]
lifespan = [50, 500]
entrance = [0, 5000]
[report]
window = 500
"""


def predict(scenario: Path | str, method: str, *options: str) -> Measured:
    return run_measured([*EDGEFIELD, "predict", scenario, "--method", method, "--json", *options])


def costs(measured: Measured) -> list[str]:
    return [
        f"{measured.seconds:.1f}",
        f"{measured.cpu_seconds:.1f}",
        f"{measured.peak_megabytes:.0f}",
    ]


def all_five(folder: Path) -> Iterator[list[str]]:
    with patch.dict(os.environ, EDGEFIELD_CACHE_DIR=str(folder)):
        for note in (", first run", ""):
            measured = predict(GOLDEN / "shot-noise.toml", "analytic")
            yield [f"analytic{note}", "golden shot-noise", *costs(measured)]
    yield ["analytic", "demo", *costs(predict("demo", "analytic"))]
    yield ["exact", "golden tiny", *costs(predict(GOLDEN / "tiny.toml", "exact"))]
    yield ["ensemble, 200 rounds", "demo", *costs(predict("demo", "ensemble"))]


def large(folder: Path) -> Iterator[list[str]]:
    (scenario := folder / "large.toml").write_text(LARGE)
    simulated = json.loads(run_measured([*EDGEFIELD, "simulate", scenario, "--json"]).stdout)
    for policy, run in zip(PAPER_POLICIES, simulated["results"], strict=True):
        measured = predict(scenario, "analytic", "--policy", policy)
        (prediction,) = json.loads(measured.stdout)["results"]
        errors = [
            abs(expected["predicted"] - window["hits"] / window["requests"])
            for expected, window in zip(prediction["windows"], run["windows"], strict=True)
        ]
        yield [policy, *costs(measured), f"{np.mean(errors):.4f}"]


def main() -> None:
    headings = ["seconds", "CPU seconds", "peak MB"]
    with tempfile.TemporaryDirectory() as folder:
        print_table(["method, five policies", "scenario", *headings], all_five(Path(folder)))
        print_table(
            ["analytic, 100,000 contents, cache of 1,000", *headings, "error against one run"],
            large(Path(folder)),
        )


if __name__ == "__main__":
    main()
