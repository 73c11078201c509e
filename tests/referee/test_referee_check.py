"""The second prover on stated problems, and `hpsinc check --independent`."""

import json
import re
import tomllib
from fractions import Fraction
from pathlib import Path

import pytest

import hpsinc
from hpsinc import Problem, Tabulated
from hpsinc.proof.bracket import Prover
from hpsinc.proof.second import SecondProver
from hpsinc.referee.system import RefutedError

from commandline import invoke
from systems import around, rotated

ROOT = Path(__file__).parents[2]
BOX = (0, "pi")
KNOTS = [Fraction(k, 2) for k in range(-20, 21)]
STATED = {
    # A constant term σ·B splits each level by ±|B|.
    "hermitian": (Problem("[[x^2 + 1/6, 1/3 - i/3], [1/3 + i/3, x^2 - 1/6]]"), 3, "7/2"),
    # The phases around a ring of three channels matter: this matrix has 0 and ±√3.
    "ring": (Problem([[0, "i", "-i"], ["-i", 0, "i"], ["i", "-i", 0]], interval=BOX), 1, 1),
    "complex delta": (Problem("[[-2delta(x), i*delta(x)], [-i*delta(x), -2delta(x)]]"), 1, "-1/4"),
    "masses": (
        Problem([[0, 0], [0, 0]], p=[1, 5], interval=BOX, left=["auto", "neumann"]),
        1,
        "5/4",
    ),
    # With p = c·x² on (1, e^π) the levels are c·(n² + 1/4), and the second here is 5π/4.
    "irrational masses": (
        Problem([[0, 0], [0, 0]], p=["x^2", "pi*x^2"], interval=(1, "exp(pi)")),
        1,
        "3.92699081698724154808",
    ),
    "whole equation": (Problem("-y'' + 2y' = E y", interval=BOX), 1, 5),
    # A not-a-knot spline reproduces a parabola; the walls move the level by about e^-100.
    "spline": (Problem(Tabulated(KNOTS, [x * x for x in KNOTS], kind="cubic")), 1, 3),
}


@pytest.mark.parametrize("name", STATED)
def test_a_stated_level_is_proved_with_its_own_index_only(name):
    problem, index, value = STATED[name]
    SecondProver(problem).prove(index, *around(value, 12))
    for other in (index - 1, index + 1):
        with pytest.raises(RefutedError):
            SecondProver(problem).prove(other, *around(value, 2))


def checked(spectrum, change=lambda document: None):
    document = json.loads(spectrum.export("json"))
    change(document)
    return invoke("check", "--independent", "-", input=json.dumps(document))


def test_levels_and_completeness_are_proved_twice():
    result = checked(hpsinc.solve("x^4", within=(2, 5), digits=15, prove=True))
    assert result.returncode == 0
    assert result.stdout.splitlines() == [
        f"{subject}: proved, also by the second prover"
        for subject in ("level 1", "completeness between 2 and 5")
    ]


def test_coupled_levels_are_proved_and_checked():
    spectrum = hpsinc.solve("[[x^2, 3x], [3x, 4x^2 - 1]]", range(2), digits=15, prove=True)
    assert all(level.enclosure[0] < 0 < level.enclosure[1] for level in spectrum)
    assert checked(spectrum).stdout.count(": proved;") == 2  # once, and not twice
    result = checked(spectrum, lambda document: document["eigenvalues"][1].update(index=2))
    assert result.returncode == 1
    assert "level 2: FAILED: the claim is false" in result.stdout


def test_a_coupled_list_is_proved_complete():
    spectrum = hpsinc.solve(rotated("-6sech(x)^2", "2 - 2sech(x)^2"), "all", digits=10, prove=True)
    assert [float(level.value) for level in spectrum] == pytest.approx([-4, -1])
    assert spectrum.completeness.proved and spectrum.completeness.margin
    result = checked(spectrum, lambda document: document["eigenvalues"].pop())
    assert result.returncode == 1
    assert "completeness: FAILED: the claim is false" in result.stdout


def test_out_of_scope_is_neither_success_nor_failure():
    result = checked(hpsinc.solve("0", [1], p="1 - x^2", interval=(-1, 1), digits=12, prove=True))
    assert result.returncode == 3
    assert "out of the second prover's scope: at the left end" in result.stdout


def test_a_false_claim_fails_even_if_the_first_prover_passes_it(monkeypatch):
    spectrum = hpsinc.solve("x^4", [0], digits=15, prove=True)
    monkeypatch.setattr(Prover, "prove", lambda *_: None)
    result = checked(spectrum, lambda document: document["eigenvalues"][0].update(index=2))
    assert result.returncode == 1
    assert "second prover does not confirm it: the claim is false" in result.stdout


def test_the_contract_has_every_module_and_the_docs_their_size():
    files = list((ROOT / "hpsinc/referee").glob("*.py"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    (contract,) = (
        c for c in project["tool"]["importlinter"]["contracts"] if "second prover" in c["name"]
    )
    own = {f"hpsinc.referee.{file.stem}".removesuffix(".__init__") for file in files}
    shared = {"hpsinc.effort", "hpsinc.errors", "hpsinc.limits", "hpsinc.expressions.tree"}
    assert set(contract["modules"]) == own | shared
    stated = re.search(r"about (\d+) lines", (ROOT / "docs/second-prover.md").read_text("utf-8"))
    size = sum(file.read_text("utf-8").count("\n") for file in files)
    assert int(stated[1]) == pytest.approx(size, rel=0.03)
