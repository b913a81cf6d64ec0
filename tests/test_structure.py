"""Rules for the package as a whole. `make check` tests the order of its layers."""

import ast
import pickle
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import asfmap
from asfmap.grid.nodes import Grid
from asfmap.jobs.running import running

ROOT = Path(__file__).parent.parent
MODULES = {
    path.relative_to(ROOT / "asfmap"): ast.parse(path.read_text())
    for path in (ROOT / "asfmap").rglob("*.py")
}
NUMERICAL = ("physics", "samples", "grid", "maps", "receiver", "assessment")


def repeated(names):
    return [name for name, count in Counter(names).items() if count > 1]


def test_no_two_modules_or_classes_share_a_name():
    jobs = {path.name for path in MODULES if path.parts[0] == "jobs"}
    named = [p for p in MODULES if not (p.parts[0] == "cli" and p.name in jobs)]
    assert repeated(path.name for path in named) == ["__init__.py"]
    classes = [n for tree in MODULES.values() for n in tree.body if isinstance(n, ast.ClassDef)]
    assert repeated(node.name.lstrip("_") for node in classes) == []


def test_numerical_code_names_no_flag():
    flags = [
        (str(path), node.value)
        for path, tree in MODULES.items()
        for node in ast.walk(tree)
        if path.parts[0] in NUMERICAL
        and isinstance(node, ast.Constant)
        and re.search(r"--[a-z]", str(node.value))
    ]
    assert flags == []


def test_warnings_are_logged_only_as_findings():
    loggers = {
        str(path)
        for path, tree in MODULES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and node.attr == "warning"
    }
    assert loggers == {"findings.py"}


def test_a_limit_comes_back_whole_from_a_cluster():
    with pytest.raises(asfmap.AsfmapError) as raised:
        Grid.covering([0, 1], [0, 1], 5.0)
    refused = pytest.raises(asfmap.InputError, match=r"100,000\. Did you mean --spacing 5km")
    with refused, running():
        raise pickle.loads(pickle.dumps(raised.value))


def test_a_constant_with_a_unit_has_one_value():
    names = [
        name.id.lstrip("_")
        for tree in MODULES.values()
        for node in tree.body
        if isinstance(node, ast.Assign)
        for name in ast.walk(node.targets[0])
        if isinstance(name, ast.Name) and re.fullmatch("[A-Z_]+_(US|NS|M|S|DEG)", name.id)
    ]
    assert "NOTICEABLE_US" in names and repeated(names) == []


def test_only_one_module_stores_a_sigma_in_a_map():
    stored = {
        str(path)
        for path, tree in MODULES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.keyword) and node.arg in ("sigma", "common_sigma")
    }
    assert stored == {"maps/sigma.py"}


@pytest.mark.slow
def test_a_type_checker_sees_the_public_functions_and_their_results(tmp_path):
    names = "\n".join(f"reveal_type(asfmap.{name})" for name in asfmap.__all__)
    mistakes = 'asfmap.make_map("x", spacng=1)\nasfmap.mak_map\nasfmap.check("x")["problem"]'
    script = tmp_path / "script.py"
    script.write_text(f"import asfmap\n{mistakes}\n{names}\n")
    # Without the libraries' own types it takes seconds, and not a minute.
    quick = ["--no-site-packages", "--follow-imports=silent", "--cache-dir", tmp_path]
    command = [sys.executable, "-m", "mypy", *quick, script]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert 'Unexpected keyword argument "spacng"' in said and 'no attribute "mak_map"' in said
    assert 'has no key "problem"' in said
    assert said.count('Revealed type is "def (') == len(asfmap.__all__)
