"""The commands assess and diff."""

import typer

commands = typer.Typer()
