"""Whether other machines can install asfmap from wheels alone. It needs the package index."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
# Each platform, and whether it gets the current coastline.
PLATFORMS = {
    "x86_64-manylinux_2_28": True,
    "aarch64-manylinux_2_28": False,
    "x86_64-apple-darwin": False,
    "aarch64-apple-darwin": True,
    "x86_64-pc-windows-msvc": True,
}


def resolve(requirements, platform, python):
    command = [sys.executable, "-m", "uv", "pip", "compile", "-", "--only-binary", ":all:"]
    return subprocess.run(
        [*command, "--python-platform", platform, "--python-version", python],
        input="\n".join(requirements),
        capture_output=True,
        text=True,
        env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": "14.0"},  # netCDF4's oldest on ARM
    )


@pytest.mark.parametrize("python", ["3.11", "3.13"])
@pytest.mark.parametrize("platform", PLATFORMS)
def test_every_requirement_has_a_wheel(platform, python):
    done = resolve(PROJECT["project"]["dependencies"], platform, python)
    assert done.returncode == 0, done.stderr
    assert bool(re.search(r"(?m)^roaring-landmask==", done.stdout)) == PLATFORMS[platform]


@pytest.mark.parametrize("platform", [name for name, has in PLATFORMS.items() if not has])
def test_the_current_coastline_is_left_out_only_where_it_has_no_wheel(platform):
    """If this fails, the package has gained wheels: widen its marker in pyproject.toml."""
    done = resolve(PROJECT["project"]["optional-dependencies"]["coastline"], platform, "3.11")
    assert done.returncode != 0 and re.search("roaring-landmask.*no usable wheels", done.stderr)
