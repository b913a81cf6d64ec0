"""The command watch."""

import signal
import threading
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from asfmap.cli.console import SurveyFilePath, say
from asfmap.cli.destination import default_folder
from asfmap.interruption import clearing_away

commands = typer.Typer()


@commands.command()
def watch(
    survey: SurveyFilePath,
    out: Annotated[
        Path | None, typer.Option(help="The folder of live.html.  [default: outputs/<name>]")
    ] = None,
    every: Annotated[str, typer.Option(help="The time between updates, such as 2min.")] = "30s",
    once: Annotated[bool, typer.Option("--once", help="Make one update, and exit.")] = False,
    margin: Annotated[str | None, typer.Option(help="As for map.")] = None,
    area: Annotated[
        str | None, typer.Option(help="As for map. Lines are planned inside this area.")
    ] = None,
) -> None:
    """Show a survey's quality on a page, while its logs are being written."""
    from asfmap.findings import muted
    from asfmap.jobs.watch import watch
    from asfmap.survey.toml_file import read_survey_file

    with muted():
        out = out or default_folder(read_survey_file(survey, logs_may_lack=True).name)
    if threading.current_thread() is threading.main_thread() and not once:
        for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):  # so that the page can say that it has ended
            if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
                signal.signal(getattr(signal, name), signal.default_int_handler)
    with nullcontext() if once else clearing_away(is_normal_end=True):
        state = watch(survey, out=out, every=every, once=once, margin=margin, area=area)
    if once:
        say(f"Alarms: {len(state['alarms']) or 'none'}. Open {out / 'live.html'}.")
