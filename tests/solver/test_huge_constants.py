"""Constants far outside the range of doubles: they are solved with, or named at once."""

import mpmath
import pytest

import hpsinc
from hpsinc import ConvergenceError

from support import assert_right

CELL = {"interval": (0, "2pi"), "periodic": True}


@pytest.mark.parametrize("decades", [30, 600, 2000, 24000])
def test_the_sine_of_a_huge_constant(decades):
    with mpmath.workdps(decades + 60):
        truth = 1 + mpmath.sin(mpmath.mpf(10) ** decades)
    assert_right(hpsinc.solve(f"x^2 + sin(1e{decades})")[0], truth)


@pytest.mark.parametrize("function", ["sin", "cos"])
def test_a_huge_shift_in_an_angle(function):
    with mpmath.workdps(2100):
        shift = mpmath.nstr(mpmath.fmod(mpmath.mpf(10) ** 2000, 2 * mpmath.pi), 50)
    (truth,) = hpsinc.solve(f"{function}(x + {shift})", interval=(0, 3), digits=40)
    assert_right(hpsinc.solve(f"{function}(x + 1e2000)", interval=(0, 3))[0], truth.value)


@pytest.mark.parametrize(
    ("q", "keywords"), [("cos(x) + 1e400", {}), ("cos(x)", {"w": "1e400"}), ("1", {"p": "1e400"})]
)
def test_a_cell_beyond_doubles_is_refused_for_its_scales(q, keywords):
    with pytest.raises(ConvergenceError, match=r"^the scales of this problem"):
        hpsinc.solve(q, **CELL, **keywords)


def test_a_cell_just_within_doubles_is_solved():
    (plain,) = hpsinc.solve("cos(x)", **CELL)
    with mpmath.workdps(40):
        truth = plain.value * mpmath.mpf(10) ** 305
    assert_right(hpsinc.solve("cos(x)", w="1e-305", digits=15, **CELL)[0], truth, 15)
