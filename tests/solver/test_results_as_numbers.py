import math
import pickle
import re
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import optimize

import hpsinc
from hpsinc import Problem

ROOTS = hpsinc.solve("2x^2", range(3))  # √2·(2k + 1)
DOUBLES = hpsinc.solve("2x^2", range(3), backend="float64")


@pytest.mark.parametrize(
    ("compute", "truth"),
    [
        (lambda s: s[1] - s[0], lambda r: 2 * r),
        (lambda s: 1 - s[0], lambda r: 1 - r),
        (lambda s: s[0] + Fraction(1, 3), lambda r: r + mpmath.mpf(1) / 3),
        (lambda s: np.float64(2) * s[0], lambda r: 2 * r),
        (lambda s: s[2] / s[0], lambda r: 5),
        (lambda s: s[0] ** 2, lambda r: 2),
        (lambda s: -s[0], lambda r: -r),
        (lambda s: abs(s[0]), lambda r: r),
    ],
)
def test_arithmetic_keeps_the_digits_at_any_precision_of_mpmath(compute, truth):
    with mpmath.workdps(15):
        found, rough = compute(ROOTS), compute(DOUBLES)
    assert abs(found - truth(mpmath.sqrt(2))) < 1e-29
    assert isinstance(rough, float) and abs(rough - found) < 1e-11


def test_a_splitting_far_below_a_double_s_last_place():
    levels = hpsinc.solve(Problem("1e25", interval=(0, "pi")), range(2), digits=40)
    with mpmath.workdps(15):
        assert abs(levels[1] - levels[0] - 3) < 1e-14
        assert np.diff(levels) == pytest.approx([3], abs=1e-14)
        assert levels[0] < levels[1] and max(levels) is levels[1]


def test_comparisons():
    level = ROOTS[0]
    assert 1 < level <= 1.5 and level > Fraction(7, 5) and level < Decimal("1.42") < math.inf
    assert level < math.sqrt(2) and level == level.value and level != ROOTS[1] and level != "a"
    assert level == pytest.approx(math.sqrt(2)) and hash(level) == hash(level.value)
    assert list(level < np.array([1, 2])) == [False, True]
    with pytest.raises(TypeError):
        level + "1"


@pytest.mark.parametrize("spec", [".10f", "12.3e", "+.5g", ".3", "f", "<9.1%", ".0f", "08.2f"])
def test_a_short_format_is_that_of_a_float(spec):
    assert format(ROOTS[1], spec) == format(3 * math.sqrt(2), spec)


def test_a_long_format_has_only_true_digits():
    assert f"{ROOTS[0]:.25f}" == "1.4142135623730950488016887"
    assert f"{ROOTS[0]:.50f}" == f"{ROOTS[0]}" == "1.41421356237309504880168872421"
    assert f"{DOUBLES[0]:.20f}" == str(DOUBLES[0])


def test_conversions():
    assert (round(ROOTS[1]), int(ROOTS[1]), round(ROOTS[0], 5)) == (4, 4, 1.41421)
    assert (math.trunc(ROOTS[1]), math.floor(ROOTS[1]), math.ceil(ROOTS[1])) == (4, 4, 5)
    assert abs(round(ROOTS[0], 20) - mpmath.mpf("1.41421356237309504880")) < 1e-40
    assert abs(mpmath.mpf(ROOTS[0]) - mpmath.sqrt(2)) < 1e-30
    assert abs(mpmath.log(ROOTS[0]) - mpmath.log(2) / 2) < 1e-30


@pytest.mark.parametrize("levels", [ROOTS, DOUBLES])
def test_numpy_sees_doubles(levels):
    truths = [mpmath.sqrt(2) * k for k in (1, 3, 5)]
    assert np.allclose(levels, np.array(truths, float)) and np.isclose(levels[0], 2**0.5)
    assert np.allclose(np.concatenate([levels, np.sqrt(levels)])[3] ** 4, 2)
    assert np.mean(levels) == pytest.approx(3 * 2**0.5)
    assert np.array(levels).dtype == levels.values.dtype == np.diff(levels).dtype == float
    assert np.array(levels, dtype=object)[2] is levels[2]
    for value, error, truth in zip(levels.values, levels.errors, truths, strict=True):
        assert abs(value - truth) <= error < 1e-11


