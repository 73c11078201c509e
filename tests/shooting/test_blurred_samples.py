"""The midpoint of a ball that rounding has blurred is not taken for a coefficient."""

from fractions import Fraction

import pytest
from flint import arb

from hpsinc import ConvergenceError, Problem
from hpsinc.backends.precision import ball_precision
from hpsinc.shooting.collocation.gauss import Step, gauss_rule
from hpsinc.shooting.collocation.panels import Panelling
from hpsinc.shooting.rows.tabulation import analysed

BLURRED = ["sin(1e2000)*x", "x + 1e-6*sin(1e2000)", "(sin(1 + 1e-2000) - sin(1))*1e2000*x"]
ZERO_IN_DISGUISE = "sin(x)^2 + cos(x)^2 - 1"


def collocate(q):
    (piece,) = analysed(Problem(q, interval=(0, 3))).pieces
    with ball_precision(64):
        return Step(piece, 0.0, 1.0, gauss_rule(8, 64))


def panel(q):
    equation = analysed(Problem(q, interval=(0, 3), periodic=True))
    return Panelling(64, [arb(0)], Fraction(1, 2), 0.0).panels(equation)


@pytest.mark.parametrize("method", [collocate, panel])
@pytest.mark.parametrize("q", BLURRED)
def test_a_blurred_coefficient_is_refused(method, q):
    with pytest.raises(ConvergenceError):
        method(q)


@pytest.mark.parametrize("method", [collocate, panel])
def test_a_zero_in_disguise_is_not_blurred(method):
    assert method(ZERO_IN_DISGUISE)
