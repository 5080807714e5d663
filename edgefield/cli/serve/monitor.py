"""`edgefield serve monitor`."""

import click

command = click.Command("monitor")
