"""Whole matrices, two problems, derivatives, and operators in every form, against closed forms."""

import math
from functools import cache

import mpmath
import numpy as np
import pytest
import scipy.special
import sympy
from mpmath import exp, mpf, pi, sqrt

from hpsinc import ConvergenceError, InputError, Problem, Tabulated, solve
from hpsinc.eigenfunctions.shots import Shots

from support import HALF_LINE, sampled

GRID = np.arange(-16, 17) / 2
PROBLEMS = {
    "oscillator": Problem("k*x^2", params={"k": 1}),
    "shifted": Problem("k*(x - d)^2", params={"k": 1, "d": 1}),
    "table": Problem(Tabulated(GRID, GRID**2)),
    "sampled": Problem(sampled(lambda x: x * x)),
    "s": Problem("-2/r", interval=HALF_LINE),
    "p": Problem("-2/r + 2/r^2", interval=HALF_LINE),
    "box": Problem(0, interval=(0, "pi")),
    "free box": Problem(0, interval=(0, "pi"), left="neumann", right="neumann"),
    "legendre": Problem(0, p="1 - x^2", interval=(-1, 1)),
    "delta": Problem("-2delta(x)"),
    "bloch": Problem(0, interval=(0, 1), phase=1),
}


@cache
def levels(name, count=1, digits=None):
    return solve(
        PROBLEMS[name], range(count), digits=digits, backend="mpmath" if digits else "float64"
    )


def assert_matrix(found, truth, digits=12):
    rows = found.tolist()
    assert max(abs(z - truth(i, j)) for i, r in enumerate(rows) for j, z in enumerate(r)) < (
        mpf(10) ** -digits
    )


def position(i, j):
    return -sqrt(mpf(max(i, j)) / 2) if abs(i - j) == 1 else 0


@pytest.mark.parametrize(
    ("name", "digits"),
    [("oscillator", 30), ("table", None), ("sampled", None)],
)
def test_position_and_momentum_of_the_oscillator(name, digits):
    spectrum = levels(name, 3, digits)
    x, slope = spectrum.matrix("x"), spectrum.matrix("1", derivative=1)
    assert isinstance(x, mpmath.matrix if digits else np.ndarray)
    assert_matrix(x, position, digits or 12)
    assert_matrix(slope, lambda i, j: (j - i) * position(i, j), digits or 12)
    assert x[0, 2] == 0 == slope[1, 1]


def test_a_derivative_with_borders_and_a_weight_obeys_integration_by_parts():
    """With f = 1/w the elements are ∫u·v' dx."""
    spectrum = solve("x", range(3), p="1 + x", w="exp(x)", interval=(0, 2), left=(1, 3), digits=20)
    found, u = spectrum.matrix("exp(-x)", derivative=1), [k.eigenfunction(0) for k in spectrum]
    assert_matrix(found + found.T, lambda i, j: -u[i] * u[j], 19)


def test_the_derivative_is_that_of_a_whole_equations_own_unknown():
    """The weight is exp(-∫s), so that ∫w·u·u' = ½∫w·s·u²."""
    spectrum = solve("-u'' + exp(-x^2) u' = λ u", interval=(0, 2), backend="float64")
    assert abs(spectrum.matrix(1, derivative=1) - spectrum.matrix("exp(-x^2)/2")) < 1e-12
    with pytest.raises(InputError, match="same integrating factor"):
        spectrum.matrix(1, levels("box"))


def test_rows_and_columns_may_be_any_levels():
    spectrum = levels("oscillator", 4)
    found = spectrum[::2].matrix("x", levels("oscillator", 4, 30)[1:])
    assert found.shape == (2, 3)
    assert_matrix(found, lambda i, j: position(2 * i, j + 1))


@pytest.mark.parametrize("name", ["oscillator", "table", "sampled"])
def test_franck_condon_factors(name):
    found = levels(name).matrix("1", levels("shifted", 4))
    assert_matrix(found, lambda _, n: exp(-0.25) / sqrt(2**n * math.factorial(n)))


def test_a_tiny_overlap_keeps_its_digits():
    (far,) = solve("(x - 30)^2", digits=20)
    assert abs(far.matrix_element(1, levels("oscillator")[0]) / exp(-225) - 1) < 1e-20


@pytest.fixture
def without_shots(monkeypatch):
    monkeypatch.delattr(Shots, "integrals")


