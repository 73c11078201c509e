"""What is done with periodic levels: eigenfunctions, audits, tables and pictures."""

import json
import math
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import scipy.special
from matplotlib.figure import Figure

import hpsinc
from hpsinc import InputError, Problem, audit, plots, solve
from hpsinc.cli.app import app, separated

CELL = {"interval": (0, "pi")}
FREE = Problem("0", periodic=True, **CELL)


def test_a_double_level_has_a_cosine_and_a_sine():
    _, cosine, sine = solve(FREE, range(3), digits=20)
    size, angle = mpmath.sqrt(2 / mpmath.pi), mpmath.mpf(2) / 3
    assert abs(cosine.eigenfunction("1/3") - size * mpmath.cos(angle)) < 1e-20
    assert abs(sine.eigenfunction("1/3", 1) - 2 * size * mpmath.cos(angle)) < 1e-20
    assert abs(cosine.matrix_element("x", sine) + 0.25) < 1e-20


def test_an_uneven_double_level_is_orthonormal():
    """Two cells of any potential have double antiperiodic levels."""
    pair = solve("3cos(2x) + sin(4x)", [0, 1], interval=(0, "2pi"), phase="pi", backend="float64")
    x = np.arange(64) * math.pi / 32
    u = np.array([level.eigenfunction(x) for level in pair])
    assert u @ u.T * math.pi / 32 == pytest.approx(np.eye(2), abs=1e-11)
    assert u[0, 0] > 0 and abs(u[1, 0]) < 1e-12 and pair[1].eigenfunction(0, 1) > 0


def test_a_pair_that_the_digits_do_not_split_keeps_its_own_functions():
    """They are 2e-14 apart, and b₁₂ < a₁₂."""
    pair = solve("10cos(2x)", [11, 12], periodic=True, digits=8, **CELL)
    x = np.linspace(0, 3, 7)
    for level, function in zip(
        pair, (scipy.special.mathieu_sem, scipy.special.mathieu_cem), strict=True
    ):
        truth = function(12, 5, np.degrees(x))[0] * math.sqrt(2 / math.pi)
        assert level.eigenfunction(x) == pytest.approx(truth, abs=1e-11)


def test_bloch_waves_are_complex():
    first, second = solve("0", range(2), interval=(0, 1), phase=1, digits=20)
    assert abs(second.eigenfunction("1/4") - mpmath.expj((1 - 2 * mpmath.pi) / 4)) < 1e-20
    assert abs(first.matrix_element("x", second) - 1j / (2 * mpmath.pi)) < 1e-20
    x = np.linspace(0, 1, 5)
    assert first.eigenfunction(x, 1) == pytest.approx(1j * np.exp(1j * x), abs=1e-11)
    with pytest.raises(InputError, match="outside the interval"):
        first.eigenfunction([0.5, 1.5])


def test_the_flux_has_the_phase_where_p_jumps():
    (level,) = solve("x", 1, p="1 if x < 1 else 3", interval=(0, 2), phase=2, backend="float64")
    factor = np.exp(2j)
    assert level.eigenfunction(2) == pytest.approx(factor * level.eigenfunction(0), abs=1e-12)
    assert 3 * level.eigenfunction(2, 1) == pytest.approx(factor * level.eigenfunction(0, 1))
    assert isinstance(level.expectation("x"), float)


def test_hellmann_and_feynman():
    down, level, up = (
        solve(f"x + {g}*abs(x - 1)", 1, phase=1, digits=20, **CELL)[0] for g in ("-1e-7", 0, "1e-7")
    )
    assert abs(level.expectation("abs(x - 1)") - (up - down) / 2e-7) < 1e-11


@pytest.mark.parametrize(
    ("values", "kinds"),
    [
        ([0.0, 4.0, 4.0, 16.0, 16.0], []),
        ([0.0, 4.0, 16.0, 16.0, 36.0], ["skipped"]),
        ([0.0, 4.0, 16.0, 36.0, 64.0], ["skipped"] * 3),
        ([0.0, 4.0, 4.0, 4.0, 16.0, 16.0], ["duplicate"]),
        ([0.0, 4.00001, 4.00001, 16.0, 16.0], []),
    ],
)
def test_audits_count_multiplicity(values, kinds):
    assert [finding.kind for finding in audit(FREE, values).findings] == kinds


def test_the_backend_is_audited_on_the_periodic_matrices():
    assert audit("10cos(2x)", index=1, periodic=True, **CELL).passed


def test_a_table_over_the_phase_is_a_band_diagram(tmp_path):
    with ThreadPoolExecutor(1) as pool:
        options = {"index": range(3), "digits": 8, "executor": pool, **CELL}
        table = hpsinc.table("2cos(2x)", {"k": "0:1:1/2"}, tmp_path / "t", phase="k*pi", **options)
        with pytest.raises(InputError, match="different request"):
            hpsinc.table("2cos(2x)", {"k": "0:1:1/2"}, table.path, phase="k", **options)
    assert "--phase 'k*pi'" in json.loads(table.path.read_text().splitlines()[0])["command"]
    ax = plots.plot_table(table, Figure().subplots())
    gaps = sorted((patch.get_y(), patch.get_y() + patch.get_height()) for patch in ax.patches)
    a, b = scipy.special.mathieu_a, scipy.special.mathieu_b
    assert np.array(gaps) == pytest.approx(np.array([[b(n, 1), a(n, 1)] for n in (1, 2)]))


def test_a_band_diagram_up_to_the_double_nearest_to_pi_has_all_its_gaps():
    phases = {"k": np.linspace(-np.pi, np.pi, 7)}
    bands = hpsinc.sweep("2cos(2x)", phases, range(3), phase="k", backend="float64", **CELL)
    bottoms = [patch.get_y() for patch in plots.plot_table(bands, Figure().subplots()).patches]
    assert sorted(bottoms) == pytest.approx([scipy.special.mathieu_b(n, 1) for n in (1, 2)])


def test_complex_eigenfunctions_are_drawn_in_two_parts():
    ax = plots.plot_spectrum(solve("cos(2x)", phase=1, digits=8, **CELL), Figure().subplots())
    assert [line.get_linestyle() for line in ax.lines] == ["-", "-", ":", "-"]


@pytest.mark.parametrize(
    ("condition", "level"), [(["--phase", "-1/2"], "0.25000"), (["--periodic"], "39.478")]
)
def test_the_command(condition, level, capsys):
    words = ["solve", *condition, "-0", "--interval", "0", "1", "--index", "0-1", "--digits", "5"]
    app(separated(words), standalone_mode=False)
    assert level in capsys.readouterr().out


@pytest.mark.parametrize("start", [0, 1050, -7e6])
@pytest.mark.parametrize("length", [1, 21, 4096])
def test_a_double_level_that_is_known_better_than_the_steps_has_its_functions(start, length):
    levels = hpsinc.solve(0, [0, 1], interval=(start, start + length), phase="pi", digits=12)
    x = start + length * np.array([0.25, 0.625])
    for level, wave in zip(levels, (np.cos, np.sin), strict=True):
        truth = wave(np.pi * (x - start) / length) * (2 / length) ** 0.5
        assert np.abs(level.eigenfunction(x) - truth).max() < 1e-12
