"""The commands export and decoder."""

import typer

commands = typer.Typer()
