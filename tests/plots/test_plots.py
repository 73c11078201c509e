from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib.figure import Figure

import hpsinc
from hpsinc import Problem, plots

from commandline import invoke
from support import HALF_LINE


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


def harmonic_table(path, c):
    with ThreadPoolExecutor(1) as pool:
        options = {"index": [0, 1], "digits": 8, "executor": pool}
        return hpsinc.table("g^2*x^2 + c", {"c": c, "g": "3,1,2"}, path, **options)


def legend(ax):
    return [text.get_text().replace(" ", "") for text in ax.get_legend().get_texts()]


def shares(ax, energies):
    """How far up the frame each is."""
    points = ax.transData.transform([(0, energy) for energy in energies])
    return ax.transAxes.inverted().transform(points)[:, 1]


def test_both_of_a_close_pair_show_with_their_splitting(ax):
    plots.plot_spectrum(hpsinc.solve("x^4 - 20x^2", range(2), digits=8), ax)
    even, odd = (line for line in ax.lines if not line.get_label().startswith("_"))
    assert (even.get_linestyle(), odd.get_linestyle()) == ("-", "--")
    lower, upper = hpsinc.solve("x^4 - 20x^2", range(2), digits=25)
    assert f"{float(upper - lower):.1e}" == "1.1e-16"
    assert legend(ax)[0] == r"$\lambda_{1}=\lambda_{0}+1.1\times10^{-16}$"
    assert shares(ax, [0])[0] < 0.97  # the barrier


def test_levels_under_a_continuum_are_drawn_apart(ax):
    plots.plot_spectrum(hpsinc.solve("-2/r", range(5), interval=HALF_LINE, digits=8), ax)
    assert np.diff(shares(ax, [-1 / n**2 for n in range(1, 6)])).min() > 0.05
    assert ax.get_xlabel() == "$r$"


def test_the_top_of_a_square_well_is_inside_the_frame(ax):
    plots.plot_spectrum(hpsinc.solve("0 if abs(x) < 1 else 50", 0, digits=8), ax)
    assert 0.5 < shares(ax, [50])[0] < 0.97


def test_no_potential_is_drawn_where_w_is_zero(ax):
    spectrum = hpsinc.solve("1", w="0 if 1 < x < 2 else 1", interval=(0, 3), digits=8)
    x, y = plots.plot_spectrum(spectrum, ax).lines[0].get_data()
    assert (np.isnan(y) == ((x > 1) & (x < 2))).all()
    assert "$w=0$" in legend(ax)


def test_deltas_are_arrows(ax):
    plots.plot_spectrum(hpsinc.solve("2DiracDelta(x + 1) - 3delta(x)", digits=8), ax)
    arrows = [text for text in ax.texts if text.arrow_patch]
    assert [(a.xy[0], a.xy[1] > a.xyann[1]) for a in arrows] == [(-1, True), (0, False)]
    assert ax.get_title() == r"$q(x) = 2\,\delta(x+1)-3\,\delta(x)$"


def test_each_curve_of_a_table_with_two_parameters_has_its_own_look(ax, tmp_path):
    lines = plots.plot_table(harmonic_table(tmp_path / "t.json", c="0,pi"), ax).lines
    assert len({(line.get_color(), line.get_linestyle()) for line in lines}) == len(lines) == 4
    assert legend(ax) == ["$c=0$", r"$c=\pi$", r"$\lambda_{1}$", r"$\lambda_{0}$"]


@pytest.mark.parametrize("name", ["t.json", "levels"])
def test_the_command_plots_a_table_of_any_name(tmp_path, name):
    path = harmonic_table(tmp_path / name, c="0,1").path
    assert invoke("plot", path, "--against", "c", "-o", tmp_path / "a.svg").returncode == 0
    assert "<!-- $c$ -->" in (tmp_path / "a.svg").read_text()


def test_findings_of_an_audit_look_different(ax):
    plots.plot_audit(hpsinc.audit("x^2", [1.0, 5.0, 7.0, 7.0, 9.0]), ax)
    assert legend(ax) == ["passed", "duplicate", r"skipped:$\lambda_{1}$"]
    assert len({(line.get_color(), line.get_marker()) for line in ax.lines}) == 3


def test_table(ax, tmp_path):
    table = harmonic_table(tmp_path / "t.jsonl", c=0)
    lines = plots.plot_table(table, ax).lines
    assert ax.get_xlabel() == "$g$"
    assert [line.get_xydata().tolist() for line in lines] == [
        [[g, g * k] for g in (1, 2, 3)] for k in (1, 3)
    ]


def test_audit(ax):
    passed, failed = plots.plot_audit(hpsinc.audit("x^2", ["1.000", "3.0004"]), ax).lines
    assert (passed.get_xydata().tolist(), failed.get_xydata().tolist()) == ([[0, 4]], [[1, 4]])


def test_the_command_plots_the_levels_that_exist(tmp_path):
    assert invoke("plot", "-6sech(x)^2", "-o", tmp_path / "a.png").returncode == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert invoke("plot", "x^2", "-o", tmp_path / "a.doc").returncode == 2


def test_a_spectrum_is_a_table_in_notebooks():
    page = hpsinc.solve("x^2 if x < 9 else 81", [0, 1], digits=5)._repr_html_()
    assert page.count("<tr>") == 3
    assert "3.0000" in page
    assert "x &lt; 9" in page


def test_a_sweep_is_drawn_with_a_break_where_a_level_is_missing(ax):
    result = hpsinc.sweep("-l(l + 1)sech(x)^2", {"l": ["3/2", 0.5, 2]}, range(2), backend="float64")
    lower, upper = plots.plot_table(result, ax).lines
    assert list(lower.get_xdata()) == list(upper.get_xdata()) == [0.5, 1.5, 2]
    assert lower.get_ydata() == pytest.approx([-0.25, -2.25, -4])
    assert upper.get_ydata() == pytest.approx([float("nan"), -0.25, -1], nan_ok=True)
