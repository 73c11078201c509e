"""Real roots of polynomials of high degree."""

import mpmath
import pytest
from flint import arb, fmpq_poly, fmpz_poly
from hypothesis import given, settings
from hypothesis import strategies as st

from hpsinc import InputError, solve
from hpsinc.backends.precision import ball_precision, to_ball
from hpsinc.backends.roots import real_roots, root_between

X = fmpq_poly([0, 1])
BITS = 128


def sorted_roots(polynomial):
    with ball_precision(BITS):
        return sorted(real_roots(fmpq_poly(polynomial)), key=lambda root: root.mid())


def assert_encloses(roots, truths):
    assert len(roots) == len(truths)
    for root, truth in zip(roots, sorted(truths), strict=True):
        assert root.contains(to_ball(truth))
        assert root.rel_accuracy_bits() > BITS - 4


def test_chebyshev_nodes():
    nodes = [mpmath.cospi(mpmath.mpf(2 * k + 1) / 128) for k in range(64)]
    assert_encloses(sorted_roots(fmpz_poly.chebyshev_t(64)), nodes)


@pytest.mark.parametrize("decades", [-400, -7, 0, 7, 400])
def test_roots_of_any_size(decades):
    root = mpmath.root(3 * mpmath.mpf(10) ** decades, 40)
    polynomial = X**40 * 10 ** max(-decades, 0) - 3 * 10 ** max(decades, 0)
    assert_encloses(sorted_roots(polynomial), [-root, root])


def test_a_close_pair_is_told_apart():
    """Mignotte's polynomial has two roots within 1e-21 of 1/100."""
    near = [
        mpmath.findroot(lambda x, sign=sign: 100 * x - 1 - sign * x**10 / mpmath.sqrt(2), 0.01)
        for sign in (-1, 1)
    ]
    assert_encloses(sorted_roots(X**20 - 2 * (100 * X - 1) ** 2)[1:3], near)


def test_a_root_is_not_accepted_on_the_word_of_a_slope():
    with ball_precision(BITS):
        root = root_between(lambda x: (x * x - 2, arb(10) ** 30), (arb(1), arb(2)), 40)
        assert root.overlaps(arb(2).sqrt())


def test_a_pole_whose_bracket_is_already_sharp_is_named():
    with pytest.raises(InputError, match="singular at x = 1e-08"):
        solve("1/(x^20 - 2(1e8x - 1)^2)", interval=(-1, 1))


@given(st.lists(st.integers(-50, 50), min_size=13, max_size=20), st.integers(-3, 3).filter(bool))
@settings(max_examples=40)
def test_they_are_the_real_ones_among_all_of_flints(terms, lead):
    polynomial = fmpz_poly([*terms, lead])
    with ball_precision(BITS):
        expected = [root.real for root, _ in polynomial.complex_roots() if root.imag.is_zero()]
    for root, other in zip(sorted_roots(polynomial), expected, strict=True):
        assert root.overlaps(other)
