import mpmath
import numpy as np
import pytest
from mpmath import mpf

import hpsinc
from hpsinc import ConvergenceError, InputError, Problem

from support import HALF_LINE

TOLERANCE = mpf(10) ** -40


def hermite(k, x):
    norm = mpmath.sqrt(2**k * mpmath.factorial(k) * mpmath.sqrt(mpmath.pi))
    return (-1) ** k * mpmath.hermite(k, x) * mpmath.exp(-x * x / 2) / norm


def hydrogen(k, x):
    n = mpf(k + 1)
    return 2 * x * n**-2.5 * mpmath.exp(-x / n) * mpmath.laguerre(k, 1, 2 * x / n)


def legendre(k, x):
    return (-1) ** k * mpmath.sqrt(k + 0.5) * mpmath.legendre(k, x)


def cosine(k, x):
    return mpmath.sqrt(2 / mpmath.pi) * mpmath.cos(k * x)


CASES = {
    "hermite": (Problem("x^2"), hermite, ["0", "-0.3", "5", "30"], (-20, 20)),
    "hydrogen": (
        Problem("-2/x", interval=HALF_LINE),
        hydrogen,
        ["0", "1e-60", "2.5", "900"],
        (0, 200),
    ),
    "legendre": (Problem(0, p="1 - x^2", interval=(-1, 1)), legendre, ["-1", "0.5"], (-0.9, 0.9)),
    "cosine": (
        Problem(0, interval=(0, "pi"), left="neumann", right="neumann", breakpoints=[1]),
        cosine,
        ["0.4", "3"],
        (0, np.pi),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_values_and_derivatives(name):
    problem, exact, points, span = CASES[name]
    (level,) = hpsinc.solve(problem, 3, digits=40)
    grid = np.linspace(*span, 24).reshape(4, 6)
    for order in (0, 1):

        def truth(x, order=order):
            return mpmath.diff(lambda t: exact(3, t), mpf(x), order)

        for x in points:
            value = level.eigenfunction(x, order)
            assert isinstance(value, mpf)
            assert abs(value - truth(x)) < TOLERANCE
        values = level.eigenfunction(grid, order)
        assert values.dtype == float
        assert values == pytest.approx(np.vectorize(lambda x: float(truth(x)))(grid), abs=1e-11)


def test_a_joint_and_a_free_end_on_the_float64_backend():
    (level,) = hpsinc.solve(CASES["cosine"][0], 2, backend="float64")
    for x in (0, 1, np.pi):
        assert level.eigenfunction(x) == pytest.approx(float(cosine(2, x)), abs=1e-12)
    assert isinstance(level.eigenfunction(1, derivative=1), float)


def test_normalisation_by_independent_quadrature():
    problem = Problem("x", p="1 + x", w="exp(x)", interval=(0, 2), left=(1, 3))
    one, two = hpsinc.solve(problem, [1, 2], digits=15)
    x, weights = np.polynomial.legendre.leggauss(60)
    u, v = one.eigenfunction(x + 1), two.eigenfunction(x + 1)
    assert weights @ (np.exp(x + 1) * u * u) == pytest.approx(1, abs=1e-11)
    assert weights @ (np.exp(x + 1) * u * v) == pytest.approx(0, abs=1e-11)


def test_arrays_stay_accurate_beside_a_multiple_zero_of_p():
    # The Jacobi polynomial P₁ for α = 1, β = 2 is (5x - 1)/2.
    problem = Problem(0, p="(1 - x)^2*(1 + x)^3", w="(1 - x)*(1 + x)^2", interval=(-1, 1))
    norm = mpmath.sqrt(mpmath.quad(lambda x: (1 - x) * (1 + x) ** 2 * (5 * x - 1) ** 2, [-1, 1]))
    x = np.array([-0.9999, -0.995, -0.9, 0.3, 0.999])
    values = hpsinc.solve(problem, 1, digits=12)[0].eigenfunction(x)
    assert values == pytest.approx((1 - 5 * x) / float(norm), abs=1e-12)


def test_orthonormality():
    spectrum = hpsinc.solve("x^4 + x^3 - 4x^2", range(3), digits=40)
    for one in spectrum:
        for other in spectrum:
            assert abs(one.matrix_element("1", other) - (one is other)) < TOLERANCE


@pytest.mark.parametrize("q", ["x^4 + x", "x^4 - 12x^2", "abs(x)"])
def test_level_k_has_k_zeros_and_starts_positive(q):
    for level in hpsinc.solve(q, [0, 1, 6], digits=12):
        u = level.eigenfunction(np.linspace(-9, 9, 2000))
        signs = np.sign(u[np.abs(u) > 1e-10])
        assert (signs[0], np.count_nonzero(np.diff(signs))) == (1, level.index)


def test_sign_when_a_zero_hides_in_a_far_barrier():
    # Level 2 is the ground state of the shallow right well; both its zeros lie far to the left.
    (level,) = hpsinc.solve("min(100(x + 6)^2, 100(x - 6)^2 + 25)", 2, digits=12)
    assert level.eigenfunction(6) == pytest.approx(float((10 / mpmath.pi) ** 0.25), abs=1e-11)


def test_a_tilt_below_the_digits_still_localises():
    (level,) = hpsinc.solve("x^4 - 40x^2 + 1e-30x", digits=12)
    left, right = level.eigenfunction([-(20**0.5), 20**0.5])
    assert left > 1 > 1e-12 > abs(right)


def test_matrix_elements_in_closed_form():
    spectrum = hpsinc.solve("x^2", range(4), digits=40)
    assert abs(spectrum[3].matrix_element("x", spectrum[2]) + mpmath.sqrt(1.5)) < TOLERANCE
    assert abs(spectrum[0].expectation("abs(x)") - 1 / mpmath.sqrt(mpmath.pi)) < TOLERANCE
    (level,) = hpsinc.solve(CASES["hydrogen"][0], 1, digits=40)
    assert abs(level.expectation("1/r^2") - 0.25) < TOLERANCE


def test_virial_theorem():
    (level,) = hpsinc.solve("x^4 - 3x^2", 2, digits=40)
    assert abs(level.expectation("3x^4 - 6x^2") - level.value) < 10 * TOLERANCE


def test_hellmann_feynman_theorem():
    def level(g, digits):
        return hpsinc.solve(Problem("x^2 + g*x^4", params={"g": g}), 1, digits=digits)[0]

    slope = (level("1 + 1e-22", 70).value - level("1 - 1e-22", 70).value) / mpf("2e-22")
    assert abs(level(1, 40).expectation("x^4") - slope) < TOLERANCE


def test_refusals():
    (level,) = hpsinc.solve(CASES["hydrogen"][0], digits=12)
    for x in (-1, [1.0, -1.0]):
        with pytest.raises(InputError, match="outside the interval"):
            level.eigenfunction(x)
    with pytest.raises(InputError, match="derivative"):
        level.eigenfunction(1, derivative=2)
    with pytest.raises(InputError, match="same weight"):
        level.matrix_element("x", hpsinc.solve("x^2", w=2)[0])
    with pytest.raises(ConvergenceError, match="infinite"):
        level.expectation("1/x^3")
    with pytest.raises(ConvergenceError, match="infinite"):
        hpsinc.solve(Problem("-3/(16x^2)", interval=(0, 1)), digits=12)[0].eigenfunction(0, 1)
