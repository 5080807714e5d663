"""A stand-in for an edge that writes down what it is sent, in the order in which it arrives."""

import asyncio
import json
import threading
import time
from dataclasses import dataclass

import numpy as np

from edgefield_loadgen.stream import DEFAULT_SIZE, Batch, Sample


def stream_of(keys, times=None, sizes=None):
    """Without times, request i is at i seconds."""
    names = {key: index for index, key in enumerate(dict.fromkeys(keys))}
    requests = Batch(
        np.asarray(range(len(keys)) if times is None else times, dtype=float),
        np.array([names[key] for key in keys], dtype=np.int64),
        np.array(sizes or [DEFAULT_SIZE] * len(keys), dtype=np.int64),
    )
    return Sample(requests, list(names), sized=sizes is not None, timed=True)


def answer(cache_status="edge-1; fwd=uri-miss; stored", status=200, more=""):
    head = f"HTTP/1.1 {status} X\r\nCache-Status: {cache_status}\r\nContent-Length: 2\r\n{more}\r\n"
    return head.encode() + b"ok"


@dataclass
class Arrival:
    path: str
    headers: dict
    body: object
    wall_time: float
    unanswered: int
    """How many earlier requests had no answer yet."""

    @property
    def key(self):
        return self.path.removeprefix("/content/")

    @property
    def time(self):
        return float(self.headers["x-scenario-time"])


class Witness:
    """`reply(arrival)` gives the bytes to answer with, or None to close the connection.

    Answers wait `delay` seconds, and for as long as the witness is held.
    """

    def __init__(self, reply=lambda arrival: answer(), delay=0.0, held=False):
        self.arrivals, self.unanswered = [], 0
        self._reply, self._delay = reply, delay
        self._released, self._closed = asyncio.Event(), asyncio.Event()
        if not held:
            self._released.set()
        listening = threading.Event()
        self._thread = threading.Thread(target=asyncio.run, args=[self._serve(listening)])
        self._thread.start()
        listening.wait()

    @property
    def times(self):
        return [arrival.time for arrival in self.arrivals]

    def release(self):
        self._loop.call_soon_threadsafe(self._released.set)

    def close(self):
        self._loop.call_soon_threadsafe(self._closed.set)
        self._thread.join()

    async def _serve(self, listening):
        self._loop = asyncio.get_running_loop()
        server = await asyncio.start_server(self._talk, "127.0.0.1", 0, backlog=1024)
        self.url = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        listening.set()
        await self._closed.wait()
        server.close()

    async def _talk(self, reader, writer):
        try:
            while reply := await self._take(reader):
                writer.write(reply)
        except (asyncio.IncompleteReadError, asyncio.CancelledError, ConnectionError):
            pass
        finally:
            writer.close()

    async def _take(self, reader):
        start, *lines = (await reader.readuntil(b"\r\n\r\n")).decode().strip().split("\r\n")
        headers = {name.lower(): value for name, value in (line.split(": ", 1) for line in lines)}
        body = await reader.readexactly(int(headers.get("content-length", 0)))
        arrival = Arrival(
            start.split()[1], headers, json.loads(body or "null"), time.monotonic(), self.unanswered
        )
        self.arrivals.append(arrival)
        self.unanswered += 1
        await self._released.wait()
        await asyncio.sleep(self._delay)
        self.unanswered -= 1
        return self._reply(arrival)