def test_an_audit_reads_every_digit_of_a_spectrum():
    assert hpsinc.audit("2x^2", ROOTS, rtol=1e-28).passed
    assert hpsinc.audit("2x^2", {level.index: level for level in ROOTS}, rtol=1e-28).passed


@pytest.mark.parametrize(
    ("compute", "truth"),
    [
        (lambda s: s[0] + s[1] + s[2], lambda r: 9 * r),
        (sum, lambda r: 9 * r),
        (math.prod, lambda r: 30 * r),
        (lambda s: 1 / (1 - (s[1] - s[0]) / 3) ** 2, lambda r: (1 - 2 * r / 3) ** -2),
        (lambda s: abs(-(s[1] - s[0])) % 1, lambda r: 2 * r - 2),
        (lambda s: +s[0] * 2 * mpmath.pi, lambda r: 2 * mpmath.pi * r),
        (lambda s: mpmath.mpf(3) - 2 * s[0] + Decimal("0.1"), lambda r: 31 / r**2 / 5 - 2 * r),
        (lambda s: np.float32(3) * (s[0] + s[1]) / np.int64(12), lambda r: r),
        (lambda s: (np.arange(3, dtype=object) * (s[1] - s[0]))[2] / 4, lambda r: r),
        (lambda s: pickle.loads(pickle.dumps(s[0] + s[1])) / 4, lambda r: r),
        (lambda s: np.array([s[0] + s[1]], dtype=object)[0] / 4, lambda r: r),
    ],
)
def test_a_chain_of_arithmetic_keeps_the_digits(compute, truth):
    with mpmath.workdps(15):
        found = compute(ROOTS)
        assert mpmath.mp.dps == 15
    assert isinstance(found, mpmath.mpf)
    assert abs(found / truth(mpmath.sqrt(2)) - 1) < 1e-28


def test_a_long_chain_does_not_gather_precision():
    with mpmath.workdps(15):
        result = ROOTS[0] / 7
        for _ in range(50):
            result = result / 7 + ROOTS[0]
    assert 100 < result.bc < 400


def test_a_result_is_an_mpf_to_mpmath():
    two = ROOTS[0] * ROOTS[0]
    assert mpmath.nstr(two, 20) == "2.0" and two == mpmath.mpf(two)
    assert hash(two) == hash(mpmath.mpf(two)) and type(two)(3) == 3
    assert abs(mpmath.det(mpmath.matrix([[two, 1], [1, two]]) * two) - 12) < 1e-28
    assert abs(mpmath.findroot(lambda x: x * x - two, two) - ROOTS[0]) < 1e-29
    assert abs((two * 1j + mpmath.mpc(0, 1) * two).imag - 4) < 1e-28


@pytest.mark.parametrize("number", [ROOTS[0], DOUBLES[0], ROOTS[0] + 0])
@pytest.mark.parametrize("kind", [float, mpmath.mpf, Decimal, np.float32, np.longdouble, np.array])
def test_comparisons_with_every_kind_of_number(number, kind):
    low, high, below, above, nan = map(kind, (1.25, 1.5, -math.inf, math.inf, math.nan))
    assert below < number < above and above >= number >= below and number != above
    assert low < number <= high and not (number < low or high <= number)
    assert not (number < nan or number >= nan or nan < number or number == nan) and number != nan
    assert abs(float(number + high) - (2**0.5 + 1.5)) < 1e-11 and high - number > 0
    assert number + above == math.inf and math.isnan(number * nan)


def test_a_constant_is_compared_at_the_level_s_precision():
    (level,) = hpsinc.solve("x^2 + pi - 1 - 1e-20")
    with mpmath.workdps(15):
        assert level < mpmath.pi < level + 2e-20


