"""Cancelling common factors changes no value, and leaves nothing to cancel in numbers."""

import mpmath
import pytest

from hpsinc.backends.precision import ball_precision, ball_to_mpf, to_ball
from hpsinc.expressions.evaluation import value_at
from hpsinc.expressions.quotients import divided, log_slope, merged
from hpsinc.expressions.syntax.parser import parse
from hpsinc.expressions.tree import ONE

from families import OfMpf

PLACE = mpmath.mpf(0.375)
POSITIVE = [
    "3*exp(x)**(-2)*exp(x)",
    "(x**(1/3))**(5/2)/x**(-2/3)",
    "(1 - x**2)**3*exp(-x**2)*sqrt(exp(2*x))",
    "sqrt((x - 1)**2)*(x - 1)**2/sqrt((x - 2)*sin(x - 1))",
    "exp(-x) + x*exp(sinh(x))",
    "exp(2)*cosh(x)/cosh(x)**3*(2 - x)",
]


def assert_same(expr, truth):
    with ball_precision(200):
        assert abs(ball_to_mpf(value_at(expr, to_ball(PLACE))) - truth) < 1e-40


@pytest.mark.parametrize("text", POSITIVE)
def test_values_are_kept(text):
    expr, function = parse(text, {}), OfMpf(text)
    assert_same(merged(expr), function(PLACE))
    assert_same(log_slope(expr), mpmath.diff(function, PLACE) / function(PLACE))
    for other in POSITIVE:
        assert_same(divided(expr, parse(other, {})), function(PLACE) / OfMpf(other)(PLACE))


@pytest.mark.parametrize("text", ["sqrt(log(x)**2)", "(log(x)**(-2))**(3/2)", "(log(x)**4)**(1/4)"])
def test_a_root_of_an_even_power_stays_positive(text):
    expr, size, base = parse(text, {}), OfMpf(text)(PLACE), mpmath.log(PLACE)
    assert_same(merged(expr), size)
    assert_same(merged(expr * parse("log(x)", {})), size * base)
    assert_same(divided(expr, parse("log(x)", {})), size / base)


def test_exponentials_cancel_exactly():
    p = parse("exp(x)^(1/2)/exp(3x)", {})
    assert log_slope(p).rational == -2.5
    assert divided(parse("7exp(-5x/2)", {}), p).rational == 7


def test_powers_are_not_merged_past_the_limit():
    high = parse("cos(x)^6000*cos(x)^6000", {})
    assert merged(high) is high
    assert_same(divided(ONE, merged(high)) * high, 1)
    assert_same(divided(parse("cos(x)^6000", {}), parse("cos(x)^-6000", {})) / high, 1)
