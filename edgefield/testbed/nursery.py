"""A process that imports the services once, and forks one for each order that it is sent.

Imports are nearly all of a service's start and half of its memory, and a run has eight services or
more. The fork server of `multiprocessing` would do, but it shares the terminal's process group, so
a closed terminal would end it before the run has kept its results.
"""

import gc
import importlib
import json
import os
import signal
import socket
import sys
from contextlib import suppress
from typing import Any

_SHARED = (
    "edgefield.cli.serve",
    "edgefield_services.edge.app",
    "edgefield_services.monitor.app",
    "edgefield_services.origin",
    "edgefield_services.predictor.app",
    "edgefield_services.predictor.feed",
    "httpcore",
    "uvloop",
)
_LONGEST_ORDER = 2**18


def await_birth(orders: socket.socket) -> tuple[dict[str, Any], int, int] | None:
    """Fork for each order until the parent has gone. Only a child returns anything.

    An order comes with three descriptors: a pipe that is to hear the child's process id and then
    its exit status, a log, and a listening socket.
    """
    pipes: dict[int, int] = {}

    def tell(pipe: int, number: int) -> None:
        with suppress(BrokenPipeError):
            os.write(pipe, number.to_bytes(4, signed=True))

    def reap(*_: object) -> None:
        for child in list(pipes):
            with suppress(ChildProcessError):  # this handler can interrupt itself
                ended, status = os.waitpid(child, os.WNOHANG)
                if ended:
                    tell(pipe := pipes.pop(child), os.waitstatus_to_exitcode(status))
                    os.close(pipe)

    signal.signal(signal.SIGCHLD, reap)
    while (received := socket.recv_fds(orders, _LONGEST_ORDER, 3))[0]:
        pipe, log, listener = received[1]
        if not (child := os.fork()):
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            for descriptor in (pipe, *pipes.values()):
                os.close(descriptor)
            return json.loads(received[0]), log, listener
        os.close(log)
        os.close(listener)
        tell(pipe, child)
        pipes[child] = pipe
        reap()
    return None


def become(order: dict[str, Any], log: int, listener: int) -> None:
    """Go on as `edgefield serve` would have."""
    from setproctitle import setproctitle

    from edgefield.cli import main

    for stream in (sys.stdout, sys.stderr):
        os.dup2(log, stream.fileno())
    os.environ.update(order["env"])
    os.chdir(order["cwd"])
    setproctitle(" ".join(["edgefield", *order["arguments"]]))
    gc.enable()
    main([*order["arguments"], f"--fd={listener}"], prog_name="edgefield")


if __name__ == "__main__":
    gc.disable()
    for module in _SHARED:
        importlib.import_module(module)
    gc.freeze()  # A collection would write to every object, and so copy all the shared pages.
    with socket.socket(fileno=int(sys.argv[1])) as channel:
        birth = await_birth(channel)
    if birth:
        become(*birth)
