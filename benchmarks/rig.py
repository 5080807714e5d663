"""Servers under wrk: the one being measured alone on one core, and all else on another."""

import os
import re
import shutil
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil
from prometheus_client.parser import text_string_to_metric_families

from edgefield.testbed.supervisor import Child, Supervisor
from edgefield.testbed.valkey import start_valkey

CONNECTIONS = 64

_NGINX = """
daemon off;
pid nginx.pid;
{user}
events {{ worker_connections 4096; }}
http {{
    access_log off;
    keepalive_requests 1000000000;
    client_body_temp_path temp; proxy_temp_path temp;
    fastcgi_temp_path temp; uwsgi_temp_path temp; scgi_temp_path temp;
    {http}
    server {{ listen 127.0.0.1:{port}; location = /healthz {{ return 200; }} {server} }}
}}
"""
_SCRIPT = """
function init(arguments) n = tonumber(arguments[1]); {setup} end
function request() n = n + 1; return {request} end
"""


@dataclass(frozen=True)
class Burst:
    requests: int
    seconds: float
    cpu_seconds: float
    """Of the server being measured."""

    @property
    def rate(self) -> float:
        return self.requests / self.seconds

    @property
    def microseconds(self) -> float:
        """Of the server's processor time, for each request."""
        return 1e6 * self.cpu_seconds / self.requests


class Rig:
    """Its origin is nginx, which is too fast to be the limit."""

    def __init__(self, supervisor: Supervisor, server_core: int) -> None:
        self.supervisor = supervisor
        self.http = httpx.Client(trust_env=False, timeout=120)
        self._server_core = server_core
        self._scripts = 0
        self.valkey, self.redis_url = start_valkey(supervisor)
        line = "x" * 64
        self.origin = self.nginx(
            f'set $line "{line}"; add_header Cache-Control "max-age=86400";'
            f'location /content/ {{ return 200 "{"$line" * 64}"; }}'
            'location /small/ { return 200 "$line"; }'
        )

    def pinned(self, child: Child) -> Child:
        """Move a server that has started, with its workers, to the core that is measured."""
        for process in _family(child):
            for thread in process.threads():
                os.sched_setaffinity(thread.id, {self._server_core})
        return child

    def edge(self, policy: str, capacity: int, *options: str, route: str = "content") -> Child:
        edge = self.supervisor.serve(
            "edge",
            *(f"--policy={policy}", f"--capacity={capacity}", f"--redis-url={self.redis_url}"),
            *(f"--origin-url={self.origin.url}/{route}/", *options),
        )
        self.supervisor.wait_for(edge, route="/readyz")
        return self.pinned(edge)

    def nginx(self, server: str, http: str = "") -> Child:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        folder = self.supervisor.folder / f"nginx-{port}"
        folder.mkdir()
        # Started by root, its worker would otherwise lose the right to the private folder.
        user = "user root;" if os.geteuid() == 0 else ""
        (folder / "conf").write_text(_NGINX.format(user=user, http=http, port=port, server=server))
        command = [_program("nginx"), "-p", folder, "-c", "conf", "-e", "stderr"]
        child = self.supervisor.start("nginx", command, url=f"http://127.0.0.1:{port}")
        self.supervisor.wait_for(child)
        return child

    def module(self, name: str) -> Child:
        """Start a Python module that serves on the socket whose descriptor it is given."""
        with socket.create_server(("127.0.0.1", 0), backlog=2048) as listener:
            command = [sys.executable, "-m", name, str(listener.fileno())]
            url = f"http://127.0.0.1:{listener.getsockname()[1]}"
            child = self.supervisor.start(name, command, inherits=listener, url=url)
        self.supervisor.wait_for(child)
        return child

    def script(self, request: str, setup: str = "") -> Path:
        """A wrk script whose `n`th request is this Lua expression."""
        self._scripts += 1
        path = self.supervisor.folder / f"{self._scripts}.lua"
        path.write_text(_SCRIPT.format(request=request, setup=setup))
        return path

    def burst(
        self,
        server: Child,
        script: Path,
        seconds: int,
        first: int = 0,
        connections: int = CONNECTIONS,
    ) -> Burst:
        """Send requests from the `first` on, as fast as they are answered. All must succeed."""
        options = ["-t1", f"-c{connections}", f"-d{seconds}s", "--timeout=60s", "-s", str(script)]
        before = _cpu_seconds(server)
        command = [_program("wrk"), *options, server.url, "--", str(first)]
        report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        found = re.search(r"(\d+) requests in ([\d.]+)s", report)
        if not found or "Non-2xx" in report or "Socket errors" in report:
            raise server.failure(f"failed some requests:\n{report}")
        return Burst(int(found[1]), float(found[2]), _cpu_seconds(server) - before)

    def metric(self, child: Child, name: str, **labels: str) -> float:
        """The sum of the samples of `edgefield_NAME` that have these labels."""
        families = text_string_to_metric_families(self.http.get(f"{child.url}/metrics").text)
        samples = [s for f in families for s in f.samples if s.name == f"edgefield_{name}"]
        return sum(s.value for s in samples if labels.items() <= s.labels.items())


@contextmanager
def rigged() -> Iterator[Rig]:
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, cores[1:] or cores)
    try:
        with Supervisor() as supervisor:
            rig = Rig(supervisor, cores[0])
            with rig.http:
                yield rig
    finally:
        os.sched_setaffinity(0, cores)


def megabytes(child: Child) -> float:
    return psutil.Process(child.process.pid).memory_info().rss / 1e6


def _family(child: Child) -> list[psutil.Process]:
    process = psutil.Process(child.process.pid)
    return [process, *process.children()]


def _cpu_seconds(child: Child) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in _family(child))


def _program(name: str) -> str:
    if not (path := shutil.which(name) or shutil.which(name, path="/usr/sbin")):
        raise SystemExit(f"this benchmark needs {name}; Debian has it as wrk or nginx-light")
    return path
