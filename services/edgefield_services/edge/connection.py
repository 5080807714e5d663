"""One HTTP/1.1 connection to the origin. httptools parses; this class waits and buffers.

A general client takes longer over a request than all the rest of a miss does, and re-encodes
header fields that a proxy must pass on byte for byte.
"""

import asyncio
from collections.abc import Callable
from typing import cast

from httptools import HttpParserError, HttpParserUpgrade, HttpResponseParser

from edgefield_services.edge.errors import OriginError
from edgefield_services.edge.http.messages import Fields

_LONGEST_HEAD = 2**16
_MOST_BUFFERED = 2**18


class Connection(asyncio.Protocol):
    """Carries one exchange at a time: `begin`, any `write`s, `head`, then `read` until whole."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._loop = asyncio.get_running_loop()
        self._waiter: asyncio.Future[None] | None = None
        self._is_congested = False
        self._expect_response(bodiless=False)
        self._has_ended = True

    def _expect_response(self, *, bodiless: bool) -> None:
        self._parser: HttpResponseParser | None = HttpResponseParser(self)
        self._is_bodiless = bodiless
        self._status = self._heard = self._buffered = 0
        self._fields: Fields = []
        self._body: list[bytes] = []
        self._has_ended = self._keeps_alive = False
        self._failure: OriginError | None = None

    def begin(self, head: bytes) -> None:
        if self._transport.is_closing():
            raise OriginError(502, "the origin hung up")
        self._expect_response(bodiless=head.startswith(b"HEAD "))
        self._transport.write(head)

    async def write(self, data: bytes) -> bool:
        """Send a part of the request's body, and say whether the origin still wants more."""
        await self._until(lambda: bool(self._status) or not self._is_congested)
        if self._status or self._transport.is_closing():
            self._keeps_alive = False
            return False
        self._transport.write(data)
        return True

    async def head(self) -> tuple[int, Fields]:
        await self._until(lambda: bool(self._status))
        return self._status, self._fields

    async def read(self) -> bytes:
        """The body's next part, once there is one."""
        await self._until(lambda: self._has_ended or bool(self._body))
        return self.take()

    def take(self) -> bytes:
        """As much of the body as has come and not been taken."""
        if self._buffered > _MOST_BUFFERED and not self._transport.is_closing():
            self._transport.resume_reading()
        body, self._body, self._buffered = b"".join(self._body), [], 0
        return body

    @property
    def is_whole(self) -> bool:
        return self._has_ended and not self._body

    @property
    def is_reusable(self) -> bool:
        return self.is_whole and self._keeps_alive and not self._transport.is_closing()

    @property
    def has_heard(self) -> bool:
        return self._heard > 0

    def close(self) -> None:
        self._transport.abort()

    async def _until(self, is_so: Callable[[], bool]) -> None:
        while not is_so():
            if self._failure:
                raise self._failure
            self._waiter = self._loop.create_future()
            timer = self._loop.call_later(self._timeout, self._fail, 504, "did not answer in time")
            try:
                await self._waiter
            finally:
                timer.cancel()

    def _wake(self) -> None:
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)

    def _fail(self, status: int, reason: str) -> None:
        self._failure = self._failure or OriginError(status, f"the origin {reason}")
        self._parser = None
        self.close()
        self._wake()

    # The transport calls these.

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._heard += len(data)
        try:
            if self._parser is None or self._has_ended:
                raise HttpParserError
            self._parser.feed_data(data)
        except (HttpParserError, HttpParserUpgrade):
            self._fail(502, "sent a malformed response")
        if not self._status and self._heard > _LONGEST_HEAD:
            self._fail(502, "sent too many header fields")
        if self._buffered > _MOST_BUFFERED and not self._transport.is_closing():
            self._transport.pause_reading()
        self._wake()

    def connection_lost(self, exc: Exception | None) -> None:
        self._fail(502, "cut the body short" if self._status else "hung up")

    def eof_received(self) -> None:
        framing = {b"content-length", b"transfer-encoding"}
        if self._status and framing.isdisjoint(dict(self._fields)):
            self._has_ended = True

    def pause_writing(self) -> None:
        self._is_congested = True

    def resume_writing(self) -> None:
        self._is_congested = False
        self._wake()

    # The parser calls these, and turns what they raise into its own error.

    def on_message_begin(self) -> None:
        if self._has_ended:
            raise ValueError("a response that nothing asked for")
        self._fields = []

    def on_header(self, name: bytes, value: bytes) -> None:
        if not self._status:  # Otherwise it is a trailer.
            self._fields.append((name.lower(), value.strip()))

    def on_headers_complete(self) -> None:
        assert self._parser is not None
        status = self._parser.get_status_code()
        coding = dict(self._fields).get(b"transfer-encoding", b"chunked")
        if not 100 <= status < 600 or coding.lower() != b"chunked":
            raise ValueError("a response that cannot be passed on")
        if status >= 200:
            self._status, self._keeps_alive = status, self._parser.should_keep_alive()
            self._has_ended = self._is_bodiless or status in (204, 304)

    def on_body(self, body: bytes) -> None:
        if self._has_ended:
            raise ValueError("a body where none belongs")
        self._body.append(body)
        self._buffered += len(body)

    def on_message_complete(self) -> None:
        self._has_ended = bool(self._status)
