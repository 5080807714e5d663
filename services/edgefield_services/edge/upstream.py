"""The client that fetches from the origin."""

import re
import time
from collections.abc import AsyncIterator
from email.utils import formatdate
from typing import Self

import aiohttp
from yarl import URL

from edgefield_services.edge.errors import OriginError, SetupError
from edgefield_services.edge.http.messages import Request, Response, end_to_end, without

_FAILURES = (aiohttp.ClientError, aiohttp.http.HttpProcessingError, OSError)
_CONTROL_CHARACTER = re.compile(rb"[\x00-\x08\x0a-\x1f\x7f]")


class Reply:
    """A response whose body is still arriving. `response.body` is what has been buffered."""

    def __init__(self, source: aiohttp.ClientResponse) -> None:
        self._source = source
        self.length = source.content_length
        self.is_whole = False
        fields = end_to_end([(name.lower(), value.strip()) for name, value in source.raw_headers])
        if "Date" not in source.headers:
            fields.append((b"date", formatdate(time.time(), usegmt=True).encode()))
        self.response = Response(source.status, fields)

    async def buffer(self, limit: int) -> bool:
        """Read the body unless it proves longer than the limit, and say whether it is whole."""
        if self.is_whole or (self.length or 0) > limit:
            return self.is_whole
        chunks, size = [self.response.body], len(self.response.body)
        while size <= limit and not self.is_whole:
            chunks.append(await self.read())
            size += len(chunks[-1])
        self.response.body = b"".join(chunks)
        return size <= limit

    async def read(self) -> bytes:
        """The next part of the body."""
        try:
            chunk = await self._source.content.readany()
        except _FAILURES as error:
            self.close()
            raise _explained(error, "cut the body short") from error
        self.is_whole = self._source.content.at_eof()
        return chunk

    def complete_with(self, response: Response) -> None:
        """Read no more: this whole response stands for the reply."""
        self.close()
        self.response, self.is_whole = response, True

    def close(self) -> None:
        self._source.close()


class Upstream:
    """Sends requests to targets under one prefix. It follows no redirect and alters no body."""

    def __init__(self, prefix: str, name: str, timeout: float) -> None:
        try:
            url = URL(prefix)
        except ValueError:
            url = URL()
        if url.scheme not in ("http", "https") or not url.host or url.user or "#" in prefix:
            raise SetupError(
                "--origin-url must be an http or https URL with no user or fragment, "
                "such as http://127.0.0.1:8001/content/"
            )
        # With the path's first slash in place, no target can extend the host's name.
        self.prefix = f"{url.origin()}{url.raw_path_qs}"
        self._via = ("via", "1.1 " + re.sub(r"[^\w.-]", "-", name))
        self._timeout = aiohttp.ClientTimeout(sock_connect=timeout, sock_read=timeout)

    async def __aenter__(self) -> Self:
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0),
            cookie_jar=aiohttp.DummyCookieJar(),
            timeout=self._timeout,
            auto_decompress=False,
            skip_auto_headers=("Accept", "Accept-Encoding", "Content-Type", "User-Agent"),
            max_field_size=2**16,
        )
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._session.close()

    async def send(
        self, request: Request, path: str, body: AsyncIterator[bytes] | None = None
    ) -> Reply:
        """The origin's reply, as soon as its head has come."""
        own = (b"host", b"expect") if body else (b"host", b"expect", b"content-length")
        fields = without(end_to_end(request.fields), own)
        headers = [(name.decode(), _text(value)) for name, value in fields]
        try:
            source = await self._session.request(
                request.method,
                URL(self.prefix + path, encoded=True),
                headers=[*headers, self._via],
                data=body,
                allow_redirects=False,
            )
        except _FAILURES as error:
            raise _explained(error, "cannot be reached, or did not speak HTTP") from error
        values = b"".join([value for _, value in source.raw_headers])
        if not 200 <= source.status < 600 or _CONTROL_CHARACTER.search(values):
            source.close()
            raise OriginError(502, "the origin sent a malformed response")
        return Reply(source)


def _text(value: bytes) -> str:
    """aiohttp writes UTF-8, so only a value in another encoding changes."""
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.decode("latin-1")


def _explained(error: Exception, otherwise: str) -> OriginError:
    if isinstance(error, TimeoutError):
        return OriginError(504, "the origin did not answer in time")
    return OriginError(502, f"the origin {otherwise}")
