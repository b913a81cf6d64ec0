"""The commands map, lookup and info."""

import typer

commands = typer.Typer()
