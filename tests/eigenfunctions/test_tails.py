"""Values and integrals that depend on where an eigenfunction is too small for a mesh."""

from functools import cache

import mpmath
import numpy as np
import pytest
from mpmath import exp, mpf, pi, sqrt

import hpsinc
from hpsinc import ConvergenceError, Problem

from support import HALF_LINE, sampled

PROBLEMS = {
    "hydrogen": Problem("-2/x", interval=HALF_LINE),
    "hydrogen in units": Problem("-2e-30/x", p="1e-40", interval=HALF_LINE),
    "hydrogen mirrored": Problem("2/(x - pi)", interval=("-inf", "pi")),
    "oscillator": Problem("x^2"),
    "far wells": Problem("min(100(x + 6)^2, 100(x - 6)^2 + 25)"),
    "morse": Problem("9(exp(-2x) - 2exp(-x))"),
    "robin": Problem(0, interval=HALF_LINE, left=(3, 1)),
    "box": Problem(0, interval=(0, 1), left="neumann", right="neumann"),
    "legendre": Problem(0, p="1 - x^2", interval=(-1, 1)),
    "jacobi": Problem(0, p="(1 - x)^2*(1 + x)^3", w="(1 - x)*(1 + x)^2", interval=(-1, 1)),
    "hermite": Problem(0, p="exp(-x^2)", w="exp(-x^2)"),
    "laguerre": Problem(0, p="x*exp(-x)", w="exp(-x)", interval=HALF_LINE),
    "bessel": Problem("1/x", p="x", w="x", interval=(0, 1)),
    # The ground state is sech(log x)^(1/4)/√x, which decays only as a power.
    "power": Problem("-5/16*sech(log(x))^2", p="x^2", interval=HALF_LINE),
    "called oscillator": Problem(sampled(lambda x: x * x)),
    "called hydrogen": Problem(sampled(lambda x: -2 / x), interval=HALF_LINE),
    "called hermite": Problem(sampled(lambda x: 0), p="exp(-x^2)", w="exp(-x^2)"),
}
BACKENDS = ["mpmath", "float64"]


@cache
def level(name, index=0, backend="float64"):
    return hpsinc.solve(PROBLEMS[name], index, backend=backend)[0]


def assert_close(value, truth):
    if isinstance(value, float):
        assert abs(value - truth) <= 1e-12 + 2e-16 * abs(truth)
    else:
        assert abs(value - truth) <= mpf(10) ** -30


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("name", "operator", "truth"),
    [
        ("hydrogen", "exp(1.9x)", lambda: 8000),
        ("hydrogen", "sin(20x)/(20x)", lambda: mpf(1) / 10201),
        ("oscillator", "exp(x^2 - x) if x > 25 else 0", lambda: exp(-25) / sqrt(pi)),
        ("oscillator", "exp(2e6x - 1e12)", lambda: 1),
    ],
)
def test_integrals_that_reach_past_the_mesh(name, operator, truth, backend):
    assert_close(level(name, 0, backend).expectation(operator), truth())


@pytest.mark.parametrize(
    ("name", "operator", "truth"),
    [
        ("hydrogen", "exp(2x - 1e6(x - 1000)^2)", lambda: sqrt(pi) * (4000 + mpf("2e-9"))),
        ("hydrogen", "1e240*exp(-(1e80x - 30)^2)", lambda: 3602 * sqrt(pi)),
        ("hydrogen", "x^-2.9", lambda: 4 * mpmath.gamma("0.1") / 2 ** mpf("0.1")),
        ("hydrogen", "exp(1.9x)*cos(x)", lambda: (8 / mpmath.mpc("0.1", -1) ** 3).real),
        ("hydrogen in units", "exp(1.9e10x)", lambda: 8000),
        ("hydrogen mirrored", "exp(1.9(pi - x))", lambda: 8000),
        ("oscillator", "exp(x^2 - (x + 300)^2)", lambda: 1),
        ("oscillator", "exp(-x) + exp(x^2 - 1e6(x - 100)^2)", lambda: exp(0.25) + mpf("1e-3")),
        ("oscillator", "exp(x^2)/(1 + x^2)", lambda: sqrt(pi)),
        ("oscillator", "exp(40x)", lambda: exp(400)),
        ("far wells", "exp(10(x + 6)^2 - 100(x + 3)^2)", lambda: 1 / sqrt(10)),
        ("morse", "exp(4.9x)", lambda: 6 ** mpf("4.9") * mpmath.gamma("0.1") / 24),
        ("robin", "exp(5x)", lambda: 6),
        ("box", "x^-0.9", lambda: 10),
        ("laguerre", "exp(0.9x)", lambda: 10),
        (
            "power",
            "exp(log(x)/2 - (log(x) - 300)^2)",
            lambda: sqrt(2 * pi) / mpmath.beta(0.25, 0.5),
        ),
    ],
)
def test_operators_that_grow_or_peak_far_away(name, operator, truth):
    assert_close(level(name).expectation(operator), truth())


