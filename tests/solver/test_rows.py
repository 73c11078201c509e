"""Problems that are taken row by row: long tables, and a w that vanishes."""

from fractions import Fraction
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest
from flint import arb
from mpmath import mpf
from scipy import interpolate, linalg

import hpsinc
from hpsinc import InputError, NoSuchEigenvalueError, Problem, ProofError, Tabulated
from hpsinc.backends.precision import ball_to_mpf
from hpsinc.effort import allowance
from hpsinc.estimates import Estimate
from hpsinc.problem.analysis import analyse
from hpsinc.proof.bracket import prove_enclosure
from hpsinc.proof.results import check_result
from hpsinc.shooting.counting.location import Locator

from support import FREE, HALF_LINE, assert_right


def table(function, a, b, kind="cubic", rows=21):
    x = [a + Fraction(b - a) * i / (rows - 1) for i in range(rows)]
    return Tabulated(x, list(map(function, x)), kind)


def root(condition, guess):
    return mpmath.findroot(condition, (guess, guess * mpf("1.001")))


def clipped_ramp_level():
    """u = x up to √2, and Airy's function from there to 3."""

    def condition(k):
        end, ai, bi = -k * (3 - mpmath.sqrt(2)), mpmath.airyai, mpmath.airybi
        u, slope = (ai(end) * bi(0, n) - bi(end) * ai(0, n) for n in (0, 1))
        return u + mpmath.sqrt(2) * k * slope

    return root(condition, mpf("1.0")) ** 3


