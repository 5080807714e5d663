"""`edgefield serve origin`."""

import click

command = click.Command("origin")
