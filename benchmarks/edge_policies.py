"""Each policy live, in a small cache and a large one, beside `lru` in the small one."""

import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.measure import print_table
from benchmarks.rig import CONNECTIONS, Burst, Rig, rigged
from edgefield.scenario import Scenario, load
from edgefield.testbed.supervisor import Child
from edgefield_policies.registry import built_in

SMALL, LARGE = 15, 10_000
ROUNDS = 5
# Brief contents with few requests each: even the large cache fills soon and keeps evicting.
SCENARIO = """
policies = ["lru"]
cache = { capacity = 1 }
predictor = { kind = "oracle" }
[workload]
kind = "shot-noise"
duration = 2500
contents = 100000
volume = [1, 3]
lifespan = [50, 500]
entrance = [0, 2500]
"""


def script_of(rig: Rig, scenario: Scenario) -> Path:
    stream, lines = scenario.experiment.stream, rig.supervisor.folder / "requests"
    with lines.open("w") as file:
        for batch in stream.batches():
            for time, content in zip(batch.times.tolist(), batch.contents.tolist(), strict=True):
                print(stream.keys[content], time, file=file)
    return rig.script(
        'wrk.format(nil, "/content/" .. rows[n]:match("%S+"),'
        '{["X-Scenario-Time"] = rows[n]:match(" (.+)")})',
        f'rows = {{}}; for row in io.lines("{lines}") do rows[#rows + 1] = row end',
    )


class Contender:
    """An edge that is sent the stream from its start, a second at a time."""

    def __init__(self, rig: Rig, script: Path, policy: str, predictor: Child) -> None:
        self._rig, self._script = rig, script
        self.edge = rig.edge(policy, SMALL, f"--predictor-url={predictor.url}")

    def fill(self, capacity: int) -> None:
        reset = self._rig.http.post(f"{self.edge.url}/reset", json={"capacity": str(capacity)})
        reset.raise_for_status()
        while self.count("cache_objects") < capacity:
            self.burst()

    def burst(self) -> Burst:
        first = self.count("requests_total") + CONNECTIONS
        return self._rig.burst(self.edge, self._script, 1, first)

    def count(self, metric: str, **labels: str) -> int:
        return int(self._rig.metric(self.edge, metric, **labels))


def side_by_side(own: Contender, capacity: int, yardstick: Contender) -> list[str]:
    """Once both caches are full, they take turns."""
    own.fill(capacity)
    yardstick.fill(SMALL)
    requests, misses = own.count("requests_total"), own.count("requests_total", result="miss")
    turns = [(own.burst(), yardstick.burst()) for _ in range(ROUNDS)]
    assert own.count("faults_total") == 0
    requests = own.count("requests_total") - requests
    misses = own.count("requests_total", result="miss") - misses
    return [
        f"{1 - misses / requests:.2f}",
        f"{median(burst.rate for burst, _ in turns):,.0f}",
        f"{median(burst.microseconds for burst, _ in turns):.0f}",
        f"{median(burst.rate / beside.rate for burst, beside in turns):.2f}",
    ]


def rows(rig: Rig, policies: list[str]) -> Iterator[list[str]]:
    path = rig.supervisor.folder / "scenario.toml"
    path.write_text(SCENARIO)
    scenario = load(str(path), {}, print)
    script = script_of(rig, scenario)
    predictor = rig.supervisor.serve("predictor", "--kind=oracle")
    rig.supervisor.wait_for(predictor)
    setup = {name: scenario.resolved()[name] for name in ("seed", "workload", "predictor")}
    rig.http.put(f"{predictor.url}/scenario", json=setup).raise_for_status()

    yardstick = Contender(rig, script, "lru", predictor)
    for policy in policies:
        own = Contender(rig, script, policy, predictor)
        for capacity in (SMALL, LARGE):
            yield [f"`{policy}`", f"{capacity:,}", *side_by_side(own, capacity, yardstick)]
        rig.supervisor.stop(own.edge)


def main(names: list[str] | None = None) -> None:
    names = names or [name for name, policy in built_in().items() if not policy.offline_only]
    headings = [
        "policy",
        "capacity",
        "hit ratio",
        "requests/s",
        "CPU µs a request",
        "of `lru` at 15",
    ]
    with rigged() as rig:
        print_table(headings, rows(rig, names))


if __name__ == "__main__":
    main(sys.argv[1:])
