"""The package as users get it. `make release` runs these tests, which need the package index."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import asfmap
from tests.fields import needs

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]


def call(folder, *command, **variables):
    command, environment = list(map(str, command)), os.environ | variables
    return subprocess.check_output(command, cwd=folder, text=True, env=environment)


def commands_of(page):
    """The arguments of each asfmap command in a page's shell examples."""
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
    lines = [shlex.split(line, comments=True) for line in "".join(blocks).splitlines()]
    return [words[1:] for words in lines if words[:1] == ["asfmap"]]


def test_a_wheel_runs_the_walk_through(tmp_path):
    python = tmp_path / "venv" / "bin" / "python"
    call(tmp_path, sys.executable, "-m", "venv", "venv")
    call(tmp_path, sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob(f"asfmap-{asfmap.__version__}-*.whl")
    call(tmp_path, python, "-m", "pip", "install", "--quiet", "--no-compile", wheel)
    where = call(tmp_path, python, "-c", "import asfmap; print(asfmap.__file__)")
    assert where.startswith(str(tmp_path))
    for arguments in commands_of("docs/walkthrough.md"):
        once = ["--once"] * (arguments[0] == "watch")
        call(tmp_path, python.with_name("asfmap"), *arguments, *once)
    for name in ("harbour/live.html", "harbour/report.html", "voyage/assessment.html"):
        assert (tmp_path / "outputs" / name).stat().st_size > 10_000
    assert asfmap.info(tmp_path / "harbour.asfm")["surveyed"]


def test_a_git_url_runs_the_readme(tmp_path):
    needs("git")
    folders = {"UV_TOOL_DIR": str(tmp_path / "tools"), "UV_TOOL_BIN_DIR": str(tmp_path / "bin")}
    uv = [sys.executable, "-m", "uv", "tool", "install", "--quiet", "--python", sys.executable]
    call(tmp_path, *uv, f"git+{ROOT.resolve().as_uri()}", **folders)
    for arguments in commands_of("README.md"):
        call(tmp_path, tmp_path / "bin" / "asfmap", *arguments)
    assert asfmap.info(tmp_path / "outputs" / "harbour")["verdict"]["status"] == "fit"
