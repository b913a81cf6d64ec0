import logging
import re
import sys

import pytest

from asfmap.cli.console import say, show_log
from asfmap.progress import tracked


@pytest.fixture
def work(monkeypatch, capsys):
    """Do 12 pieces of work of 4 s each, and give what was written to stderr."""
    clock = [0.0]
    for name in ("time.monotonic", "tqdm.std.time"):
        monkeypatch.setattr(name, lambda: clock[0])

    def work(*, terminal, quiet=False, fail_at=None):
        monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal, raising=False)
        show_log(quiet)
        for number in tracked(range(12), 12, "Working"):
            clock[0] += 4
            if number == fail_at:
                say("error: no")
                break
        return capsys.readouterr().err

    yield work
    logging.getLogger("asfmap").handlers.clear()
    logging.getLogger("asfmap").setLevel(logging.NOTSET)


def screen(text):
    """What a terminal shows in the end."""
    shown = []
    for line in re.sub("\x1b.*?m", "", text).split("\n"):
        cells = ""
        for part in line.split("\r"):
            cells = part + cells[len(part) :]
        shown.append(cells.rstrip())
    return shown


def test_a_file_gets_a_plain_line_now_and_then(work):
    assert work(terminal=False).split("\n") == [
        "Working",
        "  3 of 12, about 35 s left",
        "  6 of 12, about 25 s left",
        "  9 of 12, about 12 s left",
        "",
    ]


def test_a_terminal_gets_a_bar_that_goes_away(work):
    text = work(terminal=True)
    assert "\r  [############------------] 6 of 12, about 25 s left" in text
    assert screen(text) == ["Working", ""]


def test_a_message_takes_the_place_of_the_bar(work):
    assert screen(work(terminal=True, fail_at=5)) == ["Working", "error: no", ""]


def test_quiet_hides_it(work):
    assert work(terminal=True, quiet=True) == ""
