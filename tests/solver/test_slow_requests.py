"""Requests that take seconds: many wells, clusters of levels, and coefficients that ripple.

The values without a closed form are good to their last digit. The first three are those of release
8ddcf92, by Sinc meshes alone, and the deep wells' is a Mathieu characteristic value.
"""

from fractions import Fraction

import mpmath
import pytest

import hpsinc
from hpsinc import Problem
from hpsinc.problem.analysis import analyse
from hpsinc.sinc.convergence import converge

from support import assert_right

DEEP_WELLS = Problem("100cos(x)", interval=(0, "40pi"))
DEEP_LEVEL = "-92.99199986570937226096"


@pytest.mark.parametrize(
    ("problem", "top", "last"),
    [
        (Problem("cos(x)", interval=(0, "40pi")), 19, "-0.347669125306330723746479390810"),
        (Problem("10*sign(sin(x))", interval=(0, "12pi")), 2, "-9.23493598848272655152793248547"),
        (Problem(0, p="2+cos(40x)", interval=(0, "pi")), 2, "15.5753555862951008062198608937"),
        (DEEP_WELLS, 0, DEEP_LEVEL),
    ],
)
def test_many_wells_or_ripples(problem, top, last):
    assert_right(hpsinc.solve(problem, range(top + 1))[-1], last)


def test_meshes_hold_a_cluster_of_twenty():
    (level,) = converge(analyse(DEEP_WELLS), [0], 20)
    assert abs(mpmath.mpf(level.value.str(30, radius=False)) - mpmath.mpf(DEEP_LEVEL)) < 1e-19


def test_lames_band_edges_near_the_soliton_limit():
    """In the amplitude of sn, the edges of order 1 are m, 1 and 1 + m."""
    root = "sqrt(1-m*sin(x)^2)"
    cell = {"interval": (0, "pi"), "phase": "pi", "params": {"m": "0.999999"}}
    lower, upper = hpsinc.solve(f"2m*sin(x)^2/{root}", [0, 1], p=root, w=f"1/{root}", **cell)
    assert_right(lower, 1)
    assert_right(upper, Fraction(1999999, 10**6))
