"""u' jumps at a delta and where p does. At the joint itself it is the value on the right."""

import mpmath
import numpy as np
import pytest
from mpmath import mpf, sqrt

import hpsinc
from hpsinc import Problem, Tabulated

from support import sampled


def assert_slope(level, x, truth):
    """`x` is text. An array is tried too if a double holds it."""
    assert abs(level.eigenfunction(x, 1) - truth) < 10.0**-level.digits
    if "pi" not in x and float(x) == mpf(x):
        assert level.eigenfunction([float(x)], 1)[0] == pytest.approx(float(truth), rel=1e-11)


@pytest.fixture(autouse=True)
def precision():
    with mpmath.workdps(60):
        yield


@pytest.mark.parametrize(
    ("strength", "place"), [("1e5", "1"), ("1e5", "0.1"), ("1e9", "-pi"), ("1e-6", "1e12")]
)
def test_at_a_single_delta(strength, place):
    (level,) = hpsinc.solve(f"-{strength}*delta(x - ({place}))", digits=20)
    assert_slope(level, place, -(sqrt(mpf(strength) / 2) ** 3))


def test_at_two_deltas_that_mirror_each_other():
    g, a = mpf(2) ** 18, mpf(2) ** -16
    rate = mpmath.findroot(lambda k: k * (1 + mpmath.tanh(k * a)) - g, g / 2)
    height = (
        1 / rate + (a + mpmath.sinh(2 * rate * a) / (2 * rate)) / mpmath.cosh(rate * a) ** 2
    ) ** -0.5
    left, right = str(3 - a), str(3 + a)
    (level,) = hpsinc.solve(f"-2^18*(delta(x - {left}) + delta(x - {right}))", digits=20)
    assert_slope(level, left, -rate * height * mpmath.tanh(rate * a))
    assert_slope(level, right, -rate * height)


ONES = {"T": Tabulated(np.arange(201) / 50, np.arange(201) % 2 + 1, "step")}


@pytest.mark.parametrize(
    ("joint", "unit", "changes"),
    [
        ("1", "1", {}),
        ("1", "1e-6", {}),
        ("1", "1e-6", {"q": sampled(lambda x: 0 * x)}),
        ("pi/3", "1", {"q": "max(T(x), 5) - 5", "params": ONES}),
        ("1.5", "1", {"q": "max(T(x), 5) - 5", "params": ONES}),
    ],
)
def test_at_a_jump_in_p(joint, unit, changes):
    """With p·w = 1 throughout, u is a sine of ∫w dx. Here that is π/3 at the joint."""
    c = (mpmath.pi / 3 if "pi" in joint else mpf(joint)) * mpf(unit)
    x = f"{joint}*{unit}" if "pi" in joint else str(c)
    p, w = (f"1 if x < {x} else {value}" for value in ("1/4", "4"))
    problem = Problem(**{"q": 0} | changes, p=p, w=w, interval=(0, f"1.5*{x}"))
    (level,) = hpsinc.solve(problem, digits=14)
    assert_slope(level, x, sqrt(2 / (3 * c)) * 4 * mpmath.pi / (3 * c) / 2)


@pytest.mark.parametrize("options", [{}, {"backend": "float64"}])
def test_the_ground_state_of_a_free_rotor_is_constant(options):
    (level,) = hpsinc.solve("0", interval=(0, "2pi"), periodic=True, **options)
    tolerance = 10.0 ** -(12 if options else 30)
    assert abs(level.eigenfunction(1) - (2 * mpmath.pi) ** -0.5) < tolerance
    assert abs(level.eigenfunction(0, 1)) < tolerance
    assert abs(level.expectation("x") - mpmath.pi) < tolerance
    assert level.eigenfunction([0.0, 6.0]) == pytest.approx((2 * np.pi) ** -0.5, rel=1e-12)
