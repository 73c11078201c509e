import pytest
from matplotlib.figure import Figure

import hpsinc
from hpsinc import Problem, plots

from support import HALF_LINE, command


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.mark.parametrize(
    ("problem", "turning_point", "lowest"),
    [(Problem("x^4 - 8x^2"), 2.7, -20), (Problem("-2/x", interval=HALF_LINE), 32, -2)],
)
def test_ranges_fit_the_levels(ax, problem, turning_point, lowest):
    spectrum = hpsinc.solve(problem, range(4), digits=12)
    assert plots.plot_spectrum(spectrum, ax) is ax
    assert turning_point < ax.get_xlim()[1] < 2.5 * turning_point
    bottom, top = ax.get_ylim()
    assert lowest < bottom
    curves = [line.get_ydata() for line in ax.lines if not line.get_label().startswith("_")]
    assert len(curves) == 4
    assert all(bottom < curve.min() and curve.max() < top for curve in curves)


def test_convergence_shows_doubles_levelling_off(ax):
    doubles, exact = plots.plot_convergence("x^4", ax=ax, digits=25).lines
    assert exact.get_ydata()[-1] < -25 < -17 < doubles.get_ydata()[-1] < -12


def test_table(ax, tmp_path):
    table = hpsinc.table("g^2*x^2 + c", {"c": 0, "g": "3,1,2"}, tmp_path / "t.jsonl", index=[0, 1])
    lines = plots.plot_table(table, ax).lines
    assert ax.get_xlabel() == "g"
    assert [line.get_xydata().tolist() for line in lines] == [
        [[g, g * k] for g in (1, 2, 3)] for k in (1, 3)
    ]


def test_audit(ax):
    passed, failed = plots.plot_audit(hpsinc.audit("x^2", ["1.000", "3.0004"]), ax).lines
    assert (passed.get_xydata().tolist(), failed.get_xydata().tolist()) == ([[0, 4]], [[1, 4]])


def test_the_command_plots_the_levels_that_exist(tmp_path):
    assert command("plot", "-6sech(x)^2", "-o", tmp_path / "a.png").returncode == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert command("plot", "x^2", "-o", tmp_path / "a.doc").returncode == 2


def test_a_spectrum_is_a_table_in_notebooks():
    page = hpsinc.solve("x^2 if x < 9 else 81", [0, 1], digits=5)._repr_html_()
    assert page.count("<tr>") == 3
    assert "3.0000" in page
    assert "x &lt; 9" in page
