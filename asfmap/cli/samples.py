"""The commands samples and check."""

import typer

commands = typer.Typer()