@pytest.mark.parametrize("level", [ROOTS[0], DOUBLES[0]])
@pytest.mark.parametrize(
    "find",
    [
        lambda f: optimize.brentq(f, 0, 3),
        lambda f: optimize.bisect(f, 0, 3),
        lambda f: optimize.ridder(f, 0, 3),
        lambda f: optimize.fsolve(lambda x: f(x[0]), 1)[0],
        lambda f: optimize.minimize(lambda x: f(x[0]) ** 2, 1, method="L-BFGS-B").x[0],
        lambda f: optimize.minimize(lambda x: f(x[0]) ** 2, 1, method="SLSQP").x[0],
        lambda f: optimize.minimize(lambda x: f(x[0]) ** 2, 1, method="Nelder-Mead").x[0],
    ],
)
def test_scipy_finds_roots_and_minima(find, level):
    assert find(lambda g: g * level - 2.2) == pytest.approx(2.2 / 2**0.5, abs=1e-4)


@pytest.mark.parametrize(
    "find",
    [
        lambda f: optimize.newton(f, 1),
        lambda f: optimize.root_scalar(f, x0=1).root,
        lambda f: optimize.least_squares(lambda x: [f(x[0])], 1).x[0],
        lambda f: optimize.minimize_scalar(lambda x: f(x) ** 2).x,
        lambda f: optimize.minimize_scalar(lambda x: f(x) ** 2, bounds=(0, 3)).x,
        lambda f: optimize.minimize(lambda x: f(x[0]) ** 2, 1).x[0],
        lambda f: optimize.minimize(lambda x: f(x[0]) ** 2, 1, method="Powell").x[0],
    ],
)
def test_the_routines_that_refuse_any_mpf_take_a_level_in_doubles(find):
    assert find(lambda g: g * DOUBLES[0] - 2.2) == pytest.approx(2.2 / 2**0.5, abs=1e-4)


def test_no_digit_that_is_not_known_before_the_point():
    (level,) = hpsinc.solve("x^2 + 1e20/3", digits=5, backend="float64")
    assert [format(level, spec) for spec in (".0f", "f", "+12,.2F", "<13.0%")] == [
        "3.3333e+19",
        "3.3333e+19",
        " +3.3333E+19",
        "3.3333e+21%  ",
    ]
    for whole in (int, round, math.floor, math.ceil):
        assert re.fullmatch("3{5,16}0+", str(whole(level))) and len(str(whole(level))) == 20
    assert round(level, 2) == float(round(level))


def test_rounding_goes_by_the_error_and_not_by_the_digits_shown():
    (level,) = hpsinc.solve("x^2 + 1.9996", digits=3)
    assert (str(level), int(level), math.floor(level), math.ceil(level)) == ("3.00", 2, 2, 3)
    assert round(level, 40) == 2.9996
    for whole in hpsinc.solve("x^2", range(4), backend="float64"):
        assert int(whole) == math.floor(whole) == math.ceil(whole) == 2 * whole.index + 1
        assert round(whole, 15) == 2 * whole.index + 1


def test_a_difference_of_levels_keeps_its_digits_in_numpy_and_under_any_operator():
    low, high = hpsinc.solve("x^2/9", [0, 1], digits=40)  # 1/3 and 1
    with mpmath.workdps(15):
        gap = high - low
        found = [+gap, gap.conjugate(), np.array([gap, gap])[1], (np.arange(3) * gap)[1]]
        found += [(gap * np.ones(2))[0], divmod(high + 4, gap)[1] * 2, (gap + 7) // 1 * gap / 7]
    assert all(abs(number - mpmath.mpf(2) / 3) < 1e-39 for number in found)
    assert np.exp(gap) == pytest.approx(np.exp(2 / 3))
    assert hpsinc.audit("x^2/9", [low, 1.0]).passed


def test_digits_can_be_grouped_by_underscores():
    (level,) = hpsinc.solve("x^2 + 1234566", digits=30)
    assert format(level, "_.20f") == "1_234_567." + "0" * 20
