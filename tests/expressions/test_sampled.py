"""Functions that are only sampled: how far they are called, and at whose cost."""

import math
import sys
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from mpmath import cosh, exp

import hpsinc
from hpsinc import InputError, Problem
from hpsinc.expressions.sampled import caller as module
from hpsinc.problem.analysis import analyse
from hpsinc.problem.statement import parsed

from support import UNIT, assert_right, sampled


def in_doubles(function, **keywords):
    return Problem(function, **keywords).coefficients()[1]


@pytest.mark.parametrize(
    ("function", "near", "far"),
    [
        (lambda x: -exp(exp(x)), 6, 1e10),
        (lambda x: x * x + exp(-exp(x)), 300, 1e10),
        (lambda x: x * x - 1 / cosh(cosh(x)), -300, -1e10),
        (lambda x: 1 + 3 ** -exp(x), 300, 1e10),
        (lambda x: mpmath.sin(exp(x)), 300, 1e10),
        (lambda x: mpmath.besselk(0.5, exp(x)), 10, 1e10),
        (lambda x: 1 / mpmath.gamma(exp(x)), 10, 1e10),
        (lambda x: 1 + exp(-exp(exp(x))), 5, 25),
        (lambda x: 1 + exp(-exp(1000 - x)), 700, -1e10),
        (lambda x: math.sin(x) + exp(-exp(x)), 300, 1e10),
    ],
)
def test_a_double_exponential_is_called_only_where_the_call_ends(function, near, far):
    q = in_doubles(function)
    assert math.isfinite(q(near)) and math.isnan(q(far))


def test_a_double_exponential_toward_a_finite_end():
    q = in_doubles(lambda x: 1 + exp(-exp(1 / x)), interval=UNIT)
    assert q(0.01) == 1 and math.isnan(q(1e-10))


def test_a_single_exponential_is_called_everywhere():
    assert in_doubles(lambda x: 1 + exp(-(x**30)))(1e100) == 1
    assert in_doubles(lambda x: 1 + exp(-(x**-30)), interval=UNIT)(1e-100) == 1


def test_a_loop_up_to_x_is_not_followed_far():
    def sawtooth(x):
        while x > 1:
            x -= 1
        return x

    q = in_doubles(sampled(sawtooth), interval=(0, "inf"))
    assert q(100.25) == 0.25 and math.isnan(q(1e12))


def test_levels_between_doubly_exponential_walls():
    """q = W² - W′ + 1 has the ground state exp(-∫W), at 1. Here W = sinh(sinh x)."""

    def q(x):
        return mpmath.sinh(mpmath.sinh(x)) ** 2 - cosh(mpmath.sinh(x)) * cosh(x) + 1

    assert_right(hpsinc.solve(q, digits=12)[0], 1, 12)


@pytest.mark.parametrize("length", [1e12, 1e30])
def test_doubly_exponential_walls_at_a_vast_length_scale(length):
    def q(x):
        t = x / length
        return mpmath.sinh(mpmath.sinh(t)) ** 2 - cosh(mpmath.sinh(t)) * cosh(t) + 2

    assert_right(hpsinc.solve(q, p=mpmath.mpf(length) ** 2, digits=12)[0], 2, 12)


def test_a_failure_says_how_far_the_function_was_called():
    with pytest.raises(InputError, match=r"not called beyond x = 5\.85"):
        hpsinc.solve(lambda x: x * x + exp(-exp(exp(x))))


def test_a_debugger_keeps_its_hook():
    def hook(frame, event, argument):
        return None

    before = sys.gettrace()
    sys.settrace(hook)
    try:
        assert math.isnan(in_doubles(lambda x: exp(-exp(x)))(1e10))
        assert sys.gettrace() is hook
    finally:
        sys.settrace(before)


