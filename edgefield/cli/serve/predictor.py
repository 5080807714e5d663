"""`edgefield serve predictor`."""

import click

command = click.Command("predictor")
