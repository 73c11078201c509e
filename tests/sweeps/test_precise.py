"""The shared work itself, which a sweep would hide by solving each point that it left."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import arb

import hpsinc
from hpsinc.backends.precision import ball_precision, ball_to_fraction
from hpsinc.batch.settle import settle
from hpsinc.sweeps.precise import limbs
from hpsinc.sweeps.precise.groups import with_digits

VALUES = [f"{n}/7" for n in range(15, 21)]


def shared(q, digits, values=VALUES, spoil=lambda doubles: None, **options):
    request = hpsinc.Problem(q, params={"g": values[0]}, **options), {"g": values}, [0, 1, 3]
    spoil(doubles := settle(*request, None))
    return with_digits(*request, digits, doubles)


def robin_level(g, k):
    """Of -u'' on (0, 1), with u'(0) = g·u(0) and u(1) = 0."""
    return mpmath.findroot(lambda s: s + mpmath.atan(s / g) - (k + 1) * mpmath.pi, 3 * k + 2) ** 2


@pytest.mark.parametrize(
    ("q", "options", "digits", "exact"),
    [
        ("g*x^2", {}, 6, lambda g, k: mpmath.sqrt(g) * (2 * k + 1)),
        ("1e12g*x^2", {}, 30, lambda g, k: 10**6 * mpmath.sqrt(g) * (2 * k + 1)),
        ("g*x^2 + x + 500", {}, 50, lambda g, k: mpmath.sqrt(g) * (2 * k + 1) - 1 / (4 * g) + 500),
        (
            "r^2 + g/r^2",
            {"interval": (0, "inf")},
            30,
            lambda g, k: 4 * k + 2 + mpmath.sqrt(4 * g + 1),
        ),
        ("0", {"interval": (0, "g")}, 30, lambda g, k: ((k + 1) * mpmath.pi / g) ** 2),
        ("0", {"interval": (0, 1), "left": ("g", -1)}, 20, robin_level),
    ],
)
def test_shared_levels_have_their_digits(q, options, digits, exact):
    values, errors = shared(q, digits, **options)
    for row, g in enumerate(map(mpmath.mpf, VALUES)):
        for value, error, k in zip(values[row], errors[row], [0, 1, 3], strict=True):
            assert abs(value - exact(g, k)) <= error < abs(value) * 10.0**-digits


def test_a_level_that_differs_from_its_double_is_not_kept():
    def spoil(doubles):
        doubles.values[2, 1] += 1e-9

    values, _ = shared("g*x^2", 20, spoil=spoil)
    assert np.argwhere(values != values).tolist() == [[2, 1]]


def test_a_bump_too_low_for_doubles_is_not_stepped_over():
    """It is there at the first point alone, between the nodes, and adds about 1e-26 to a level."""
    q, places = "x^2 + 1e-22exp(-1e8(x - 0.31)^2 - 1e6(g - 0.1)^2)", [f"0.{n}" for n in range(1, 7)]
    few, many = (shared(q, digits, places)[0] for digits in (16, 30))
    assert (few == few).all()
    assert np.flatnonzero((many != many).all(axis=1)).tolist() == [0]


def test_points_that_doubles_cannot_tell_apart():
    result = hpsinc.sweep("x^2 + (g - 1)*1e10x^2", {"g": [f"1 + {n}e-25" for n in range(6)]})
    for n, (level,) in enumerate(result):
        assert abs(level.value - mpmath.sqrt(1 + n * mpmath.mpf("1e-15"))) <= level.error


def test_limbs_multiply_matrices_exactly():
    random = np.random.default_rng(1)
    with ball_precision(300):
        balls = np.array(
            [[arb(int(n)) / 7**k for n in random.integers(-(10**6), 10**6, 500)] for k in (0, 9)]
        )
    matrix = limbs.from_balls(balls, 12, 1)
    vector = limbs.from_doubles(random.normal(size=500), 3)
    product = limbs.total([limbs.product(matrix, vector, 12, np.matmul)], 12)
    exact = np.frompyfunc(ball_to_fraction, 1, 1)
    misses = exact(product.balls()) - exact(balls) @ exact(vector.balls())
    assert max(map(abs, misses)) < Fraction(1, 2 ** (limbs.LIMB_BITS * 9))
    assert product.doubles() == pytest.approx(product.balls().astype(float), rel=1e-15)