@pytest.mark.parametrize("base", [Exception, BaseException])
@pytest.mark.parametrize("paid", [0, 30, 100, 300, 1000, 2500])
def test_each_call_is_charged_first_and_a_refusal_gets_out(monkeypatch, base, paid):
    class Refusal(base):
        pass

    calls, charges = [], []

    def spend(seconds, work):
        assert len(calls) <= len(charges)
        if len(charges) == paid:
            charges.append(seconds)
            raise Refusal  # once only, so that it cannot be swallowed unseen
        charges.append(seconds)

    problem = Problem(lambda x: calls.append(x) or math.pow(x, 2))
    calls.clear()
    monkeypatch.setattr(module, "spend", spend)
    with pytest.raises(Refusal):
        analyse(problem, allow_float=True)
        (function,) = parsed(problem).sampled
        for _ in range(paid):
            function(mpmath.mpf(1))


@pytest.mark.parametrize(
    ("function", "jumps"),
    [
        (lambda x: 7 if 0.1 < x % 1 < 0.7 else 0, [Fraction(0.1), Fraction(0.7)]),
        (lambda x: exp(x) + mpmath.floor(3 * x), [Fraction(1, 3), Fraction(2, 3)]),
        (lambda x: mpmath.floor(x * mpmath.sqrt(2)), []),
        (lambda x: mpmath.fabs(x - 0.5), []),
    ],
)
def test_only_a_jump_that_is_placed_exactly_becomes_a_breakpoint(function, jumps):
    found = parsed(Problem(function, interval=UNIT)).breakpoints
    assert [x.rational for x in found] == jumps


def test_a_barrier_in_a_function_that_is_exact_but_not_traced():
    def at_the_right_end(energy):
        u, slope = 0, 1
        for height, width in ((0, 64), (512, 1), (0, 63)):
            k = mpmath.sqrt(energy - height)
            c, s = mpmath.cos(k * width / 128), mpmath.sin(k * width / 128)
            u, slope = c * u + s * slope / k, c * slope - k * s * u
        return u.real

    (level,) = hpsinc.solve(lambda x: 512 if 0.5 < x % 1 < 65 / 128 else 0, interval=UNIT)
    assert_right(level, mpmath.findroot(at_the_right_end, 16.5))


@pytest.mark.parametrize(
    ("extra", "text", "breakpoints"),
    [
        (
            lambda x: -(2**24) * (2**-14 - abs(x - 1.25)) if abs(x - 1.25) < 2**-14 else 0,
            "-2^24*max(0, 2^-14 - abs(x - 1.25))",
            [],
        ),
        (lambda x: -(2**14) if 2 < x * x < 2 + 2**-15 else 0, "-2^14*(2 < x^2 < 2 + 2^-15)", []),
        (lambda x: -(2**14) if 1 < x < 1 + 2**-16 else 0, "-2^14*(1 < x < 1 + 2^-16)", [2]),
    ],
)
@pytest.mark.parametrize(("smooth", "digits"), [(exp, 25), (math.exp, 9)])
def test_a_narrow_well_between_two_comparisons_is_not_missed(
    extra, text, breakpoints, smooth, digits
):
    (level,) = hpsinc.solve(
        lambda x: extra(x) + smooth(x), interval=(0, 3), breakpoints=breakpoints, digits=digits
    )
    assert_right(
        level, hpsinc.solve(f"exp(x) + {text}", interval=(0, 3), digits=40)[0].value, digits
    )


def test_a_function_that_tests_for_nan_is_given_floats():
    def q(x):
        smooth, root = exp(x), np.sqrt(4 - x * x)
        return smooth + (5 if root != root else 0)

    (level,) = hpsinc.solve(q, interval=(0, 3), digits=10)
    assert_right(level, hpsinc.solve("exp(x) + 5(x > 2)", interval=(0, 3))[0].value, 10)
    with pytest.raises(InputError, match="Python floats"):
        hpsinc.solve(q, interval=(0, 3))


def test_a_nan_that_is_thrown_away_costs_no_digits():
    def q(x):
        return exp(x) + np.where(x < 5, 0, np.sqrt(x - 5))

    assert_right(
        hpsinc.solve(q, interval=(0, 3))[0],
        hpsinc.solve("exp(x)", interval=(0, 3), digits=40)[0].value,
    )


def test_an_overflow_nearly_everywhere_is_named_as_the_cause():
    with pytest.raises(InputError, match="overflows in doubles"):
        hpsinc.solve(lambda x: -6e8 / math.cosh(1e4 * (x - 1)) ** 2, digits=10)
