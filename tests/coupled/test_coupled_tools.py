"""Audits, sweeps, tables, derivatives, plots and strategies, for coupled channels."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from matplotlib.figure import Figure

import hpsinc
from hpsinc import InputError, Problem, audit, find_parameter, solve
from hpsinc.plots import plot_audit, plot_convergence, plot_spectrum
from hpsinc.solver import derivatives
from hpsinc.testing import assert_eigenvalues, solvable_systems

from commandline import invoke

# The Rabi model at zero splitting: each level 2n + 1 - g² is double.
RABI = Problem([["x^2 + 2g*x", 0], [0, "x^2 - 2g*x"]], params={"g": 1})
SPLIT = "[[x^2, g], [g, x^2]]"  # 2n + 1 ∓ g


def test_an_audit_counts_multiplicity():
    assert_eigenvalues(RABI, [0.0, 0.0, 2.0, 2.0, 4.0])
    with pytest.raises(AssertionError, match="levels 2 to 3 are equal, and each needs a value"):
        assert_eigenvalues(RABI, [0.0, 2.0, 4.0])
    report = audit(RABI, [0.0, 0.0, 2.0, 2.0, 2.0, 4.0, 4.0])
    assert not report.passed and [f.kind for f in report.findings] == ["duplicate"]
    assert "duplicate" in plot_audit(report, Figure().subplots()).get_legend_handles_labels()[1]


def test_a_level_of_high_multiplicity_is_judged_as_any_other():
    problem = Problem(np.diag(["x^2 - 1"] * 6).astype(object) + np.where(np.eye(6), "", "0"))
    assert audit(problem, [1e-14] * 6 + [2.0]).passed
    report = audit(problem, [1e-6] * 6 + [2.0])
    assert [entry.status for entry in report.entries] == ["inaccurate"] * 6 + ["ok"]


def test_a_convention_is_seen_with_different_masses():
    report = audit([["x^2", 0], [0, "4x^2"]], [1.0, 2**0.5, 3.0, 18**0.5], p=[2, 1])
    assert "kinetic term half as large" in report.findings[0].message


def test_the_audit_of_doubles():
    assert audit(SPLIT, index=1, params={"g": "1/4"}).passed


def test_a_sweep_through_a_crossing():
    g = np.linspace(0, 2, 9)
    result = hpsinc.sweep(SPLIT, {"g": g}, index=range(2), backend="float64")
    truth = np.transpose([1 - g, np.minimum(1 + g, 3 - g)])
    assert (np.abs(result.values - truth) <= result.errors).all() and result.errors.max() < 1e-12


def test_a_table_resumes_however_its_matrix_is_spelt(tmp_path):
    path = tmp_path / "split.jsonl"
    options = "--param", "g=0:1:1/2", "--digits", "12", "--workers", "1", "-o", str(path)
    assert invoke("table", SPLIT, *options).returncode == 0
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    assert invoke("table", "[[x**2, g], [g, x*x]]", *options).returncode == 0
    assert (
        "hpsinc table '[[x^2, g], [g, x^2]]' --param"
        in invoke("table", "[[x^2, 2g], [2g, x^2]]", *options).stderr
    )
    rows = invoke("export", str(path), "--format", "csv").stdout
    assert "1.00000000000" in rows and "0.500000000000" in rows and "0e-" in rows


def test_derivatives(monkeypatch):
    (level,) = solve(RABI, backend="float64")
    assert abs(level.derivative("g") + 2) < 1e-13
    (level,) = solve(SPLIT, params={"g": 0}, digits=3)
    monkeypatch.setattr(derivatives, "DOUBLE_BEYOND", 0)  # a hundred more digits would take long
    with pytest.raises(InputError, match=r"double, and splits.* 1\.0+ from below and -1\.0+ from"):
        level.derivative("g")


def test_finding_a_parameter():
    assert abs(find_parameter(RABI, "g", (0, 3), index=2, value=-1, digits=15) - 2) < 1e-15
    # The second channel is -u''/2 - g·sech²·u = 3λ·u, whose second level appears at g = 1.
    q = [["1 + x^2", 0], [0, "-g*sech(x)^2"]]
    wells = Problem(q, p=[1, "1/2"], w=[1, 3], params={"g": 1})
    found = find_parameter(wells, "g", (0.5, 2), index=1, value="threshold", backend="float64")
    assert abs(found - 1) < 1e-11


def test_the_command_for_matrix_elements():
    options = "--param", "g=1/2", "--digits", "12", "--format", "json"
    (entry,) = json.loads(invoke("matrix", SPLIT, "[[0, 1], [1, 0]]", *options).stdout)["entries"]
    assert entry["value"] == "-1.00000000000"


def test_plots():
    problem = Problem(SPLIT, params={"g": "1/2"})
    ax = plot_spectrum(solve(problem, backend="float64"), Figure().subplots())
    (x, lower), (_, upper), (_, first), (_, second) = (line.get_data() for line in ax.lines[:4])
    np.testing.assert_allclose([lower, upper], [x**2 - 0.5, x**2 + 0.5], atol=1e-12)
    np.testing.assert_allclose(first - 0.5, 0.5 - second, atol=1e-12)
    assert first.max() > 0.6
    ax.figure.draw_without_rendering()
    ax = plot_convergence(problem, 1, Figure().subplots(), digits=8)
    assert ax.lines[1].get_ydata()[-1] < -8


@settings(max_examples=12, deadline=None, derandomize=True)
@given(solvable_systems(hermitian=True))
def test_the_strategy_has_the_true_levels(case):
    levels = solve(case.problem, list(case.levels), backend="float64")
    truth = np.array(list(case.levels.values()), dtype=float)
    assert (np.abs(levels.values - truth) <= levels.errors + 1e-16 * np.abs(truth)).all()
