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
ROUNDS = 3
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


def measured(rig: Rig, edge: Child, script: Path, capacity: int) -> tuple[Burst, float]:
    """The median burst once the cache is full, and the hit ratio of those bursts."""

    def served(**labels: str) -> int:
        return int(rig.metric(edge, "requests_total", **labels))

    def burst() -> Burst:
        return rig.burst(edge, script, 1, first=served() + CONNECTIONS)

    rig.http.post(f"{edge.url}/reset", json={"capacity": str(capacity)}).raise_for_status()
    while capacity == LARGE and rig.metric(edge, "cache_objects") < capacity:
        burst()
    requests, misses = served(), served(result="miss")
    bursts = [burst() for _ in range(ROUNDS)]
    assert rig.metric(edge, "faults_total") == 0
    rate = median(each.rate for each in bursts)
    hit_ratio = 1 - (served(result="miss") - misses) / (served() - requests)
    return next(each for each in bursts if each.rate == rate), hit_ratio


def rows(rig: Rig, policies: list[str]) -> Iterator[list[str]]:
    path = rig.supervisor.folder / "scenario.toml"
    path.write_text(SCENARIO)
    scenario = load(str(path), {}, print)
    script = script_of(rig, scenario)
    predictor = rig.supervisor.serve("predictor", "--kind=oracle")
    rig.supervisor.wait_for(predictor)
    setup = {name: scenario.resolved()[name] for name in ("seed", "workload", "predictor")}
    rig.http.put(f"{predictor.url}/scenario", json=setup).raise_for_status()

    yardstick = 0.0
    for policy in policies:
        edge = rig.edge(policy, SMALL, f"--predictor-url={predictor.url}")
        for capacity in (SMALL, LARGE):
            burst, hit_ratio = measured(rig, edge, script, capacity)
            yardstick = yardstick or burst.rate
            figures = (
                f"{burst.rate:,.0f}",
                f"{burst.microseconds:.0f}",
                f"{burst.rate / yardstick:.2f}",
            )
            yield [f"`{policy}`", f"{capacity:,}", f"{hit_ratio:.2f}", *figures]
        rig.supervisor.stop(edge)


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
        print_table(headings, rows(rig, list(dict.fromkeys(["lru", *names]))))


if __name__ == "__main__":
    main(sys.argv[1:])
