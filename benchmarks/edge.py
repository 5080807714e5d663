"""An edge's hits and misses beside a no-op app and nginx, and its memory when it holds much."""

from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path
from statistics import median

from benchmarks.measure import print_table
from benchmarks.rig import Burst, Rig, megabytes, rigged
from edgefield.testbed.supervisor import Child

ROUNDS, SECONDS = 5, 2
HOT_KEYS = 1000
CAPACITY = 8000  # what nginx's key zone of one megabyte holds
MANY_OBJECTS = 100_000

_NEW_KEYS = 'wrk.format(nil, "/content/new-" .. n)'
_FAR_APART = 10**7


def caching_nginx(rig: Rig) -> Child:
    origin = rig.origin.url.removeprefix("http://")
    nginx = rig.nginx(
        "location /content/ { proxy_pass http://origin; proxy_http_version 1.1;"
        'proxy_set_header Connection ""; proxy_cache bodies; proxy_cache_lock on; }',
        f"upstream origin {{ server {origin}; keepalive 128; keepalive_requests 1000000000; }}"
        "proxy_cache_path cache keys_zone=bodies:1m use_temp_path=off;",
    )
    return rig.pinned(nginx)


def side_by_side(rig: Rig, servers: dict[str, Child], script: Path) -> Iterator[list[str]]:
    """Each server's median, and the median of its ratios to the first. They take turns."""
    bursts: dict[str, list[Burst]] = {name: [] for name in servers}
    for round_ in range(1 + ROUNDS):
        for name, server in servers.items():
            bursts[name].append(rig.burst(server, script, SECONDS, first=round_ * _FAR_APART))
    _, *yardsticks = next(iter(bursts.values()))
    for name, (_warm_up, *own) in bursts.items():
        ratio = median(a.rate / b.rate for a, b in zip(own, yardsticks, strict=True))
        rate, cost = median(b.rate for b in own), median(b.microseconds for b in own)
        yield [name, f"{rate:,.0f}", f"{cost:.0f}", f"{ratio:.2f}"]


def hot_script(rig: Rig, keys: int, *servers: Child) -> Path:
    """A script that goes round so many keys, which these servers then hold."""
    for server in servers:
        for key in range(keys):
            rig.http.get(f"{server.url}/content/{key}").raise_for_status()
    return rig.script(
        f"hot[n % {keys}]",
        f'hot = {{}}; for i = 0, {keys} do hot[i] = wrk.format(nil, "/content/" .. i) end',
    )


def filled(rig: Rig, objects: int) -> tuple[Burst, float]:
    """The median burst of misses at an edge that holds so many objects, and its MB after them."""
    edge, script = rig.edge("lru", objects, route="small"), rig.script(_NEW_KEYS)
    bursts = (rig.burst(edge, script, SECONDS, first) for first in count(0, _FAR_APART))
    while rig.metric(edge, "cache_objects") < objects:
        next(bursts)
    middle = sorted(islice(bursts, ROUNDS), key=lambda burst: burst.rate)[ROUNDS // 2]
    memory = megabytes(edge)
    assert rig.metric(edge, "faults_total") == 0
    rig.supervisor.stop(edge)
    return middle, memory


def main() -> None:
    with rigged() as rig:
        edge, nginx = rig.edge("lru", CAPACITY), caching_nginx(rig)
        no_op = rig.pinned(rig.module("benchmarks.no_op_app"))
        hot = hot_script(rig, HOT_KEYS, edge, nginx)
        caches = {"nginx proxy_cache": nginx, "edgefield, lru": edge}
        headings = ["requests/s", "CPU µs a request"]
        print_table(
            ["hits of 4 KiB", *headings, "of the no-op app"],
            side_by_side(rig, {"no-op ASGI app": no_op, **caches}, hot),
        )
        assert rig.metric(edge, "requests_total", result="miss") == HOT_KEYS
        print_table(
            ["misses of 4 KiB, with eviction", *headings, "of nginx"],
            side_by_side(rig, caches, rig.script(_NEW_KEYS)),
        )
        assert rig.metric(edge, "faults_total") == 0
        sizes = ([f"{n:,}", f"{filled(rig, n)[1]:.0f}"] for n in (1, MANY_OBJECTS))
        print_table(["objects in an edge", "resident MB"], sizes)


if __name__ == "__main__":
    main()
