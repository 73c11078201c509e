"""Bounds in doubles hold the values that balls give, on a range and all the way to an end."""

import numpy as np
import pytest
from flint import arb

from hpsinc.backends.precision import ball_precision
from hpsinc.batch.ranges import RANGES, IntervalArray, around
from hpsinc.batch.tails import TAILS, TailBound, TailTerm
from hpsinc.expressions.evaluation import evaluate, value_at
from hpsinc.expressions.syntax.parser import parse

TEXTS = [
    "x^4 - 9x^2 + 1",
    "(x - 3)^6",
    "exp(-2x) - 2exp(-x)",
    "x^5*exp(-x)",
    "x^3*exp(-x^2)",
    "exp(x)/x^9",
    "1/(1 - exp(-x))",
    "sin(3x)/x - cos(x)",
    "sinh(x)^2 - 3cosh(x)",
    "x*log(x)",
    "x^pi",
    "sqrt(x^2 + 1) - tanh(x) + atan(x)*erf(x)",
]


def check(bounds, expr, samples):
    """`samples` has a row of x for each range."""
    assert not np.isnan(bounds.width).all()
    with ball_precision(400):
        for lower, upper, row in zip(bounds.lower, bounds.upper, samples, strict=True):
            values = [value_at(expr, arb(x)) for x in row.tolist()]
            assert not any(value < float(lower) or value > float(upper) for value in values)


@pytest.mark.parametrize("text", TEXTS)
@np.errstate(all="ignore")
def test_a_range_holds_every_value(text):
    ends = np.sort(np.random.default_rng(0).lognormal(0, 1.5, (2, 30)), axis=0)
    (bounds,) = evaluate([expr := parse(text, {})], RANGES, IntervalArray(*ends))
    assert np.isfinite(bounds.width).sum() > 25
    check(bounds, expr, np.linspace(*ends, 12).T)


@pytest.mark.parametrize("power", [-1.0, 1.0])
@pytest.mark.parametrize("text", TEXTS)
@np.errstate(all="ignore")
def test_a_tail_holds_every_value_out_to_the_end(text, power):
    starts = np.geomspace(0.01, 50, 8)
    x = TailBound(None, TailTerm(around(starts), power))
    (tail,) = evaluate([expr := parse(text, {})], TAILS, x)
    check(tail.bounds, expr, np.outer(starts, np.geomspace(1, 1e6, 40) ** power))