@pytest.mark.usefixtures("without_shots")
def test_two_problems_meet_on_their_meshes():
    found = levels("oscillator", 1, 30).matrix("1", levels("shifted", 4))
    assert_matrix(found, lambda _, n: exp(-0.25) / sqrt(2**n * math.factorial(n)), 30)
    found = levels("s", 1, 30).matrix("r", levels("p", 2))
    assert_matrix(found, lambda _, n: (128 * sqrt(6) / 243, 27 * sqrt(6) / 128)[n], 30)
    # Free ends have borders, and p may differ.
    stiff = solve(0, range(2), p=4, interval=(0, "pi"), backend="float64")
    truth = [[2 * sqrt(2) / pi, 0], [0, 8 / (3 * pi)]]
    assert_matrix(levels("free box", 2).matrix(1, stiff), lambda i, j: truth[i][j])


def test_what_the_meshes_of_two_problems_cannot_see():
    """A far peak of the operator, a function between the other's points, and a tiny overlap."""
    two, shifted = levels("oscillator", 2), levels("shifted")
    found = two.matrix("1 + exp(900 - 1e4(x - 30.5)^2)", shifted)[0, 0]
    assert abs(found - exp(-0.25) * (1 + exp(mpf(900) / 10001) / sqrt(10001))) < 1e-12
    narrow = solve("1e20x^2", backend="float64")
    assert abs(two.matrix(1, narrow)[0, 0] - sqrt(2e5 / (1 + 1e10))) < 1e-12
    far = solve("(x - 20)^2", backend="float64")
    assert abs(two.matrix(1, far)[0, 0] / exp(-100) - 1) < 1e-12


def test_shots_of_levels_that_live_in_different_wells():
    """Each level first tries the join of the one before, which is here in the other well."""
    x = np.arange(-12, 13) / 2
    table = Tabulated(x, np.minimum(9 * (x + 4) ** 2, 9 * (x - 4) ** 2 + 2), "linear")
    spectrum = solve(table, range(3), backend="float64")
    assert_matrix(spectrum.matrix(1), lambda i, j: i == j)
    assert spectrum.matrix("x").diagonal().round().tolist() == [-4, 4, -4]


def test_hydrogen_dipole_in_velocity_form():
    dipole = 128 * sqrt(6) / 243
    (s,), (p,) = levels("s"), levels("p")
    velocity = s.matrix_element(1, p, derivative=1) + s.matrix_element("1/r", p)
    assert abs(velocity - dipole * 3 / 8) < 2e-12


def test_different_intervals_meet_on_their_overlap():
    wide = solve(0, range(3), interval=(0, "2pi"), backend="float64")
    truth = [4 * sqrt(2) / (3 * pi), 1 / sqrt(2), 4 * sqrt(2) / (5 * pi)]
    assert_matrix(levels("box").matrix(1, wide), lambda _, j: truth[j])
    assert_matrix(wide.matrix(1, levels("box")), lambda i, _: truth[i])
    # The operator has no real value on the rest of the oscillator's line.
    found = levels("oscillator")[0].matrix_element("sqrt(x)", levels("s")[0])
    integral = mpmath.quad(lambda t: 4 * t**4 * exp(-t * t - t**4 / 2), [0, 1, 2, 5])
    assert abs(found - integral / pi**0.25) < 1e-12


def test_deltas_at_different_places():
    other = solve("-2delta(x - pi)", backend="float64")
    assert_matrix(levels("delta").matrix(1, other), lambda *_: (1 + pi) * exp(-pi))
    assert_matrix(levels("delta").matrix(1, other, 1), lambda *_: pi * exp(-pi))


def test_bloch_waves():
    def wave(k, phase=1):
        return phase + 2 * pi * (0, -1, 1)[k]

    spectrum = levels("bloch", 3)
    assert_matrix(spectrum.matrix(1, derivative=1), lambda i, j: 1j * wave(j) * (i == j))
    other = solve(0, range(2), interval=(0, 1), phase=2, backend="float64")

    def overlap(i, j):
        k = wave(j, 2) - wave(i)
        return (mpmath.expj(k) - 1) / (1j * k)

    assert_matrix(spectrum.matrix(1, other), overlap)


def test_derivatives_at_singular_and_free_ends_and_of_a_constant():
    def legendre(i, j):
        return -sqrt((2 * i + 1) * (2 * j + 1)) * (j > i and (i + j) % 2)

    assert_matrix(levels("legendre", 3).matrix(1, derivative=1), legendre)
    found = levels("free box", 2).matrix("1/x", derivative=1)
    assert abs(found[0, 1] + sqrt(2) * mpmath.si(pi) / pi) < 1e-12
    assert found[0, 0] == 0


