"""The examples in the README and the docs run, and print what they show."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import mpmath
import pytest

import hpsinc
from hpsinc.proof.results import check_result

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(console|pycon|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def run_commands(block):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for line, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE):
        result = subprocess.run(
            line, shell=True, capture_output=True, text=True, env=os.environ | {"PATH": path}
        )
        status = re.search(r"# exit status (\d)", line)
        assert result.returncode == (int(status[1]) if status else 0), result.stderr
        output = result.stdout + (result.stderr if result.returncode else "")
        assert doctest.OutputChecker().check_output(shown, output, FLAGS), f"{line}\n{output}"


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mpmath.mp.dps, names = 15, {"__name__": "example"}
    for kind, block in BLOCK.findall(page.read_text("utf-8")):
        if kind == "console":
            run_commands(block)
        elif kind == "python":
            exec(block, names)
        else:
            test = doctest.DocTestParser().get_doctest(block, names, page.name, str(page), 0)
            assert doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False).failed == 0
            names = test.globs


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_reference_names_everything_public():
    text = (ROOT / "docs" / "reference.md").read_text("utf-8")
    public = {*hpsinc.__all__, *hpsinc.centrosymmetric.__all__} - {"__version__"}
    assert [name for name in public if f"`{name}" not in text] == []


def test_files_of_format_1_still_open():
    result, table = ROOT / "tests/data/result-1.json", ROOT / "tests/data/table-1.jsonl"
    assert [verdict.failure for verdict in check_result(result.read_text())] == [None, None]
    assert hpsinc.audit("x^2", result).passed
    rows = list(hpsinc.read_table(table))
    assert [bool(row["failure"]) for row in rows] == [True, False, False]
    assert [row["eigenvalues"][0]["value"] for row in rows[1:]] == [
        "1.00000000000",
        "2.00000000000",
    ]
