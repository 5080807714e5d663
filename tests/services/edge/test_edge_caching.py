"""A real edge in front of an origin that is not ours."""

import gzip
import threading
from http.client import IncompleteRead

import psutil
import pytest

from edges import FRESH, LiveEdge, begin, finish, stored_keys
from harness import wait_until

MISS, STORED, COLLAPSED = "fwd=uri-miss", "fwd=uri-miss; stored", "fwd=uri-miss; collapsed"
ALWAYS_VALIDATE = {"Cache-Control": "no-cache", "ETag": '"1"'}


@pytest.mark.parametrize(
    "key", ["a/b%2Fc//d?x=%2f&y=a+b&x=/../", "/other.test/a", "@other.test", "a%zz;b", "?q", ""]
)
def test_a_key_reaches_the_origin_as_it_was_written(edge, origin, key):
    assert [edge.get(key).how, edge.get(key).how] == [STORED, "hit"]
    assert [seen.path for seen in origin.seen[key]] == [f"/app/{key}"]
    assert edge.call("DELETE", f"/cache/{key}").json() == {"purged": 1}


def test_end_to_end_fields_and_bodies_pass_unchanged_and_hop_by_hop_fields_do_not(edge, origin):
    body = gzip.compress(b"text")
    kept = [
        ("cache-control", "max-age=60"),
        ("content-encoding", "gzip"),
        ("link", "<a>"),
        ("link", "<b>"),
        ("x-name", "caf\xe9"),
        ("cache-status", "inner; hit"),
    ]
    origin.answers("a", [*kept, ("Connection", "X-Hop"), ("X-Hop", "1"), ("Keep-Alive", "x")], body)
    asked = {"X-Mine": "é".encode(), "Connection": "x-private", "X-Private": "1", "TE": "trailers"}
    for answer in (edge.get("a", asked), edge.get("a")):
        assert answer.body == body
        assert answer.headers.items()[: len(kept)] == kept
        assert not {"x-hop", "keep-alive", "connection"} & set(answer.headers)
        assert len(answer.headers.get_all("Date")) == 1
    [seen] = origin.seen["a"]
    assert {name.lower(): value for name, value in seen.headers.items()} == {
        "host": f"127.0.0.1:{origin.server_port}",
        "accept-encoding": "identity",
        "x-mine": "é".encode().decode("latin-1"),
        "via": "1.1 edge-1",
    }


def test_a_redirect_is_passed_on_and_not_followed(edge, origin):
    origin.answers("old", {"Location": "/app/new"}, status=302)
    assert edge.get("old").headers["Location"] == "/app/new"
    assert list(origin.seen) == ["old"]


@pytest.mark.parametrize("status", [204, 301, 404])
def test_a_fresh_response_of_another_status_is_a_hit_too(edge, origin, status):
    origin.answers("a", FRESH, status=status)
    first, second = edge.get("a"), edge.get("a")
    assert (second.status, second.how, second.body) == (status, "hit", first.body)


def test_a_hit_tells_its_age_and_ends_with_its_lifetime(edge, origin):
    origin.answers("a", {"Cache-Control": "max-age=1000", "Age": "500"})
    edge.get("a")
    [age] = edge.get("a").headers.get_all("Age")
    assert 500 <= int(age) < 700
    origin.answers("b", {"Cache-Control": "max-age=2", "ETag": '"1"'})
    edge.get("b")
    wait_until(lambda: edge.get("b").how.startswith("fwd=stale"))


def test_only_default_ttl_keeps_a_response_that_states_no_lifetime(
    edge, origin, supervisor, redis_url
):
    origin.answers("a", {})
    lenient = LiveEdge(supervisor, redis_url, origin.url, "--default-ttl=600", "--name=my edge")
    assert [edge.get("a").how, edge.get("a").how] == [MISS, MISS]
    lenient.get("a")
    assert lenient.get("a").headers["Cache-Status"] == '"my edge"; hit'


