"""The commands init and fixes."""

import typer

commands = typer.Typer()
