"""A live edge decides as the plain cache does."""

import random

import pytest
from redis import Redis

from edgefield_policies import Cache, Capacity, PolicySpec
from edgefield_services.origin import body_of
from edges import LiveEdge, call, finish, metric, stored_keys
from harness import results_of, wait_until

RANDOM = "rr:p=0.7"


def requests(count):
    draw = random.Random(1)
    numbers = [min(draw.randrange(14), draw.randrange(14)) for _ in range(count)]
    return [(f"k{number}", number * number * 150) for number in numbers]


@pytest.fixture
def built_in_origin(supervisor):
    origin = supervisor.serve("origin")
    supervisor.wait_for(origin)
    return origin.url


def test_one_request_at_a_time_gives_the_decisions_of_the_plain_cache(
    supervisor, redis_url, built_in_origin
):
    edge = LiveEdge(supervisor, redis_url, f"{built_in_origin}/content/", f"--policy={RANDOM}")
    misses = 0
    for capacity in ("4", "16KiB"):
        edge.reset(seed=[3, 5], capacity=capacity)
        model = Cache(PolicySpec.parse(RANDOM), Capacity.parse(capacity), [3, 5])
        for time, (key, size) in enumerate(requests(200)):
            answer = edge.get(key, {"X-Scenario-Time": str(time), "X-Object-Size": str(size)})
            assert (answer.how == "hit") == model.request(key, size)
            assert answer.body == body_of(key, size)
            misses += answer.how != "hit"
        assert edge.metric("evictions_total") == model.evictions > 0
        assert edge.metric("declined_total") == model.declined > 0
        assert edge.metric("cache_used") == model.used
        assert edge.metric("response_bytes_total") == sum(size for _, size in requests(200))
        with Redis.from_url(redis_url) as redis:
            wait_until(lambda: stored_keys(redis) == sorted(model))  # noqa: B023
    assert metric(built_in_origin, "origin_requests_total") == misses
    assert edge.metric("faults_total") == 0


@pytest.mark.parametrize("capacity", ["4", "16KiB"])
def test_requests_that_overlap_are_decided_in_their_order_of_arrival(edge, origin, redis, capacity):
    edge.reset(capacity=capacity)
    model = Cache(PolicySpec.parse("lru"), Capacity.parse(capacity))
    sizes = dict(requests(60))
    for key, size in sizes.items():
        origin.answers(key, {"Cache-Control": "max-age=600"}, body_of(key, size))
    with origin.holding(*sizes):
        clients = [edge.begin(key, {"X-Object-Size": str(size)}) for key, size in requests(60)]
        hits = [model.request(key, size) for key, size in requests(60)]
        assert edge.metric("pending_requests", result="delayed_hit") == sum(hits) > 0
    answers = list(map(finish, clients))
    assert [answer.how.endswith("collapsed") for answer in answers] == hits
    assert [answer.body for answer in answers] == [body_of(*request) for request in requests(60)]
    assert sum(map(len, origin.seen.values())) == hits.count(False)
    assert edge.metric("requests_total", result="delayed_hit") == sum(hits)
    wait_until(lambda: stored_keys(redis) == sorted(model))


def test_misses_collapse_before_the_size_is_known(edge, origin):
    edge.reset(capacity="1MiB")
    with origin.holding("a"):
        clients = [edge.begin("a") for _ in range(3)]
    assert {finish(client).body for client in clients} == {body_of("a", 4096)}
    assert (len(origin.seen["a"]), edge.state["used"]) == (1, 4096)


def test_the_clock_is_the_latest_time_seen(edge):
    for time in ("700.5", "3"):
        edge.get("a", {"X-Scenario-Time": time})
    assert edge.metric("scenario_time_seconds") == 700.5


def test_a_reset_forgets_everything_and_a_request_that_it_overtakes_leaves_no_mark(
    edge, origin, redis
):
    edge.get("a", {"X-Scenario-Time": "9"})
    started = edge.metric("start_time_seconds")
    with origin.holding("b"):
        client = edge.begin("b")
        edge.reset(capacity="3")
    assert finish(client).body == body_of("b", 4096)
    assert edge.arrivals() == edge.metric("scenario_time_seconds") == 0
    assert edge.metric("start_time_seconds") > started
    assert (edge.state["capacity"], edge.state["used"], stored_keys(redis)) == ("3", 0, [])


def test_a_recording_simulates_to_the_counts_that_were_served(
    supervisor, redis_url, built_in_origin, tmp_path
):
    trace, options = tmp_path / "served.csv", ["--capacity", "16KiB"]
    edge = LiveEdge(
        supervisor, redis_url, f"{built_in_origin}/content/", "--record", trace, *options
    )
    awkward = [(key, 100) for key in ("", "=1+1", "'=1+1", 'a,"b"?c=d', "007", "7", "=1+1")]
    served = awkward + requests(100)
    hits = sum(edge.get(key, {"X-Object-Size": str(size)}).how == "hit" for key, size in served)
    assert edge.get("../refused").status == 400
    edge.reset()
    edge.get("late", {"X-Scenario-Time": "0"})
    supervisor.stop(edge.child)
    [result] = results_of("simulate", "--trace", trace, "--policy", "lru", *options)
    assert (result["requests"], result["hits"]) == (len(served) + 1, hits)
    assert ",=" not in trace.read_text()


def test_the_origin_gives_one_body_for_each_key_and_size(built_in_origin):
    def get(key, size):
        return call(built_in_origin, "GET", f"/content/{key}", {"X-Object-Size": str(size)})

    assert get("a?b", 700_001).body == body_of("a?b", 700_001) != body_of("a?c", 700_001)
    assert len(call(built_in_origin, "GET", "/content/a").body) == 4096
    assert get("a", -1).status == 400
    assert call(built_in_origin, "POST", "/content/a").status == 405
    assert metric(built_in_origin, "origin_bytes_total") == 700_001 + 4096