@pytest.mark.parametrize(
    "operator",
    [
        lambda x: np.cos(x),
        sympy.cos(sympy.Symbol("x")),
        sampled(mpmath.cos),
        lambda x: scipy.special.cosdg(float(x) * 180 / math.pi),
        "cos(k*x)",
    ],
)
def test_operators_in_every_form(operator):
    found = levels("oscillator", 2).matrix(operator)
    assert_matrix(found, lambda i, j: exp(-0.25) / (1 + i) * (i == j))


def test_a_table_as_the_operator():
    x = np.linspace(0, 4, 150)
    found = levels("box", 2).matrix(Tabulated(x, 3 * x, "linear"))
    assert_matrix(found, lambda i, j: 3 * pi / 2 if i == j else -16 / (3 * pi))


def test_parameters_of_both_problems():
    one, other = levels("oscillator")[0], levels("shifted")[0]
    assert abs(one.matrix_element("k*d*x", other) - exp(-0.25) / 2) < 1e-12
    (stiff,) = solve("k*x^2", params={"k": 4}, backend="float64")
    with pytest.raises(InputError, match="uses k, which has another value in each"):
        one.matrix_element("k*x", stiff)


def test_a_sampled_operator_may_grow_but_not_diverge():
    (level,) = levels("s")
    assert (
        abs(level.expectation(lambda x: scipy.special.exp2(float(x))) - 8 / (2 - math.log(2)) ** 3)
        < 1e-12
    )
    for operator in (lambda x: math.exp(float(x) ** 2 / 1000), sampled(lambda x: x**-3)):
        with pytest.raises(ConvergenceError, match="whether the integral converges"):
            level.expectation(operator)
    with pytest.raises(InputError, match="the operator is computed with Python floats"):
        levels("s", 1, 30).matrix(lambda x: scipy.special.j0(float(x)))


@pytest.mark.parametrize(
    ("rows", "operator", "columns", "order", "cause"),
    [
        (("s", 2), "exp(1.1r)", ("s", 2), 0, "diverges toward x = inf"),
        (("s", 1), "exp(1.6r)", ("p", 1), 0, "diverges toward x = inf"),
        (("s", 1), "1/r^4", ("p", 1), 0, "diverges toward x = 0"),
        (("s", 1), "1/r^2", ("s", 1), 1, "diverges toward x = 0"),
        (("oscillator", 2), "1/x", ("oscillator", 2), 0, "diverges toward x = 0"),
        (("oscillator", 1), "1/x^2", ("s", 1), 0, "diverges toward x = 0"),
        (("free box", 2), "1/x^2", ("free box", 2), 1, "diverges toward x = 0"),
        (("delta", 1), "1/x", ("delta", 1), 1, "diverges toward x = 0"),
        (("box", 1), "1/(x - pi/2)^2", ("box", 1), 1, "diverges toward x = 1.57"),
        (("s", 1), "1/(r - 1)", ("s", 1), 1, "derivative of an eigenfunction cannot be told"),
    ],
)
def test_divergent_integrals_are_refused(rows, operator, columns, order, cause):
    with pytest.raises(ConvergenceError, match=cause):
        levels(*rows).matrix(operator, levels(*columns), order)


def test_symmetry_cancels_a_pole_for_some_levels():
    spectrum = levels("oscillator", 4)
    assert abs(spectrum[::2].matrix("1/x", spectrum[1::2])[0, 0] + sqrt(2)) < 1e-12
    assert abs(spectrum[0].matrix_element("1/x", derivative=1) + 1) < 1e-12


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (
            Problem(0, w="1 + 1e-5exp(-1e6(x - 1)^2)", interval=(0, 2)),
            "same weight.*x = (0.99|1.00)",
        ),
        (Problem(0, w="1 if x < 3 else 2", interval=(0, 4)), "same weight.*x = 3.0"),
        (Problem(0, interval=(4, 5)), "do not overlap"),
        (PROBLEMS["bloch"], "goes on past its cell"),
    ],
)
def test_problems_that_have_no_matrix_between_them(problem, cause):
    with pytest.raises(InputError, match=cause):
        levels("box").matrix(1, solve(problem, backend="float64"))


def test_bad_arguments():
    spectrum = levels("box")
    for arguments, cause in [
        ((1, 1), "needs another spectrum"),
        ((1, None, 2), "derivative"),
        ((1, spectrum[:0]), "at least one level"),
        (("g*x",), "in the operator"),
    ]:
        with pytest.raises(InputError, match=cause):
            spectrum.matrix(*arguments)
