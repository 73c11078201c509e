"""The midpoint of a ball that rounding has blurred is not taken for a coefficient."""

import contextlib

import pytest
from flint import arb

from hpsinc import ConvergenceError, Problem
from hpsinc.backends.precision import ball_precision
from hpsinc.problem.analysis import analyse
from hpsinc.shooting.solutions.coefficients import Aim
from hpsinc.shooting.solutions.dense import Point
from hpsinc.shooting.solutions.track import Terrain, Track

from support import sampled

# Each with the same function, written so that nothing cancels. sin(1e2000) is from mpmath.
BLURRED = {
    "sin(1e2000)*x": "(0.2678367442140108651893148)*x",
    "x + 1e-6*sin(1e2000)": "x + 1e-6*(0.2678367442140108651893148)",
    "(sin(1 + 1e-2000) - sin(1))*1e2000*x": "cos(1)*x",
}
WEIGHTS = [1, sampled(lambda x: 1 + 0 * x)]


def carried(q, w):
    """u(1), for u(0) = 0 and u'(0) = 1."""
    track = Track(analyse(Problem(q, w=w, interval=(0, 3))), 0, arb(1), arb(1), Terrain())
    with ball_precision(128):
        march = track.march(track.legs[0], Aim(arb(1), arb(1), 64))
        return march.carry(Point(arb(0), arb(0), arb(1), None), arb(1), leaping=False)[0].u


@pytest.mark.parametrize("q", BLURRED)
def test_a_blurred_coefficient_is_sharpened_or_refused(q):
    truth = carried(BLURRED[q], 1)
    assert abs(carried(q, WEIGHTS[0]) - truth) < 1e-18
    with contextlib.suppress(ConvergenceError):  # beside a sampled function, precision is limited
        assert abs(carried(q, WEIGHTS[1]) - truth) < 1e-18


@pytest.mark.parametrize("w", WEIGHTS)
def test_a_zero_in_disguise_is_not_blurred(w):
    assert abs(carried("sin(x)^2 + cos(x)^2 - 1", w) - carried(0, 1)) < 1e-18
