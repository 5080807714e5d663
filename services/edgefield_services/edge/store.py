"""The bodies in Redis: read and written in batches, and put right after an outage."""

import asyncio
import itertools
import logging
import secrets
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

from redis.exceptions import AuthenticationError, NoPermissionError

from edgefield_services.edge.errors import SetupError
from edgefield_services.edge.link import FAILURES, Command, Link
from edgefield_services.edge.namespace import (
    LEASE_SECONDS,
    RENEWAL_SECONDS,
    LeaseTakenError,
    Namespace,
    deletions,
)

_SLOWEST_BYTES_A_SECOND = 10e6
_Result = TypeVar("_Result")

log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Batch:
    """Writes go first and deletions last. No name is used twice, so that order is always right."""

    writes: list[Command] = field(default_factory=list)
    writers: list[asyncio.Future[bool]] = field(default_factory=list)
    reads: list[bytes] = field(default_factory=list)
    readers: list[asyncio.Future[bytes | None]] = field(default_factory=list)
    deletions: list[bytes] = field(default_factory=list)
    watchers: list[asyncio.Future[None]] = field(default_factory=list)


class Store:
    """Calls take effect in the order in which they are made, and none raises.

    All that one turn of the event loop asks for shares one round trip. While Redis is away, reads
    find nothing and writes fail, at once. `held` gives the names that should exist.
    """

    def __init__(
        self,
        link: Link,
        namespace: str,
        held: Callable[[], set[bytes]],
        on_fault: Callable[[], None],
        on_loss: Callable[[set[bytes]], None],
    ) -> None:
        self.is_up = False
        self.trouble: str | None = None
        self._link = link
        self._namespace = Namespace(link, namespace)
        self._on_fault = on_fault
        self._on_loss = on_loss
        self._held = held
        self._serials = itertools.count(secrets.randbits(47))
        self._batch = _Batch()
        self._has_work = asyncio.Event()

    async def claim(self) -> None:
        """Take the namespace before serving. A Redis that is merely away is tried again later."""
        try:
            await self._namespace.claim()
        except LeaseTakenError as error:
            raise SetupError(f"{error}; stop it, or give this one another --namespace") from None
        except (AuthenticationError, NoPermissionError):
            raise SetupError("Redis refused the user or password in --redis-url") from None
        except FAILURES as error:
            self._go_down(error)
        finally:
            await self._link.close()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Keep the lease and send batches. On the way out, leave nothing in Redis."""
        self._loop = asyncio.get_running_loop()
        tasks = [asyncio.create_task(self._send_batches())]
        await self._check()
        tasks += [asyncio.create_task(job) for job in (self._watch(), self._clear_abandoned())]
        try:
            yield
        finally:
            await self.settle()
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
            with suppress(*FAILURES):
                await self._link.run(*deletions(self._held()))
                await self._namespace.release()
            await self._link.close()

    def read(self, name: bytes) -> asyncio.Future[bytes | None]:
        future = self._loop.create_future()
        self._batch.reads.append(name)
        self._batch.readers.append(future)
        self._has_work.set()
        return future

    def write(self, key: str, value: bytes) -> tuple[bytes, asyncio.Future[bool]]:
        """A new name for the value, which can be read at once, and whether Redis took it."""
        name = b"%s%x:%s" % (self._namespace.prefix, next(self._serials), key.encode())
        future = self._loop.create_future()
        self._batch.writes.append(("SET", name, value))
        self._batch.writers.append(future)
        self._has_work.set()
        return name, future

    def delete(self, name: bytes) -> None:
        self._batch.deletions.append(name)
        self._has_work.set()

    async def settle(self) -> None:
        """Wait until all that has been asked for is done."""
        future = self._loop.create_future()
        self._batch.watchers.append(future)
        self._has_work.set()
        await future

    async def _send_batches(self) -> None:
        while await self._has_work.wait():
            self._has_work.clear()
            batch, self._batch = self._batch, _Batch()
            answers = await self._send(batch) if self.is_up else []
            written, read = answers[: len(batch.writes)], answers[len(batch.writes) :]
            _resolve(batch.writers, [not isinstance(a, Exception) for a in written], False)
            _resolve(batch.readers, read[0] if read and batch.reads else [], None)
            _resolve(batch.watchers, [], None)

    async def _send(self, batch: _Batch) -> list[Any]:
        """The answers, or none. Deletions that are lost here are made up for by `_reconcile`."""
        reads = [("MGET", *batch.reads)] if batch.reads else []
        patience = sum(len(write[2]) for write in batch.writes) / _SLOWEST_BYTES_A_SECOND
        commands = *batch.writes, *reads, *deletions(batch.deletions)
        try:
            answers = await self._link.run(*commands, patience=patience)
        except FAILURES as error:
            self._go_down(error)
            return []
        for position, answer in enumerate(answers):
            if isinstance(answer, Exception):
                if position >= len(batch.writes):
                    self._go_down(answer)
                    return []
                self._report(f"Redis refuses writes ({type(answer).__name__})")
        return answers

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(RENEWAL_SECONDS)
            await self._check()

    async def _check(self) -> None:
        try:
            if not (await self._namespace.renew() and self.is_up):
                self.is_up = True
                await self._reconcile()
            if self.trouble and await self._namespace.takes_writes() and self.is_up:
                self.trouble = None
                log.warning("Redis is back")
        except FAILURES as error:
            self._go_down(error)

    async def _reconcile(self) -> None:
        """Delete what Redis has and should not, and report what it should have and has not."""
        expected = self._held()
        await self.settle()
        found = await self._namespace.bodies()
        held = self._held()
        for name in found - held:
            self.delete(name)
        if lost := (expected - found) & held:
            self._on_loss(lost)
        await self.settle()

    async def _clear_abandoned(self) -> None:
        # After this long with Redis in reach, every edge that lives has renewed its lease.
        since = time.monotonic()
        while time.monotonic() - since < LEASE_SECONDS + RENEWAL_SECONDS:
            await asyncio.sleep(RENEWAL_SECONDS)
            since = since if self.is_up else time.monotonic()
        with suppress(*FAILURES):
            await self._namespace.clear_abandoned()

    def _go_down(self, error: Exception) -> None:
        self.is_up = False
        # Only the error's kind is told, so that nothing of the URL can reach a log or a page.
        taken = isinstance(error, LeaseTakenError)
        self._report(str(error) if taken else f"Redis is away ({type(error).__name__})")

    def _report(self, trouble: str) -> None:
        self._on_fault()
        if trouble != self.trouble:
            self.trouble = trouble
            log.warning("%s; serving from the origin", trouble)


def _resolve(
    futures: list[asyncio.Future[_Result]], results: list[_Result], otherwise: _Result
) -> None:
    for future, result in zip(futures, results or itertools.repeat(otherwise), strict=False):
        if not future.done():
            future.set_result(result)
