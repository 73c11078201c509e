"""A request loads only the code that it uses."""

import importlib.util
import subprocess
import sys

import pytest

# What only some requests need. A package stands for all that is in it.
ELSEWHERE = """
    hpsinc.auditing hpsinc.eigenfunctions hpsinc.plots hpsinc.proof hpsinc.reading
    hpsinc.inverse hpsinc.solver.window hpsinc.sweeps hpsinc.tables
    hpsinc.expressions.sampled hpsinc.expressions.tabulated hpsinc.expressions.tracing.tracer
    hpsinc.problem.banding hpsinc.problem.functions hpsinc.problem.whole
    hpsinc.problem.coupled hpsinc.shooting.coupled hpsinc.sinc.blocks
    hpsinc.shooting.frobenius hpsinc.shooting.solutions
    hpsinc.shooting.taylor hpsinc.sinc.fourier hpsinc.solver.methods.periodic
    distributed filelock hypothesis matplotlib pandas scipy.interpolate scipy.io sympy
"""
NUMERICS = "flint mpmath numpy scipy hpsinc.backends hpsinc.expressions hpsinc.solver"
COMMAND = "from hpsinc.cli.app import run; assert run({}) == 0"


def last_line(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()[-1]


@pytest.mark.parametrize(
    ("code", "unloaded"),
    [
        ("import hpsinc; print(hpsinc.solve('x^4'))", "hpsinc.cli hpsinc.text.latex rich typer"),
        (COMMAND.format(["solve", "x^4"]), "rich"),
        (COMMAND.format(["--help"]), NUMERICS),
    ],
    ids=["solve", "the command solve", "help"],
)
def test_what_stays_unloaded(code, unloaded):
    loaded = set(last_line(f"{code}; import sys; print(*sys.modules)").split())
    assert "hpsinc" in loaded
    assert not loaded & {*ELSEWHERE.split(), *unloaded.split()}


def test_the_list_names_modules_that_exist():
    ours = [name for name in ELSEWHERE.split() if name.startswith("hpsinc.")]
    assert [name for name in ours if not importlib.util.find_spec(name)] == []


def test_loading_late_is_no_counted_work():
    """Or the first request of its kind would have less of its allowance than the second."""
    code = """
import importlib, pkgutil, hpsinc
from hpsinc import effort
hpsinc.solve
with effort.allowance(1):
    for package in "eigenfunctions expressions problem proof shooting sinc solver".split():
        path = importlib.import_module(f"hpsinc.{package}").__path__
        for module in pkgutil.walk_packages(path, f"hpsinc.{package}."):
            importlib.import_module(module.name)
    print(effort.spent())
"""
    assert float(last_line(code)) == 0
