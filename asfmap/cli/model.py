"""The commands predict and plan."""

import typer

commands = typer.Typer()
