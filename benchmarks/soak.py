"""A million requests over ever-new keys: no error, and flat memory in edge, predictor and Redis."""

import sys
from collections.abc import Iterator

from redis import Redis

from benchmarks.measure import print_table
from benchmarks.rig import CONNECTIONS, Rig, megabytes, rigged

CAPACITY = 1000
ROWS = 10
# A new key enters with every second request and is forgotten soon after; 1,000 requests a second.
_REQUEST = (
    'wrk.format(nil, "/content/" .. math.floor(n / 2 - 2000 * math.random() ^ 3),'
    '{["X-Scenario-Time"] = tostring(n / 1000)})'
)


def rows(rig: Rig, requests: int) -> Iterator[list[str]]:
    predictor = rig.supervisor.serve("predictor", "--kind=learned", "--refresh=2")
    rig.supervisor.wait_for(predictor)
    edge = rig.edge("tlp-a", CAPACITY, f"--predictor-url={predictor.url}")
    script, served = rig.script(_REQUEST), 0
    with Redis.from_url(rig.redis_url) as redis:
        for row in range(1, ROWS + 1):
            while served < requests * row / ROWS:
                rig.burst(edge, script, 2, first=served + CONNECTIONS)
                served = int(rig.metric(edge, "requests_total"))
            errors = rig.metric(edge, "requests_total", result="error")
            counts = served, errors, rig.metric(edge, "faults_total"), redis.dbsize()
            memory = map(megabytes, (edge, predictor, rig.valkey))
            yield [*(f"{count:,.0f}" for count in counts), *(f"{size:.1f}" for size in memory)]


def main(requests: int = 1_000_000) -> None:
    headings = ["requests", "errors", "faults", "Redis keys", "edge MB", "predictor MB", "Redis MB"]
    with rigged() as rig:
        print_table(headings, rows(rig, requests))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
