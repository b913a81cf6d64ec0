import os
import shutil
import subprocess
import zipfile
from functools import partial
from pathlib import Path

import pytest

import asfmap

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Werror"]
DRIVER = Path(__file__).with_name("driver.c")
LIBRARY = ("asfm.c", "asfm_bundle.c", "asfm_toa.c", "asfm_fix.c")
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]


def unavailable(reason):
    """Skip on a developer's machine, but never let CI pass without the C tests."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def compiled(folder, *arguments):
    """Run the compiler, strictly, in a folder. Returns that folder."""
    compiler = shutil.which(os.environ.get("CC", "cc"))
    if not compiler:
        unavailable("there is no C compiler")
    command = [compiler, *STRICT, "-I.", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture(scope="session")
def compile_c(tmp_path_factory):
    """Run the compiler in a folder that holds the decoder."""
    folder = tmp_path_factory.mktemp("decoder")
    asfmap.write_decoder(folder)
    return partial(compiled, folder)


@pytest.fixture(scope="session")
def sanitized_library(once):
    """The library's object files with the sanitizers, by the names of their sources."""

    def make(folder):
        (folder / "probe.c").write_text("int main(void) { return 0; }\n")
        try:
            subprocess.run([compiled(folder, *SANITIZERS, "probe.c") / "a.out"], check=True)
        except (AssertionError, subprocess.CalledProcessError):
            unavailable("the C compiler has no working sanitizer runtime")
        asfmap.write_decoder(folder / "c")
        compiled(folder / "c", *SANITIZERS, "-O1", "-g", "-c", *LIBRARY)
        return {name: (folder / "c" / name).with_suffix(".o") for name in LIBRARY}

    return once("sanitized", make)


@pytest.fixture(scope="session")
def sanitized(compile_c, sanitized_library):
    """Build a program with the sanitizers. Send it commands, and get the words of each answer."""

    def sanitized(name, *sources):
        files = (sanitized_library.get(each, each) for each in sources)
        return asking(compile_c(*SANITIZERS, "-g", *files, "-lm", "-o", name) / name)

    return sanitized


@pytest.fixture(scope="session")
def c_decoder(sanitized):
    return sanitized("driver", *LIBRARY[:3], DRIVER)


@pytest.fixture(scope="session")
def c_fix(sanitized):
    return sanitized("fix_driver", *LIBRARY, DRIVER.with_name("fix_driver.c"))


@pytest.fixture(scope="session", params=["0.1.0", "0.2.0", "0.3.0"])
def released_decoder(request, compile_c, tmp_path_factory):
    """driver.c, built with the decoder of a release. That of 0.1.0 reads no bundle."""
    folder = tmp_path_factory.mktemp("released")
    with zipfile.ZipFile(DRIVER.with_name(f"decoder-{request.param}.zip")) as archive:
        archive.extractall(folder)
    shutil.copy(DRIVER, folder)  # beside the old headers, which it then includes
    flags = ["-DCORE_OF_0_1_0"] * (request.param == "0.1.0")
    compile_c(*flags, *folder.glob("*.c"), "-lm", "-o", folder / "old")
    ask = asking(folder / "old")
    ask.has_bundles, ask.has_format_2 = not flags, request.param >= "0.3.0"
    return ask


def asking(program):
    def ask(*commands):
        """A command is a line of text, or a map's bytes to open."""
        lines = [c if isinstance(c, str) else f"open {len(c)} {c.hex()}" for c in commands]
        done = subprocess.run(
            [program], input="\n".join(lines), capture_output=True, text=True, timeout=120
        )
        assert (done.returncode, done.stderr) == (0, "")
        return [[_word(word) for word in line.split()] for line in done.stdout.splitlines()]

    return ask


def _word(word):
    if word[0] == "x":
        return bytes.fromhex(word[1:])
    return int(word) if word.lstrip("-").isdigit() else float(word)


def open_bundle(data):
    return f"bundle {len(data)} {data.hex()}"
