"""The Locust runners that a process can be: a master, a worker, or both in one.

Locust is used as a library, so no configuration file or LOCUST_ option of the user's applies.
"""

import signal
import sys
import time
from collections.abc import Callable

import gevent
import zmq
from gevent.event import AsyncResult
from locust import runners
from locust.env import Environment

from edgefield_loadgen.open_files import allow_many_connections
from edgefield_loadgen.replay.conductor import Conductor, ReplayError
from edgefield_loadgen.replay.plan import Address, Plan
from edgefield_loadgen.replay.player import Player
from edgefield_loadgen.replay.status import LoadStatus, Tally
from edgefield_loadgen.replay.web import serve_page

# Locust's 3 would take a worker on a busy machine for lost.
_MISSED_HEARTBEATS = 30


class _Ending:
    """The first thing to end a process's work. A greenlet's failure would otherwise be a hang."""

    def __init__(self, environment: Environment) -> None:
        self._result = AsyncResult()
        environment.events.user_error.add_listener(lambda exception, **_: self.fail(exception))

    def spawn(self, work: Callable[[], object], *, last: bool = False) -> None:
        """Run `work` in the background. If it is the `last`, its return is the end."""

        def guarded() -> None:
            try:
                work()
            except Exception as error:
                self.fail(error)
            else:
                if last:
                    self._result.set()

        gevent.spawn(guarded)

    def fail(self, error: BaseException) -> None:
        self._result.set_exception(error)

    def wait(self) -> None:
        self._result.get()


def lead(plan: Plan, token: str | None) -> None:
    """Conduct a replay, and play it too if it has no workers. SIGTERM stops it in good order."""
    allow_many_connections()
    environment = Environment()
    ending = _Ending(environment)
    status = LoadStatus(policies={policy: Tally() for policy in plan.edges})
    runner: runners.Runner
    if plan.master:
        runners.HEARTBEAT_LIVENESS = _MISSED_HEARTBEATS
        runner = environment.create_master_runner(plan.master.url_host, plan.master.port)
        status.master = str(Address(plan.master.host, runner.server.port))
    else:
        runner = environment.create_local_runner()
    conductor = Conductor(runner, plan, status, token)
    gevent.signal_handler(signal.SIGTERM, conductor.stop)
    if plan.web:
        status.web = str(serve_page(runner, plan.web))
    if not plan.master:
        Player(runner, ending.spawn).join()
    ending.spawn(conductor.watch)
    ending.spawn(conductor.conduct, last=True)
    ending.wait()


def follow(master: Address) -> None:
    """Play for a master until it has gone, or give up if none answers for some minutes.

    SIGTERM and Ctrl-C raise `KeyboardInterrupt`, once the master has been told.
    """
    allow_many_connections()
    environment = Environment()
    ending = _Ending(environment)
    for number in (signal.SIGTERM, signal.SIGINT):
        gevent.signal_handler(number, ending.fail, KeyboardInterrupt())
    ending.spawn(lambda: _attend(environment, master, ending), last=True)
    try:
        ending.wait()
    except BaseException:
        if environment.runner:
            environment.runner.send_message("quit")
            gevent.sleep(0.2)  # for the message to leave
        raise


def _attend(environment: Environment, master: Address, ending: _Ending) -> None:
    try:
        runner = environment.create_worker_runner(master.url_host, master.port)
    except ConnectionError:
        return
    print(f"Joined the master at {master}", file=sys.stderr)
    runner.register_message("refuse", lambda msg, **_: ending.fail(ReplayError(msg.data)))
    # A closed connection shows at once that the master has gone; heartbeats, after a minute.
    ending.spawn(runner.client.socket.get_monitor_socket(zmq.EVENT_DISCONNECTED).recv, last=True)
    runner.last_heartbeat_timestamp = time.time()
    Player(runner, ending.spawn).join()
    runner.greenlet.join()
