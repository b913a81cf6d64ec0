"""Mistakes on the command line. `make release` runs these on the lowest version of Typer too."""

import pytest


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["info"], "Missing argument"),
        (["lookup", "outputs/incheon"], "Missing argument"),
        (["map", "surveys/incheon", "--spacing"], "requires an argument"),
        (["info", "outputs/incheon", "--jason"], "No such option"),
    ],
)
def test_a_mistake_is_named_with_no_traceback(run, arguments, words):
    result = run(*arguments)
    assert result.status == 2 and words in result.err
