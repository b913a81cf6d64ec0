"""The manual against the package. Sphinx checks its links."""

import re
from pathlib import Path

import typer.main

from asfmap.cli import app
from asfmap.samples.epochs import FLAG_NAMES

ROOT = Path(__file__).parents[2]


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def test_the_readme_lists_each_page_once_under_its_reader():
    groups = text_of("README.md").split("\n### ")[1:]
    headings = [group.partition("\n")[0] for group in groups]
    assert headings == ["First map", "How to", "Reference", "How it works"]
    listed = re.findall(r"(?m)^\| \[.+?\]\((.+?)\)", "".join(groups))
    pages = [f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md")]
    assert sorted(listed) == sorted(
        [*pages, "docs/notebook.ipynb", "CHANGELOG.md", "surveys/README.md"]
    )


def test_the_manual_lists_each_command():
    listed = re.findall(r"(?m)^\| `([a-z]+) ", text_of("docs/commands.md").split("\n## ")[0])
    assert set(listed) == set(typer.main.get_command(app).commands)


def test_the_manual_lists_each_flag():
    section = text_of("docs/samples.md").split("\n## Flags\n")[1].split("\n#")[0]
    assert set(re.findall(r"(?m)^\| `(\w+)` \|", section)) == set(FLAG_NAMES) - {""}


def test_help_offers_a_samples_table_where_the_manual_does():
    sentence = re.search(r"file\. (.+?) also take a samples table", text_of("docs/commands.md"))
    offered = {
        name
        for name, command in typer.main.get_command(app).commands.items()
        if any("samples table" in (each.help or "") for each in command.params)
    }
    assert offered == set(re.findall(r"`(\w+)`", sentence[1]))


def test_make_help_lists_each_target_and_benchmark():
    makefile = text_of("Makefile")
    shown = makefile.split("\nhelp:\n")[1].split("\n\n")[0]
    targets = re.search(r"\.PHONY: help (.+)", makefile)[1].split()
    assert set(re.findall(r'"make ([\w-]+)', shown)) == set(targets)
    programs = {
        path.stem
        for path in (ROOT / "benchmarks").glob("*.py")
        if '__name__ == "__main__"' in path.read_text(encoding="utf-8")
    }
    named = " ".join(re.findall(r"BENCH='(.+?)'", shown)).split()
    assert set(named) == programs - {"gridders"}  # which `peers` runs
