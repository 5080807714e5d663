"""`edgefield serve worker`."""

import os

import click

from edgefield.cli.options import tell


@click.command("worker")
@click.option(
    "--master",
    required=True,
    metavar="HOST:PORT",
    help="Where the run listens for workers, by its own --master.",
)
def command(master: str) -> None:
    """Send a share of the requests for runs on another host.

    The worker waits for the master, gets its requests and the edges' addresses from it, and then
    waits for the next run. It does whatever the master asks, so keep both on a private network.
    """
    from edgefield.errors import InputError
    from edgefield_loadgen.replay.plan import LOCUST, Address

    try:
        address = Address.parse(master)
    except ValueError as error:
        raise InputError(f"--master: {error}") from error
    tell(f"Waiting for a master at {address}")
    os.execv(LOCUST[0], [*LOCUST, "serve", str(address)])