@pytest.mark.parametrize(
    "personal",
    [
        {"Cache-Control": "private, max-age=60"},
        {"Cache-Control": "no-store"},
        {**FRESH, "Set-Cookie": "id=1"},
        {**FRESH, "Vary": "*"},
        {**FRESH, "Vary": "X-User"},
        ALWAYS_VALIDATE,
    ],
)
def test_a_response_that_may_not_be_shared_never_reaches_a_waiter(edge, origin, personal):
    origin.scripts["me"] = lambda h: h.reply(personal, h.headers["X-User"].encode())
    with origin.holding("me"):
        clients = {user: edge.begin("me", {"X-User": user}) for user in "abc"}
    assert [finish(client).body.decode() for client in clients.values()] == list(clients)
    assert edge.metric("requests_total", result="miss") == 3


def test_credentials_neither_fill_the_cache_nor_read_it_unless_the_origin_allows(edge, origin):
    origin.scripts["a"] = lambda h: h.reply(FRESH, h.headers.get("Authorization", "all").encode())
    with origin.holding("a"):
        first, waiter = edge.begin("a", {"Authorization": "ann"}), edge.begin("a")
    assert [finish(first).body, finish(waiter).body] == [b"ann", b"all"]
    assert edge.get("a").how == STORED
    assert edge.get("a", {"Authorization": "bob"}).body == b"bob"
    assert edge.get("a").how == "hit"


def test_a_response_that_is_not_kept_frees_its_place(edge, origin, redis):
    origin.answers("a", {"Cache-Control": "no-store"})
    assert edge.get("a").how == MISS
    assert edge.get("b", {"Cache-Control": "no-store"}).how == MISS
    assert (edge.state["used"], stored_keys(redis)) == (0, [])
    assert edge.metric("unstorable_total") == 1


def test_variants_are_kept_side_by_side_and_purged_together(edge, origin, redis):
    head = {**FRESH, "Vary": "Accept-Language"}
    origin.scripts["a"] = lambda h: h.reply(head, h.headers.get("Accept-Language", "-").encode())
    asked = [{"Accept-Language": "en"}, {"Accept-Language": "de"}, {}] * 2
    answers = [edge.get("a", headers) for headers in asked]
    assert [answer.body for answer in answers] == [b"en", b"de", b"-"] * 2
    assert [a.how for a in answers] == [STORED, *["fwd=vary-miss; stored"] * 2, *["hit"] * 3]
    assert edge.call("DELETE", "/cache/a").json() == {"purged": 3}
    assert stored_keys(redis) == []


def test_a_304_renews_the_stored_response_and_its_fields(edge, origin):
    origin.answers("a", {**ALWAYS_VALIDATE, "X-Version": "1", "X-Kept": "yes"}, b"first")
    edge.get("a")
    origin.answers("a", {**FRESH, "X-Version": "2", "Content-Length": "0"}, status=304)
    renewed, hit = edge.get("a", {"If-None-Match": '"other"'}), edge.get("a")
    assert origin.seen["a"][1].headers["If-None-Match"] == '"1"'
    assert [renewed.how, hit.how] == ["fwd=stale; fwd-status=304; stored", "hit"]
    for answer in (renewed, hit):
        assert (answer.status, answer.body) == (200, b"first")
        assert (answer.headers["X-Version"], answer.headers["X-Kept"]) == ("2", "yes")


def test_a_changed_object_replaces_the_stored_one_and_its_size(edge, origin, redis):
    edge.reset(capacity="1KiB")
    origin.answers("a", FRESH, b"first")
    edge.get("a")
    origin.answers("a", FRESH, b"the second")
    assert edge.get("a", {"Cache-Control": "no-cache"}).body == b"the second"
    assert edge.get("a").body == b"the second"
    assert (edge.state["used"], stored_keys(redis)) == (10, ["a"])


def test_a_304_for_another_version_does_not_vouch_for_the_stored_one(edge, origin):
    origin.answers("a", ALWAYS_VALIDATE, b"first")
    edge.get("a")
    origin.scripts["a"] = lambda h: h.reply(
        {"ETag": '"2"'}, b"second", 304 if "If-None-Match" in h.headers else 200
    )
    assert edge.get("a").body == b"second"


def test_a_response_that_must_be_validated_is_not_served_when_it_cannot_be(edge, origin):
    origin.answers("a", ALWAYS_VALIDATE)
    edge.get("a")
    origin.scripts["a"] = lambda handler: handler.hang_up()
    assert edge.get("a", {"Cache-Control": "max-stale"}).status == 504