def test_each_level_decays_at_its_own_rate():
    one, two = level("hydrogen"), level("hydrogen", 1)
    assert_close(one.matrix_element("exp(1.4x)", two), -28000 * sqrt(2))
    with pytest.raises(ConvergenceError, match="diverges toward x = inf"):
        one.matrix_element("exp(1.6x)", two)


def test_a_zero_of_the_eigenfunction_can_cancel_a_pole():
    assert_close(level("oscillator", 1).expectation("1/x^2"), 2)
    assert_close(level("oscillator").matrix_element("1/x", level("oscillator", 1)), -sqrt(2))
    # This level vanishes at x = 2, but not by symmetry.
    with pytest.raises(ConvergenceError, match=r"could not determine.*x = 2"):
        level("hydrogen", 1).expectation("1/(x - 2)^2")


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("name", "operator", "cause"),
    [
        ("hydrogen", "exp(x^2/1000)", "diverges toward x = inf"),
        ("hydrogen", "exp(1e-30x^2)", "diverges toward x = inf"),
        ("hydrogen", "exp(x^1.001/1000)", "diverges toward x = inf"),
        ("hydrogen", "exp(2x)", "diverges toward x = inf"),
        ("hydrogen", "1 + 1e-400/x^3", "diverges toward x = 0"),
        ("hydrogen", "1/(x - 500)", "diverges toward x = 500"),
        ("hydrogen", "exp(3x)*sin(x)", "does not converge absolutely"),
        ("hydrogen", "exp(2x)/(1 + x^5)", "could not determine"),
        ("morse", "exp(6.1exp(-x))", "diverges toward x = -inf"),
        ("legendre", "1/(1 - x)", "diverges toward x = 1"),
        ("power", "x", "diverges toward x = inf"),
    ],
)
def test_divergent_integrals_are_refused_as_that(name, operator, cause, backend):
    with pytest.raises(ConvergenceError, match=cause):
        level(name, 0, backend).expectation(operator)


def hermite(x):
    return -(8 * x**3 - 12 * x) / sqrt(48 * sqrt(pi))


@pytest.mark.parametrize("backend", BACKENDS)
def test_values_where_p_is_tiny(backend):
    assert_close(level("legendre", 3, backend).eigenfunction(1, derivative=1), -6 * sqrt(3.5))
    assert_close(level("hermite", 3, backend).eigenfunction(20), hermite(20))


def test_more_values_where_p_is_tiny():
    assert_close(level("hermite", 3).eigenfunction(-1000, 1), mpmath.diff(hermite, -1000))
    assert_close(level("laguerre", 3).eigenfunction(300), mpmath.laguerre(3, 0, 300))
    assert_close(level("laguerre", 3).eigenfunction(0, 1), -3)
    norm = sqrt(mpmath.quad(lambda x: (1 - x) * (1 + x) ** 2 * (5 * x - 1) ** 2, [-1, 1]))
    assert_close(level("jacobi", 1).eigenfunction(-1, 1), -5 / norm)
    zero = mpmath.besseljzero(1, 1)
    assert_close(level("bessel").eigenfunction(0, 1), zero / sqrt(2) / mpmath.besselj(2, zero))


def test_arrays_reach_past_the_mesh():
    x = np.linspace(-30, 30, 41)
    truth = [float(hermite(mpf(point))) for point in x]
    assert level("hermite", 3).eigenfunction(x) == pytest.approx(truth, rel=1e-14, abs=1e-12)
    assert not level("oscillator").eigenfunction([-1e300, 1e6]).any()


def test_callables_are_right_or_refused():
    oscillator, hydrogen = level("called oscillator"), level("called hydrogen")
    assert_close(oscillator.expectation("exp(x)"), exp(0.25))
    assert_close(oscillator.expectation("x if x > 25 else 0"), 0)
    assert_close(oscillator.eigenfunction(30), 0)
    assert_close(hydrogen.expectation("1/x^2"), 2)
    assert_close(oscillator.expectation("exp(x^2 - x) if x > 25 else 0"), exp(-25) / sqrt(pi))
    assert_close(level("called hermite", 3).eigenfunction(20), hermite(20))
    for ask in (
        lambda: hydrogen.expectation("exp(x^2/1000)"),
        lambda: hydrogen.expectation("exp(1e-30x^2)"),
    ):
        with pytest.raises(ConvergenceError, match="give the coefficients as expressions"):
            ask()


def test_a_sampled_well_that_needs_vast_meshes_is_shot():
    """The two lowest functions of -12 sech² go as sech³ and as sech²·tanh."""
    well = sampled(lambda x: -12 * mpmath.sech(x) ** 2)
    ground, first = hpsinc.solve(well, [0, 1], digits=20)
    assert abs(ground.eigenfunction("0.5") - sqrt(15) / 4 * mpmath.sech(0.5) ** 3) < 1e-20
    assert abs(ground.matrix_element("tanh(x)", first) + 15 * pi / 128) < 1e-20