SQUARE, RAMP = table(lambda x: x * x, -10, 10), table(lambda x: x, 0, 3, "linear")
OSCILLATOR = Problem(SQUARE)
HYDROGEN = Problem("-2/r + (V(r) - r if r < 3 else 0)", params={"V": RAMP}, interval=HALF_LINE)
WELL = Problem(
    "V(x) if abs(x) < 1 else 0", params={"V": table(lambda x: -10, -1, 1, "step")},
    interval=("-inf", "inf"),
)  # fmt: skip
CLIPPED = Problem(0, w="max(W(x) - sqrt(2), 0)", params={"W": RAMP})
HALF_WEIGHTLESS = {"q": 0, "w": Tabulated([0, 1, 2], [0, 1, 1], "step")}
CASES = {
    "a spline through a parabola": (OSCILLATOR, 3, lambda: 7),
    "a broken line through |x|": (
        Problem(table(abs, -20, 20, "linear")), 1, lambda: -mpmath.airyaizero(1),
    ),
    "a singular end and a tail": (HYDROGEN, 2, lambda: -mpf(1) / 9),
    "a well in a continuum": (
        WELL, 0, lambda: root(lambda k: k * mpmath.tan(k) - mpmath.sqrt(10 - k * k), 1.2) ** 2 - 10,
    ),
    "p and w vanish at an end": (
        Problem(0, p=RAMP, w=RAMP), 1, lambda: (mpmath.besseljzero(0, 2) / 3) ** 2,
    ),
    "an irrational end, and a level at zero": (
        Problem(Tabulated(np.linspace(0, np.pi, 20), np.zeros(20)), interval=(0, "pi"), **FREE),
        0,
        lambda: 0,
    ),
    "w is zero on a stretch": (
        Problem(**HALF_WEIGHTLESS), 1, lambda: root(lambda k: mpmath.tan(k) + k, 4.9) ** 2,
    ),
    "w is zero beside a Robin end": (
        Problem(**HALF_WEIGHTLESS, left=(1, 3)), 0,
        lambda: root(lambda k: mpmath.tan(k) - 2 * k, 1.17) ** 2,
    ),
    "w is clipped at an irrational point": (CLIPPED, 0, clipped_ramp_level),
    "tiny units": (
        Problem(table(lambda x: x * x, Fraction(-1, 10**9), Fraction(1, 10**9)), p="1e-40"),
        1,
        lambda: mpf("3e-20"),
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", CASES)
def test_levels_in_closed_form(name):
    problem, index, truth = CASES[name]
    (level,) = hpsinc.solve(problem, index, digits=20, prove=True)
    assert_right(level, truth())
    assert level.enclosure[0] < truth() < level.enclosure[1]


def test_doubles_and_many_digits():
    problem, index, truth = CASES["w is clipped at an irrational point"]
    assert_right(hpsinc.solve(problem, index, backend="float64")[0], truth(), 15)
    assert_right(hpsinc.solve(problem, index, digits=95)[0], truth())


def test_a_cusp_between_rows_and_a_narrow_splitting_agree_with_the_meshes():
    cusp = "abs(x - 1/3)^(3/2)"
    rows = hpsinc.solve(f"{cusp} + V(x) - x^2", params={"V": SQUARE}, digits=15)
    assert_right(rows[0], hpsinc.solve(cusp, interval=(-10, 10))[0].value)
    wells = table(lambda x: 1000 * abs(abs(x) - 1), -2, 2, "linear")
    rows = hpsinc.solve(wells, [0, 1], digits=25)
    meshes = hpsinc.solve("1000abs(abs(x) - 1)", [0, 1], interval=(-2, 2), digits=25)
    assert [level.parity for level in rows] == ["even", "odd"]
    assert 0 < rows[1] - rows[0] < 1e-12
    assert (rows[1] - rows[0]) / (meshes[1] - meshes[0]) == pytest.approx(1, abs=1e-6)
    assert rows[1].eigenfunction(1.0) == pytest.approx(-rows[1].eigenfunction(-1.0))


def test_a_parity_needs_every_row_to_be_mirrored():
    lopsided = table(lambda x: x * x + (x == 5) * Fraction(1, 10**30), -10, 10, "linear")
    assert hpsinc.solve(lopsided, digits=12)[0].parity is None
    assert hpsinc.solve("V(x) + x/9", params={"V": SQUARE}, digits=12)[0].parity is None


def test_levels_past_the_last_are_counted():
    with pytest.raises(NoSuchEigenvalueError, match=r"there are 3 eigenvalues .* starts at 0") as e:
        hpsinc.solve(WELL, range(6), digits=12)
    assert e.value.count == len(e.value.best) == 3


def test_a_result_is_checked_from_its_file_and_a_false_claim_is_not():
    spectrum = hpsinc.solve(OSCILLATOR, range(3), digits=15, prove=True)
    assert [verdict.failure for verdict in check_result(spectrum.export("json"))] == [None] * 3
    for index, centre in ((1, 3 + Fraction(2, 10**12)), (2, 3)):
        with pytest.raises(ProofError, match="false"):
            width = Fraction(1, 10**12)
            prove_enclosure(OSCILLATOR, index, centre - width, centre + width)


def test_eigenfunctions_and_integrals():
    ground, first = hpsinc.solve(OSCILLATOR, [0, 1], digits=15)
    x = np.array([-10, -2.5, 0.1, 3, 10])
    gauss = np.exp(-x * x / 2) / np.pi**0.25
    assert first.eigenfunction(x) == pytest.approx(-(2**0.5) * x * gauss, abs=1e-12)
    assert ground.eigenfunction(x, 1) == pytest.approx(-x * gauss, abs=1e-11)
    assert abs(ground.eigenfunction("1/3") - mpmath.exp(-mpf(1) / 18) / mpmath.pi**0.25) < 1e-15
    assert abs(ground.matrix_element("x", first) + mpmath.sqrt(0.5)) < 1e-15


def test_integrals_reach_the_ends_and_may_hold_a_table():
    (level,) = hpsinc.solve(HYDROGEN, digits=15)
    assert abs(level.expectation("r") - 1.5) < 1e-15
    assert abs(level.eigenfunction(30) - 60 * mpmath.exp(-30)) < 1e-15
    assert abs(level.eigenfunction(0, 1) - 2) < 1e-15
    with pytest.raises(hpsinc.ConvergenceError, match="diverges"):
        level.expectation("1/r^3")
    with pytest.warns(hpsinc.HpsincWarning, match="does not use"):
        (level,) = hpsinc.solve("x^2", params={"V": SQUARE}, interval=(-10, 10), digits=15)
    assert abs(level.expectation("V(x)") - 0.5) < 1e-15


def test_an_eigenfunction_is_straight_where_w_is_zero():
    (level,) = hpsinc.solve(Problem(**HALF_WEIGHTLESS), digits=15)
    k = root(lambda k: mpmath.tan(k) + k, 2)
    height = mpmath.sin(k) / mpmath.sqrt(0.5 - mpmath.sin(2 * k) / (4 * k))
    assert abs(level.eigenfunction("1/4") - height / 4) < 1e-15
    assert abs(hpsinc.solve(CLIPPED, digits=15)[0].expectation("1") - 1) < 1e-15


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (HALF_WEIGHTLESS | {"q": "x - 1/2"}, "q is negative around x = .*, where w is zero"),
        (
            {
                "q": -30,
                "w": "(1 if x > 1 else 0) + V(x)",
                "params": {"V": table(lambda x: 0, 0, 2)},
            },
            "q is negative around x = .*, where w is zero",
        ),
        (HALF_WEIGHTLESS | {"left": (1, 1)}, "w is zero beside a Robin end"),
        (
            {"q": 0, "w": Tabulated([0, 1, 2], [1, 0, 0], "step"), "right": (-5, 1)},
            "w is zero beside a Robin end",
        ),
        ({"q": 0, "w": table(lambda x: max(x - 1, 0), 0, 3)}, "kind 'linear', or clip it"),
        ({"q": 0, "w": table(lambda x: x - 1, 0, 3)}, "data themselves, at x = 0, .* clip it"),
        ({"q": 0, "w": Tabulated([0, 1, 2], [1, -1, 1], "linear")}, "data themselves, at x = 1,"),
        ({"q": 0, "w": table(lambda x: 0, 0, 3)}, "w is not positive"),
        ({"q": 0, "p": table(lambda x: x - 1, 0, 3)}, "p is not positive"),
        ({"q": "V(x)/(x - 1)", "params": {"V": RAMP}}, "singular at x = 1"),
        ({"q": "sqrt(V(x) - 1)", "params": {"V": RAMP}}, "complex"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(InputError, match=cause):
        hpsinc.solve(Problem(**arguments))


@pytest.mark.parametrize("kind", ["PchipInterpolator", "make_interp_spline"])
def test_a_spline_through_clipped_data_does_not_dip_by_rounding(kind):
    z = np.linspace(0, 4000, 24)
    data = np.maximum(np.sin(z / 170) / 7, 0)
    spline = getattr(interpolate, kind)(z, data, **({} if "Pchip" in kind else {"k": 1}))
    spectrum = hpsinc.solve(0, w=spline, digits=12, prove=True)
    assert [verdict.failure for verdict in check_result(spectrum.export("json"))] == [None]
    x, h = np.linspace(0, 4000, 4001, retstep=True)
    masses = np.maximum(spline(x[1:-1]), 1e-12)
    beside = -1 / np.sqrt(masses[1:] * masses[:-1])
    rough = linalg.eigvalsh_tridiagonal(2 / masses, beside, "i", (0, 0), tol=1e-16) / h**2
    assert float(spectrum[0]) == pytest.approx(rough[0], rel=1e-4)


FLAT = table(lambda x: 0, 0, 1, "step")
GUESSED = {
    "a high level": (Problem(FLAT), 300, lambda: (301 * mpmath.pi) ** 2, 600 * mpmath.pi**2),
    "a large offset": (
        Problem("1e25 + V(x)", params={"V": FLAT}), 1, lambda: 10**25 + 4 * mpmath.pi**2, 30
    ),
    "a binding end": (Problem(FLAT, left=(10**8, 1)), 0, lambda: -(10**16), 10**16),
    "beside a binding end": (Problem(FLAT, left=(10**8, 1)), 1, lambda: mpmath.pi**2, 30),
    "singular ends": (Problem(0, p=table(lambda x: 1 - x * x, -1, 1)), 5, lambda: 30, 10),
    "a narrow well": (Problem(table(lambda x: x * x, -500, 500, rows=101)), 2, lambda: 5, 2),
}  # fmt: skip


@pytest.mark.parametrize(("problem", "index", "truth", "gap"), GUESSED.values(), ids=GUESSED)
def test_guesses_are_near_enough_to_save_shots(problem, index, truth, gap):
    guess = Locator(analyse(problem), []).locate([index])[index].estimate
    with mpmath.workdps(50):
        assert abs(ball_to_mpf(guess.value) - truth()) < gap / 10**4
    assert gap / 5 < guess.gap < 4 * gap


@pytest.mark.parametrize("found", [{}, {2: 20}, {2: -20}])
def test_proved_counts_do_without_a_good_guess(found, monkeypatch):
    def misled(self, indices):
        return {
            k: SimpleNamespace(estimate=Estimate(k, arb(x), arb(0.1), 2.0))
            for k, x in found.items()
        }

    monkeypatch.setattr(Locator, "locate", misled)
    assert_right(hpsinc.solve(OSCILLATOR, 2, digits=12)[0], 5)


def test_counts_in_doubles_cross_jumps_of_p_between_rows():
    layers = Problem(0, p=Tabulated(range(13), [1, 9, 2, 30] * 3 + [30], "step"), right="neumann")
    located = Locator(analyse(layers), []).locate([0, 7])
    for level in hpsinc.solve(layers, [0, 7], digits=12):
        assert abs(located[level.index].energy - level.value) < located[level.index].radius < 1e-3


def test_a_presumed_condition_is_solved_but_not_proved():
    with pytest.warns(hpsinc.HpsincWarning, match="taken for 0"):
        problem = Problem(FLAT, left=(1, "atan(1/2) + atan(1/3) - pi/4"))
    with pytest.raises(ProofError, match="cannot be told from zero") as refusal:
        hpsinc.solve(problem, digits=12, prove=True)
    assert_right(refusal.value.best[0], mpmath.pi**2)


def test_a_level_far_below_the_others_is_stepped_apart():
    with allowance(0.5):
        bound, first = hpsinc.solve(FLAT, [0, 1], left=(10**8, 1), digits=12)
    assert_right(bound, -(10**16))
    assert_right(first, root(lambda k: mpmath.sin(k) - k * mpmath.cos(k) / 10**8, mpmath.pi) ** 2)


def test_w_may_vanish_inside_an_infinite_interval():
    """u = x up to 1, and x·sin(k/x) beyond."""
    (level,) = hpsinc.solve(0, w="0 if x < 1 else 1/x^4", interval=HALF_LINE, digits=12)
    assert_right(level, mpmath.pi**2 / 4)


def test_w_may_vanish_at_a_point_of_the_line():
    """u = exp(-x⁴/4)."""
    (level,) = hpsinc.solve("x^6", w="x^2", digits=12)
    assert_right(level, 3)


def test_check_names_a_table_for_what_it_is():
    with pytest.raises(InputError, match="this is a table"):
        list(check_result('{"format": "hpsinc-table/1"}\n{}\n'))


def test_levels_up_to_dissociation_on_rows_that_are_spaced_by_ratios():
    """The expected values are pyslise's, for SciPy's spline through the same rows."""
    r = np.geomspace(0.1, 100, 110)
    curve = Tabulated(r, 0.1 * (1 - np.exp(-0.72 * (r - 2))) ** 2)
    with allowance(2):
        levels = hpsinc.solve(curve, range(19), p="1/1836", digits=8)
    for index, truth in {0: "0.005242965721", 18: "0.099971224809"}.items():
        assert_right(levels[index], truth)


def test_many_levels_of_a_periodic_spline_have_narrow_gaps():
    """Hill's matrix is made from the spline's Fourier series, which the B-spline's gives."""
    x = np.linspace(0, 2 * np.pi, 13)
    y = np.resize(np.cos(x[:-1]) + np.sin(2 * x[:-1]), 13)
    n = np.arange(601)
    series = np.fft.fft(y[:-1])[n % 12] / 4 * np.sinc(n / 12) ** 4 / (2 + np.cos(n * np.pi / 6))
    truths = linalg.eigvalsh(linalg.toeplitz(series) + np.diag((n - 300.0) ** 2))[:60]
    with allowance(3):
        levels = hpsinc.solve(
            interpolate.CubicSpline(x, y, bc_type="periodic"), range(60), periodic=True, digits=12
        )
    assert [float(level) for level in levels] == pytest.approx(truths, abs=1e-9)
