"""Limits and horizons that are decided from an expression, against those of calculus."""

import math

import mpmath
import pytest

from hpsinc import solve
from hpsinc.backends.precision import ball_to_mpf
from hpsinc.expressions.asymptotics.limits import Approach, Asymptotics, leading_term
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.syntax.parser import parse
from hpsinc.expressions.tree import PI, ZERO

UP, DOWN, TO_ZERO = Approach(ZERO, 1, False), Approach(ZERO, -1, False), Approach(ZERO, -1, True)


@pytest.mark.parametrize(
    ("text", "approach", "limit"),
    [
        ("1 + 1/log(x)", UP, lambda: 1),
        ("(1 + 1/x)^x", UP, lambda: mpmath.e),
        ("x*(pi/2 - atan(x))", UP, lambda: 1),
        ("asinh(x) - log(x)", UP, lambda: mpmath.log(2)),
        ("x*(sqrt(x^2 + 1) + x)", DOWN, lambda: -0.5),
        ("pi*tanh(x)^2 + erf(x)", DOWN, lambda: mpmath.pi - 1),
        ("x*exp(x^2)*(1 - erf(x))", UP, lambda: 1 / mpmath.sqrt(mpmath.pi)),
        ("exp(x)*(cosh(x) - sinh(x))", UP, lambda: 1),
        ("tanh(cosh(x^2))", UP, lambda: 1),
        ("sin(x)/x + 3", UP, lambda: 3),
        ("7 if log(log(x)) > 1e6 else 2", UP, lambda: 7),
        ("(1 - cos(x))/x^2", TO_ZERO, lambda: 0.5),
        ("1/(exp(x) - 1) - 1/x", TO_ZERO, lambda: -0.5),
        ("(sin(x) - x)/x^3", TO_ZERO, lambda: -mpmath.mpf(1) / 6),
        ("x^x", TO_ZERO, lambda: 1),
        ("exp(-1/x)/x^500", TO_ZERO, lambda: 0),
        ("sin(x)/(pi - x)", Approach(PI, 1, True), lambda: 1),
    ],
)
def test_finite_limits_to_any_number_of_digits(text, approach, limit):
    found = accurate_constant(leading_term(parse(text, {}), approach).limit, 5000)
    with mpmath.workprec(5000):
        assert abs(ball_to_mpf(found) - limit()) < mpmath.mpf(2) ** -4990


@pytest.mark.parametrize(
    ("text", "limit", "power"),
    [
        ("exp(1e-9x) - x^50", math.inf, math.inf),
        ("x^2*(1 + sin(x)^2)", math.inf, 2),
        ("1 - 1e-9*log(x)", -math.inf, 0),
        ("x^sqrt(2) - x^1.4", math.inf, math.sqrt(2)),
        ("cos(x)", None, 0),
        ("x*sin(x)", None, 1),
    ],
)
def test_growth_and_oscillation(text, limit, power):
    found = leading_term(parse(text, {}), UP)
    assert (found.limit, found.power) == (limit, pytest.approx(power))


def test_what_cannot_be_decided_is_not_guessed():
    assert leading_term(parse("exp(exp(x)/(1 - 1/x))", {}), UP) is None


@pytest.mark.parametrize(
    ("text", "last_feature"),
    [
        ("log10(x) - 20", 20 * math.log(10)),
        ("(log(x) - 100)^2 - 1", 101),
        ("log(x)", 0),
        ("log(1 + 1/x - 1000/x^2)", math.log(1000)),
        ("sin(1/x + 1/x^2 - 1e8/x^3)", math.log(9999)),
        ("x^0.01 - 3", 100 * math.log(3)),
        ("exp(x) - x^50", math.log(282)),
        ("x^2 - 2exp(-(x - 1000)^2)", math.log(1000)),
        ("2cosh(1e10x) - 3sinh(1e10x)", math.log(math.atanh(2 / 3) / 1e10)),
    ],
)
def test_the_horizon_is_past_the_last_feature_but_not_far_past(text, last_feature):
    horizon = Asymptotics(UP).horizon(parse(text, {}))
    assert horizon.settled
    assert last_feature < horizon.depth < last_feature + 3 * abs(last_feature) + 2


def test_an_endless_wave_has_no_settled_horizon():
    assert not Asymptotics(UP).horizon(parse("x^2 + sin(x)", {})).settled


@pytest.mark.parametrize("text", ["exp(-sinh(23400 + x))", "exp(-exp(23400 + x))/x"])
def test_a_value_too_small_for_the_precision_is_not_taken_for_zero(text):
    found = leading_term(parse(text, {}), TO_ZERO)
    assert found is None or found.limit is not ZERO


@pytest.mark.parametrize(("origin", "shift"), [(23400, 0), (-23400, 0), (2340, 3)])
def test_a_doubly_exponential_wall_far_from_zero(origin, shift):
    """Morse's levels -(a - k)², in the variable sinh(origin - x/10)."""
    t = f"({origin} - x/10)"
    q = f"(72400^2*exp(-2sinh{t}) - 72400*(2*9.82 + 1)*exp(-sinh{t}) + {shift})*cosh{t}/10"
    (level,) = solve(q, 9, p=f"10/cosh{t}", w=f"cosh{t}/10")
    with mpmath.workdps(50):
        assert abs(level.value - shift + mpmath.mpf("0.82") ** 2) <= level.error
