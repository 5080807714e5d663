import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from live import write_scenario

CHECKOUT = Path(__file__).parents[2]


@pytest.mark.slow
def test_the_wheel_holds_every_file_and_runs_outside_the_checkout(tmp_path):
    site = tmp_path / "site"
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", site]
    subprocess.run([*install, CHECKOUT], check=True)

    for package in [CHECKOUT / "edgefield", *CHECKOUT.glob("*/edgefield_*")]:
        files = (path for path in package.rglob("*.*") if "__pycache__" not in path.parts)
        assert not [
            path for path in files if not (site / path.relative_to(package.parent)).exists()
        ]

    run = subprocess.run(
        [site / "bin" / "edgefield", "run", write_scenario(tmp_path), "--json"],
        env=os.environ | {"PYTHONPATH": str(site)},
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        check=True,
    )
    assert {row["verdict"] for row in json.loads(run.stdout)["results"]} == {"agrees"}
    assert (tmp_path / "results" / "small" / "report.html").exists()
