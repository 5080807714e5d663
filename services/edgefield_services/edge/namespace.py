"""One edge's part of Redis, and the lease that makes it the only writer there."""

import asyncio
import itertools
import secrets
from collections.abc import AsyncIterator, Collection
from typing import Any
from urllib.parse import quote, urlsplit

from redis.asyncio import Redis, RedisCluster
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import RedisClusterException, RedisError

from edgefield_services.edge.errors import SetupError

LEASE_SECONDS = 5.0
RENEWAL_SECONDS = 0.5
FAILURES = (RedisError, RedisClusterException, OSError)
"""What any call to Redis may raise. A timeout is an OSError."""

Command = tuple[Any, ...]

_KEYS_A_COMMAND = 1000
_TAKEN, _FREE, _KEPT = range(3)
_RENEW = f"""
local holder = redis.call('GET', KEYS[1])
if holder == ARGV[1] then redis.call('PEXPIRE', KEYS[1], ARGV[2]) return {_KEPT} end
if holder then return {_TAKEN} end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return {_FREE}
"""
_RELEASE = "if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end"


class LeaseTakenError(RedisError):
    """Another edge holds the namespace."""


class Namespace:
    """The keys `edgefield:{NAME}:*`. The braces put them all in one slot of a cluster."""

    def __init__(self, url: str, name: str, timeout: float) -> None:
        self.name = name
        self.timeout = timeout
        self.prefix = b"edgefield:{%s}:" % quote(name, safe=":@").encode()
        self._url = url
        self._lease = self.prefix + b"lease"
        self._holder = secrets.token_hex(8)
        self._client: Redis | RedisCluster | None = None
        try:
            parts = urlsplit(url)
            # An unescaped / ? or # in a password would pass its start off as the host or port.
            if "@" in parts.query + parts.fragment + (parts.path if parts.netloc else ""):
                raise ValueError
            Redis.from_url(url).connection_pool.make_connection()  # type: ignore[no-untyped-call]
        except (ValueError, TypeError, RedisError):
            raise SetupError(
                "--redis-url must look like redis://[:PASSWORD@]HOST:PORT[/DB], rediss://... or "
                "unix:///PATH, with any special character in the password percent-encoded"
            ) from None

    async def run(self, *commands: Command, patience: float = 0) -> list[Any]:
        """Each command's answer or error, in one round trip."""
        async with asyncio.timeout(self.timeout + patience):
            pipeline = (self._client or await self._connect()).pipeline(transaction=False)
            for command in commands:
                pipeline.execute_command(*command)
            return await pipeline.execute(raise_on_error=False)

    async def ask(self, *command: object) -> Any:
        [answer] = await self.run(command)
        if isinstance(answer, Exception):
            raise answer
        return answer

    async def claim(self) -> None:
        """Take the lease, waiting out a dead holder's. A holder that renews it is alive."""
        left = LEASE_SECONDS * 1000
        while True:
            try:
                await self.renew()
                return
            except LeaseTakenError:
                before, left = left, await self.ask("PTTL", self._lease)
                if left > before or left == -1:
                    raise
            await asyncio.sleep(RENEWAL_SECONDS / 5)

    async def renew(self) -> bool:
        """Hold the lease for longer, and say whether it had been held without a break."""
        found = await self.ask(
            "EVAL", _RENEW, 1, self._lease, self._holder, int(LEASE_SECONDS * 1000)
        )
        if found == _TAKEN:
            raise LeaseTakenError(f"another edge holds the namespace {self.name!r}")
        return bool(found == _KEPT)

    async def release(self) -> None:
        await self.ask("EVAL", _RELEASE, 1, self._lease, self._holder)

    async def bodies(self) -> set[bytes]:
        """The names of all the bodies here."""
        return {name async for name in self._scan(self.prefix + b"*")} - {self._lease}

    async def clear_abandoned(self) -> None:
        """Delete the bodies in every namespace that has no lease: their edges were killed."""
        abandoned: dict[bytes, list[bytes] | None] = {}
        async for name in self._scan(b"edgefield:{*}:*"):
            prefix = name[: name.index(b"}") + 2]
            if prefix not in abandoned:
                abandoned[prefix] = None if await self.ask("EXISTS", prefix + b"lease") else []
            if (names := abandoned[prefix]) is not None and name != prefix + b"lease":
                names.append(name)
        for prefix, names in abandoned.items():
            if names and not await self.ask("EXISTS", prefix + b"lease"):
                await self.run(*deletions(names))

    async def disconnect(self) -> None:
        """The next call connects anew."""
        client, self._client = self._client, None
        if client is not None:
            await client.aclose()

    async def _scan(self, pattern: bytes) -> AsyncIterator[bytes]:
        client = self._client or await self._connect()
        names = client.scan_iter(pattern, count=_KEYS_A_COMMAND)
        while True:
            async with asyncio.timeout(60 * self.timeout):
                name = await anext(names, None)
            if name is None:
                return
            yield name

    async def _connect(self) -> Redis | RedisCluster:
        options: dict[str, Any] = {
            "retry": Retry(NoBackoff(), 1),
            "socket_timeout": None,
            "socket_connect_timeout": self.timeout,
        }
        client = Redis.from_url(self._url, **options)
        try:
            clustered = (await client.info("cluster")).get("cluster_enabled")
        except BaseException:
            await client.aclose()
            raise
        if clustered:
            await client.aclose()
        self._client = RedisCluster.from_url(self._url, **options) if clustered else client
        return self._client


def deletions(names: Collection[bytes]) -> list[Command]:
    """Commands that delete these keys, none so long that it holds Redis up."""
    rest = iter(names)
    starts = range(0, len(names), _KEYS_A_COMMAND)
    return [("UNLINK", *itertools.islice(rest, _KEYS_A_COMMAND)) for _ in starts]
