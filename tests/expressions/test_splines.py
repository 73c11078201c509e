"""Interpolants as expressions."""

from fractions import Fraction

import numpy as np
import pytest
from flint import arb, fmpq
from scipy.interpolate import CubicSpline

from hpsinc.backends.precision import ball_precision
from hpsinc.expressions.doubles import float_values
from hpsinc.expressions.evaluation import bounds, value_at
from hpsinc.expressions.splines import as_branches, interpolant


def fractions(values):
    return [Fraction(value) for value in values]


@pytest.mark.parametrize("rows", [2, 3, 4, 5, 40])
def test_the_cubic_is_scipys_not_a_knot_spline(rows):
    rng = np.random.default_rng(rows)
    x, y = np.cumsum(rng.uniform(0.05, 1, rows)), rng.normal(size=rows)
    points = rng.uniform(x[0], x[-1], 60)
    curve = interpolant(fractions(x), fractions(y), "cubic")
    for form in (curve, as_branches(curve)):
        assert float_values(form, points) == pytest.approx(CubicSpline(x, y)(points), abs=1e-10)


def test_a_long_cubic_through_a_cubic_is_that_cubic_to_any_precision():
    x = [Fraction(n * n + 50 * n, 7000) for n in range(1500)]
    curve = interpolant(x, [t**3 - 2 * t for t in x], "cubic")
    with ball_precision(700):
        point = arb(fmpq(1000, 7))
        miss = value_at(curve, point) - (point**3 - 2 * point)
        assert miss.contains(0)
        assert miss.rad() < 1e-190


def test_bounds_over_several_pieces_hold_each_of_them():
    curve = interpolant(fractions([0, 1, 2, 3]), fractions([0, 5, -4, 1]), "linear")
    values = bounds(curve, arb(0.5), arb(2.5))
    assert (values.lower, values.upper) == (-4, 5)


def test_a_step_holds_its_value_up_to_the_next_row():
    curve = interpolant(fractions([0, 1, 2]), fractions([3, 5, 9]), "step")
    assert list(float_values(curve, [0, 0.5, 1, 2])) == [3, 3, 5, 5]
