"""A service that the nursery forks, as the supervisor sees it."""

import json
import os
import select
import signal
import socket
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO


class Forked:
    """It has the methods of `Popen` that the supervisor uses."""

    def __init__(
        self,
        nursery: socket.socket,
        arguments: Sequence[str],
        env: Mapping[str, str],
        cwd: Path,
        log: BinaryIO,
        listener: socket.socket,
    ) -> None:
        self._pipe, theirs = os.pipe()
        self._heard: list[int] = []
        """Its process id, and then its exit status."""
        order = json.dumps({"arguments": arguments, "env": env, "cwd": str(cwd)}).encode()
        with suppress(ConnectionError):  # The supervisor names a nursery that has died.
            socket.send_fds(nursery, [order], [theirs, log.fileno(), listener.fileno()])
        os.close(theirs)

    def poll(self) -> int | None:
        return self._hear(2, timeout=0)

    def wait(self, timeout: float | None = None) -> int:
        if (status := self._hear(2, timeout)) is None:
            raise subprocess.TimeoutExpired("edgefield serve", timeout or 0)
        return status

    def terminate(self) -> None:
        self._signal(signal.SIGTERM)

    def kill(self) -> None:
        self._signal(signal.SIGKILL)

    def _signal(self, number: int) -> None:
        if (pid := self._hear(1, timeout=None)) and self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(pid, number)

    def _hear(self, count: int, timeout: float | None) -> int | None:
        """The `count`th number from the nursery, if it comes in time."""
        while len(self._heard) < count:
            waiting = select.poll()
            waiting.register(self._pipe, select.POLLIN)
            if not waiting.poll(None if timeout is None else 1000 * timeout):
                return None
            if word := os.read(self._pipe, 4):
                self._heard.append(int.from_bytes(word, signed=True))
            else:
                self._heard = [0, -signal.SIGKILL]  # With the nursery gone, the keeper ends it.
            if len(self._heard) == 2:
                os.close(self._pipe)
        return self._heard[count - 1]
