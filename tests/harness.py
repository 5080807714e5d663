"""Ways to drive the product that tests of every package use."""

import json
import time
from pathlib import Path

from click.testing import CliRunner

from edgefield.cli import main

GOLDEN = Path(__file__).with_name("golden")
EXAMPLES = Path(__file__).parents[1] / "examples"


def edgefield(*arguments):
    """Run a command in this process. The result has exit_code, stdout and stderr."""
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def results_of(*arguments):
    """The `results` of a command that must succeed."""
    outcome = edgefield(*arguments, "--json")
    assert outcome.exit_code == 0, outcome.stderr
    return json.loads(outcome.stdout)["results"]


def expected(name):
    return json.loads((GOLDEN / f"{name}.expected.json").read_text())


def wait_until(condition, seconds=60):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"{condition} did not come true in {seconds} s"
        time.sleep(0.02)
    return value
