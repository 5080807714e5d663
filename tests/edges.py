"""Real edges, an origin that does as it is told, and clients that can hold their connections."""

import http.client
import random
import socket
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from json import dumps, loads
from urllib.parse import urlsplit

from prometheus_client.parser import text_string_to_metric_families

from edgefield_services.origin import body_of
from harness import wait_until

FRESH = {"Cache-Control": "max-age=3600"}


@dataclass
class Answer:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def how(self):
        """The last Cache-Status, without the edge's name."""
        return self.headers.get_all("Cache-Status")[-1].partition("; ")[2]

    def json(self):
        return loads(self.body)


def begin(url, method, path, headers=None, body=None):
    """Send a request exactly as written, and return its connection."""
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=120)
    connection.request(method, path, body, headers or {})
    return connection


def finish(connection):
    with closing(connection), connection.getresponse() as response:
        return Answer(response.status, response.headers, response.read())


def call(url, method, path, headers=None, body=None, json=None):
    if json is not None:
        headers, body = {"Content-Type": "application/json", **(headers or {})}, dumps(json)
    return finish(begin(url, method, path, headers, body))


def metric(url, name, **labels):
    """The sum of the samples of `edgefield_NAME` that have these labels."""
    families = text_string_to_metric_families(call(url, "GET", "/metrics").body.decode())
    samples = [s for family in families for s in family.samples if s.name == f"edgefield_{name}"]
    assert samples, f"there is no metric {name}"
    return sum(s.value for s in samples if labels.items() <= s.labels.items())


class LiveEdge:
    """An edge process: `lru` with room for 10 objects, unless `options` say otherwise."""

    def __init__(self, supervisor, redis_url, origin_url, *options, port=0):
        self.child = supervisor.serve(
            "edge",
            *("--policy=lru", "--capacity=10", f"--origin-url={origin_url}"),
            *map(str, options),
            port=port,
            env={"EDGEFIELD_REDIS_URL": redis_url},
        )
        self.url = self.child.url
        supervisor.wait_for(self.child)

    def call(self, method, path, headers=None, **body):
        return call(self.url, method, path, headers, **body)

    def get(self, key, headers=None):
        return self.call("GET", f"/content/{key}", headers)

    def begin(self, key, headers=None):
        """Send a request, and return its connection once the edge has decided on it."""
        before = self.arrivals()
        connection = begin(self.url, "GET", f"/content/{key}", headers)
        wait_until(lambda: self.arrivals() > before)
        return connection

    def arrivals(self):
        lines = self.call("GET", "/metrics").body.decode().splitlines()
        names = ("edgefield_requests_total", "edgefield_pending_requests")
        return sum(float(line.split()[-1]) for line in lines if line.startswith(names))

    def reset(self, **wanted):
        assert self.call("POST", "/reset", json=wanted).status == 200

    def metric(self, name, **labels):
        return metric(self.url, name, **labels)

    @property
    def state(self):
        return self.call("GET", "/cache").json()

    @property
    def is_ready(self):
        return self.call("GET", "/readyz").status == 200


def stored_keys(redis, namespace="*"):
    """The key of each body that Redis holds, sorted."""
    names = [name.decode() for name in redis.scan_iter(f"edgefield:{{{namespace}}}:*:*")]
    return sorted(name.partition("}:")[2].partition(":")[2] for name in names)


class Load:
    """Clients that ask for 30 keys, over and over, and check every answer."""

    def __init__(self, edge):
        self.edge, self.answers, self.stopping = edge, [], False

    def client(self, seed):
        draw = random.Random(seed)
        while not self.stopping:
            key = f"load-{min(draw.randrange(30), draw.randrange(30))}"
            answer = self.edge.get(key)
            assert (answer.status, answer.body) == (200, body_of(key, 4096))
            self.answers.append(answer.how)
            time.sleep(0.01)  # A load that leaves the processor to the edge.

    def wait_for(self, how, times=5):
        """Wait for more answers whose Cache-Status is exactly this."""
        start = len(self.answers)
        wait_until(lambda: self.answers[start:].count(how) >= times)


@contextmanager
def under_load(edge, others=0):
    """Every answer must be right and be counted once, along with the block's own `others`."""
    load, before = Load(edge), edge.metric("requests_total")
    with ThreadPoolExecutor(6) as pool:
        clients = [pool.submit(load.client, number) for number in range(6)]
        try:
            load.wait_for("hit")
            yield load
        finally:
            load.stopping = True
            for client in clients:
                client.result()
    assert edge.metric("requests_total") - before == len(load.answers) + others
    assert edge.metric("pending_requests") == 0


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle_any(self):
        self.key = self.path.removeprefix("/app/")
        self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.seen[self.key].append(Seen(self.command, self.path, self.headers, self.body))
        if gate := self.server.gates.get(self.key):
            gate.wait()
        script = self.server.scripts.get(self.key)
        with suppress(ConnectionError):
            script(self) if script else self.reply(FRESH, body_of(self.key, 4096))

    do_GET = do_HEAD = do_POST = do_PUT = do_DELETE = do_OPTIONS = handle_any  # noqa: N815

    def reply(self, headers, body=b"body", status=200, length=None):
        self.send_response_only(status)
        for name, value in headers.items() if isinstance(headers, dict) else headers:
            self.send_header(name, value)
        if status not in (204, 304) and "Transfer-Encoding" not in headers:
            self.send_header("Content-Length", length or len(body))
        self.end_headers()
        if self.command != "HEAD" and status not in (204, 304):
            self.wfile.write(body)

    def hang_up(self):
        self.close_connection = True
        self.connection.shutdown(socket.SHUT_RDWR)


@dataclass
class Seen:
    method: str
    path: str
    headers: http.client.HTTPMessage
    body: bytes


class ScriptedOrigin(ThreadingHTTPServer):
    """Serves `/app/KEY` by that key's script, or else as the built-in origin would."""

    request_queue_size = 128

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/app/"
        self.scripts, self.gates, self.seen = {}, {}, defaultdict(list)
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def answers(self, key, headers, body=b"body", status=200):
        self.scripts[key] = lambda handler: handler.reply(headers, body, status)

    @contextmanager
    def holding(self, *keys):
        """Answer no request for these keys until the block ends."""
        gate = threading.Event()
        self.gates.update(dict.fromkeys(keys, gate))
        try:
            yield
        finally:
            gate.set()

    def forget(self):
        for record in (self.scripts, self.gates, self.seen):
            record.clear()

    def handle_error(self, request, client_address):
        """The edge may drop a connection whenever it likes."""

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
