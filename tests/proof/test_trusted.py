"""docs/proofs.md names the same trusted modules as the import contract, and gives their size."""

import re
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SECTION = (ROOT / "docs/proofs.md").read_text("utf-8").partition("## What is trusted")[2]


@pytest.fixture
def trusted():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    contracts = project["tool"]["importlinter"]["contracts"]
    (contract,) = (each for each in contracts if "proofs rest on" in each["name"])
    return sorted(module.replace(".", "/") for module in contract["modules"])


def test_the_docs_list_the_modules_of_the_contract(trusted):
    rows = (re.findall(r"`(.+?)`", row) for row in SECTION.splitlines() if row.startswith("| `"))
    assert sorted(folder + name for folder, *names in rows for name in names) == trusted
    assert "hpsinc/proof/passage" in trusted


def test_the_docs_give_their_size(trusted):
    count, lines = re.search(r"(\d+) modules, of about (\d+) lines", SECTION).groups()
    texts = ((ROOT / f"{module}.py").read_text("utf-8") for module in trusted)
    assert int(count) == len(trusted)
    assert int(lines) == pytest.approx(sum(text.count("\n") for text in texts), rel=0.03)