def test_conditions_and_ranges_are_answered_from_one_whole_fetch(edge, origin):
    origin.answers("a", {**FRESH, "ETag": '"1"'}, b"0123456789")
    with origin.holding("a"):
        asked = [{"Range": "bytes=1-2"}, {"If-None-Match": '"1"'}, {}]
        clients = [edge.begin("a", headers) for headers in asked]
    answers = [*map(finish, clients), *(edge.get("a", headers) for headers in asked)]
    wanted = [(206, b"12"), (304, b""), (200, b"0123456789")]
    assert [(answer.status, answer.body) for answer in answers] == wanted * 2
    [seen] = origin.seen["a"]
    assert "Range" not in seen.headers


def test_head_is_answered_from_a_stored_get_and_stores_nothing_itself(edge):
    before = edge.call("HEAD", "/content/a")
    assert len(edge.get("a").body) == 4096
    after = edge.call("HEAD", "/content/a")
    assert [before.how, after.how] == [MISS, "hit"]
    assert before.headers["Content-Length"] == after.headers["Content-Length"] == "4096"


def test_only_if_cached_never_reaches_the_origin(edge, origin):
    assert edge.get("a", {"Cache-Control": "only-if-cached"}).status == 504
    assert not origin.seen


@pytest.mark.parametrize(
    ("method", "status", "then"),
    [("POST", 200, STORED), ("PUT", 204, STORED), ("DELETE", 403, "hit"), ("OPTIONS", 200, "hit")],
)
def test_other_methods_are_forwarded_and_a_write_invalidates(edge, origin, method, status, then):
    edge.get("a")
    origin.answers("a", FRESH, status=status)
    answer = edge.call(method, "/content/a", body=b"x" * 300_000)
    assert (answer.status, answer.how) == (status, "fwd=method")
    assert (origin.seen["a"][1].method, origin.seen["a"][1].body) == (method, b"x" * 300_000)
    assert edge.get("a").how == then


def test_a_fetch_that_a_purge_overtakes_is_not_stored(edge, origin, redis):
    with origin.holding("a"):
        client = edge.begin("a")
        edge.call("DELETE", "/cache")
    assert finish(client).how == MISS
    assert stored_keys(redis) == []
    assert edge.metric("faults_total", kind="purge") == 1


def test_a_range_of_an_object_too_large_to_store_is_left_to_the_origin(edge, origin):
    def script(handler):
        if "Range" in handler.headers:
            return handler.reply({"Content-Range": "bytes 0-1/3000000"}, b"01", 206)
        return handler.reply(FRESH, bytes(3_000_000))

    origin.scripts["film"] = script
    answer = edge.get("film", {"Range": "bytes=0-1"})
    assert (answer.status, answer.body) == (206, b"01")


def test_an_endless_body_is_streamed_in_little_memory_until_the_client_leaves(edge, origin):
    ended, chunk = threading.Event(), b"100000\r\n" + bytes(2**20) + b"\r\n"

    def script(handler):
        handler.reply({**FRESH, "Transfer-Encoding": "chunked"}, chunk)
        try:
            while True:
                handler.wfile.write(chunk)
        finally:
            ended.set()

    origin.scripts["endless"] = script
    process = psutil.Process(edge.child.process.pid)
    before = process.memory_info().rss
    connection = begin(edge.url, "GET", "/content/endless")
    with connection.getresponse() as response:
        assert all(response.read(2**20) == bytes(2**20) for _ in range(100))
        assert process.memory_info().rss - before < 40e6
        assert edge.state["used"] == 0
    connection.close()
    wait_until(ended.is_set)
    wait_until(lambda: edge.metric("pending_requests") == 0)


def test_a_streamed_body_that_is_cut_does_not_look_whole(edge, origin):
    def script(handler):
        handler.reply({"Transfer-Encoding": "chunked"}, b"4\r\nhalf\r\n")
        handler.hang_up()

    origin.scripts["a"] = script
    with pytest.raises(IncompleteRead):
        edge.get("a")
    assert edge.metric("requests_total", result="error") == 1


def test_an_object_is_charged_its_real_size_whatever_the_client_says(edge):
    edge.reset(capacity="10KiB")
    for key in "abc":
        edge.get(key, {"X-Object-Size": "1"})
    assert (edge.state["objects"], edge.state["used"]) == (2, 8192)
