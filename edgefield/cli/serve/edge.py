"""`edgefield serve edge`."""

import click

command = click.Command("edge")
