"""Each hand-written enclosure holds the true value, for huge, tiny and wide arguments.

The enclosures are computed with few bits, and the true values by mpmath with many.
"""

import itertools
import operator
from contextlib import suppress
from fractions import Fraction

import mpmath
import pytest
from flint import arb, arb_series, fmpq_poly
from hypothesis import example, given, settings
from hypothesis import strategies as st
from mpmath import mpf

from hpsinc.backends import long_series
from hpsinc.backends.balls import ball_power
from hpsinc.backends.intervals import Interval, Intervals
from hpsinc.backends.precision import ball_precision, ball_to_mpf, to_ball
from hpsinc.backends.protocol import NotAnalyticError
from hpsinc.backends.roots import real_roots
from hpsinc.backends.series import COMPLEX_SERIES, REAL_SERIES, box, series_length
from hpsinc.backends.strain import Strains
from hpsinc.expressions.evaluation import bounds, evaluate, value_at
from hpsinc.expressions.functions import PRIMITIVES
from hpsinc.expressions.splines import interpolant
from hpsinc.expressions.syntax.parser import parse
from hpsinc.problem.parts import hull
from hpsinc.shooting.taylor.asymptotics import sign_beyond, size_beyond
from hpsinc.shooting.taylor.discs import DISCS, Disc
from hpsinc.shooting.taylor.signs import sign_between
from hpsinc.shooting.taylor.slivers import sliver_on

from support import number

TRUE_BITS = 700  # sums of the numbers below are exact in that many
FUNCTIONS = sorted(PRIMITIVES)
EXPONENTS = [Fraction(n) for n in ("2", "3", "30", "-1", "-2", "-3", "1/2", "-1/3", "7/2")]
many = settings(max_examples=40)


@pytest.fixture(autouse=True)
def true_precision(ample_precision):
    with mpmath.workprec(TRUE_BITS):
        yield


def binary(mantissas, exponents):
    return st.builds(mpmath.ldexp, mantissas, exponents)


precisions = st.sampled_from([2, 4, 8, 16, 30, 53, 64, 128])
sizes = st.one_of(
    binary(st.integers(0, 1023), st.integers(-10, -4)),
    binary(st.integers(1, 1023), st.integers(-200, 200)),
)
numbers = st.builds(operator.mul, sizes, st.sampled_from([1, -1]))


@st.composite
def ranges(draw):
    """Bits; a range; and an `Interval` around it, whose ends are exact or rounded to those bits."""
    bits = draw(precisions)
    # Around 2^bits, an ulp is about as long as the features of a function.
    lower = draw(numbers | binary(st.integers(-1023, 1023), st.integers(bits - 14, bits - 4)))
    upper = mpmath.fadd(lower, draw(sizes), exact=True)
    with ball_precision(draw(st.sampled_from([bits, TRUE_BITS]))):
        return bits, lower, upper, Interval(+to_ball(lower), +to_ball(upper))


def points(lower, upper, *special):
    """The ends, some between, and those of the special ones that are in the range."""
    quarter = mpmath.ceil(lower / (mpmath.pi / 2))
    peaks = [(quarter + n) * mpmath.pi / 2 for n in range(4)]
    inner = [lower + (upper - lower) * n / 4 for n in range(5)]
    return inner + [x for x in (0, *peaks, *special) if lower <= x <= upper]


def holds(least, most, truth):
    """Whether two balls leave room for it between them. NaN claims nothing."""
    slack = abs(truth) * mpf(2) ** (100 - TRUE_BITS)
    return not (to_ball(truth + slack) < least or to_ball(truth - slack) > most)


def assert_encloses(found, truth):
    least, most = (found.lower, found.upper) if isinstance(found, Interval) else (found, found)
    if truth is None:
        assert not (least.is_finite() or most.is_finite() or least > 0 or most < 0)
    else:
        assert holds(least, most, truth)


def real(function, *arguments):
    """None where it has no finite real value."""
    with suppress(ZeroDivisionError):
        if isinstance(value := function(*arguments), mpf) and mpmath.isfinite(value):
            return value
    return None


def true_function(name):
    return _erf if name == "erf" else getattr(mpmath, name)


def _erf(x):
    """mpmath is slow far out, where the rest is below its precision."""
    return mpmath.sign(x.real) if abs(x.real) > 25 + abs(x.imag) else mpmath.erf(x)


def true_power(x, exponent):
    return mpmath.mpmathify(x) ** (
        exponent.numerator if exponent.denominator == 1 else number(exponent)
    )


@pytest.mark.parametrize("name", FUNCTIONS)
@given(ranges())
@many
def test_a_function_of_an_interval(name, drawn):
    bits, lower, upper, x = drawn
    with ball_precision(bits):
        found = Intervals().apply(name, x)
    for point in points(lower, upper):
        assert_encloses(found, real(true_function(name), mpf(point)))


@pytest.mark.parametrize("name", ["sin", "cos"])
@pytest.mark.parametrize("bits", [8, 53, 128])
def test_no_peak_is_missed_where_an_ulp_is_about_a_period(name, bits):
    for shift, n, width in itertools.product(range(-2, 5), range(8), (1, 4)):
        lower = mpf(2) ** (bits + shift) + 12345 * n
        with ball_precision(bits):
            found = Intervals().apply(name, Interval(to_ball(lower), to_ball(lower + width)))
        for point in points(lower, lower + width):
            assert_encloses(found, true_function(name)(point))


@pytest.mark.parametrize(
    ("text", "lower", "upper", "least", "most"),
    [
        ("sin(x)", 2.0**-100, 1, "sin(2**-100)", "sin(1)"),
        ("sin(x)", 2.0**-100, 3, "sin(2**-100)", "1"),
        ("1 - cos(x)", 2.0**-50, 1, "1 - cos(2**-50)", "1 - cos(1)"),
        ("cos(x)", 1, 5, "-1", "cos(1)"),
        ("cos(x)", -1e30, 1e30, "-1", "1"),
    ],
)
def test_a_wave_is_bounded_tightly(text, lower, upper, least, most):
    """The search for wells bisects for as long as its bounds are loose."""
    with ball_precision(200):
        found = bounds(parse(text, {}), arb(lower), arb(upper))
    for bound, truth in ((found.lower, least), (found.upper, most)):
        assert abs(ball_to_mpf(bound) / eval(truth, dict(vars(mpmath))) - 1) < 1e-20


def test_a_range_that_rounding_has_blurred_is_not_called_plain():
    arithmetic = Strains()
    with ball_precision(64):
        evaluate([parse("sin(x + 1e60)", {})], arithmetic, Interval(arb(0), arb(100)))
    assert arithmetic.ripple > 30


@pytest.mark.parametrize("exponent", EXPONENTS, ids=str)
@given(ranges())
@many
def test_a_power_of_an_interval_or_a_ball(exponent, drawn):
    bits, lower, upper, x = drawn
    with ball_precision(bits):
        found = Intervals().power(x, exponent), ball_power(x.lower.union(x.upper), exponent)
    for enclosure, point in itertools.product(found, points(lower, upper)):
        assert_encloses(enclosure, real(true_power, point, exponent))


@given(ranges(), ranges(), ranges())
@many
def test_sums_products_hulls_and_branches(first, second, third):
    (bits, *one, x), (_, *other, y), (_, *tests, test) = first, second, third
    with ball_precision(bits):
        total, product, both, arms = x + y, x * y, hull(x, y), Intervals().branch(test, x, y)
    for a, b in itertools.product(points(*one), points(*other)):
        assert x.meets(to_ball(a))
        assert x.sign in (0, mpmath.sign(a))
        assert_encloses(total, a + b)
        assert_encloses(product, a * b)
        assert_encloses(both, a)
        assert_encloses(both, b)
        for decider in tests:
            assert_encloses(arms, a if decider > 0 else b)


def rational(value):
    return to_ball(value).fmpq()


@given(ranges(), st.lists(numbers, max_size=3), st.integers(0, 4), numbers)
@many
def test_a_polynomial_with_known_extrema(drawn, others, quarters, constant):
    bits, lower, upper, x = drawn
    extrema, slope = [lower + (upper - lower) * quarters / 4, *others], fmpq_poly([1])
    for place in extrema:
        slope *= fmpq_poly([-rational(place), 1])
    polynomial = slope.integral() + rational(constant)
    with ball_precision(bits):
        found = Intervals().polynomial(polynomial, x)
    for point in points(lower, upper, *extrema):
        truth = polynomial(rational(point))
        assert_encloses(found, mpf(int(truth.p)) / int(truth.q))


@given(precisions, st.sampled_from([2, 7, 14, 15]), sizes.filter(bool))
@many
def test_real_roots(bits, degree, size):
    with ball_precision(bits):
        roots = real_roots(fmpq_poly([-3 * rational(size), *[0] * (degree - 1), 1]))
    for sign in (1,) if degree % 2 else (1, -1):
        assert any(holds(root, root, sign * mpmath.root(3 * size, degree)) for root in roots)


@given(ranges(), st.sampled_from([1, -1, -3]), st.sampled_from([30, 31]))
@example((16, mpf(0.75), mpf(1.25), Interval(arb(0.75), arb(1.25))), -1, 30)
@many
def test_a_polynomial_that_is_bounded_by_its_factors(drawn, constant, degree):
    bits, lower, upper, x = drawn
    expr = parse(f"{constant}*(x - 1)^{degree}", {})
    with ball_precision(bits):
        found = bounds(expr, x.lower, x.upper), value_at(expr, x.lower.union(x.upper))
    for enclosure, point in itertools.product(found, points(lower, upper, 1)):
        assert_encloses(enclosure, constant * mpf(point - 1) ** degree)


@given(ranges())
@many
def test_a_table_and_the_sliver_at_a_branch(drawn):
    bits, lower, upper, x = drawn
    knots = [Fraction(-(2**300)), Fraction(1, 3), Fraction(2**300)]
    table = interpolant(knots, [abs(knot - knots[1]) for knot in knots], "linear")
    one, branched = parse("1", {}), parse("abs(x - 1/3)", {})
    with ball_precision(bits):
        ball = x.lower.union(x.upper)
        found = bounds(table, x.lower, x.upper), value_at(table, ball)
        found += (sliver_on([one, branched, one], ball).q,)
    third = mpf(1) / 3
    for enclosure, point in itertools.product(found, points(lower, upper, third)):
        assert_encloses(enclosure, abs(point - third))


def _applied(name, inner):
    text, function = inner
    outer = true_function(name)

    def value(x):
        argument = function(x)
        if argument and abs(mpmath.mag(argument)) > 450:
            raise OverflowError  # mpmath would need as many more bits
        return outer(argument)

    return f"{name}({text})", value


def _raised(exponent, inner):
    return f"({inner[0]})^({exponent})", lambda x: true_power(inner[1](x), exponent)


def _combined(sign, one, other):
    combine = {"+": operator.add, "*": operator.mul}[sign]
    return f"({one[0]}) {sign} ({other[0]})", lambda x: combine(one[1](x), other[1](x))


LEAVES = [
    ("x", lambda x: x),
    ("-2x", lambda x: -2 * x),
    ("x - 5", lambda x: x - 5),
    ("1 + x^2", lambda x: 1 + x * x),
    ("3x - x^2/1024", lambda x: 3 * x - x * x / 1024),
    ("x + 2^129", lambda x: x + 2**129),
    ("pi*x/2^70", lambda x: mpmath.pi * x / 2**70),
]
# Each is a text, and the same function in mpmath.
simple = st.sampled_from(LEAVES) | st.one_of(
    st.builds(_applied, st.sampled_from(FUNCTIONS), st.sampled_from(LEAVES)),
    st.builds(_raised, st.sampled_from(EXPONENTS), st.sampled_from(LEAVES)),
)
pairs = simple | st.builds(_combined, st.sampled_from("+*"), simple, simple)
formulas = st.one_of(
    pairs,
    st.builds(_applied, st.sampled_from(FUNCTIONS), pairs),
    st.builds(_raised, st.sampled_from(EXPONENTS[:2] + EXPONENTS[3:]), pairs),
)


def true_values(function, places):
    """Those that are real, and that twice the bits confirm, since terms may cancel."""
    for x in places:
        with suppress(OverflowError):
            value = real(function, mpf(x))
            with mpmath.workprec(2 * TRUE_BITS):
                finer = real(function, mpf(x))
            if value and finer and abs(value / finer - 1) < mpf(2) ** -300:
                yield finer


def nearly_holds(least, most, truth):
    return any(holds(least, most, truth * (1 + n * mpf(2) ** -290)) for n in (-1, 0, 1))


@given(formulas, ranges())
@many
def test_a_formula_on_a_range(formula, drawn):
    (text, function), (bits, lower, upper, x) = formula, drawn
    with ball_precision(bits):
        found = bounds(parse(text, {}), x.lower, x.upper)
    for truth in true_values(function, points(lower, upper)):
        assert nearly_holds(found.lower, found.upper, truth)


@given(simple, ranges())
@many
def test_a_sign_on_a_range(formula, drawn):
    (text, function), (bits, lower, upper, _) = formula, drawn
    with ball_precision(bits), pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "hpsinc.shooting.taylor.signs._MOST_CELLS", 0
        )  # running out must give no sign
        sign = sign_between(parse(text, {}), to_ball(lower), to_ball(upper))
    for truth in true_values(function, points(lower, upper) if sign else ()):
        assert mpmath.sign(truth) == sign


@given(formulas, precisions, sizes.filter(bool), st.sampled_from([1, -1]))
@example(("x*sin(x)", lambda x: x * mpmath.sin(x)), 53, mpf(2), 1)
@example(("x*log(x)", lambda x: x * mpmath.log(x)), 53, mpf(0.5), 1)
@example(("x*tanh(x)", lambda x: x * mpmath.tanh(x)), 53, mpf(2), -1)
@settings(max_examples=3 * many.max_examples)
def test_a_sign_and_a_size_out_to_infinity(formula, bits, start, side):
    text, function = formula
    with ball_precision(bits):
        sign, size = (f(parse(text, {}), to_ball(start), side) for f in (sign_beyond, size_beyond))
    places = [side * (start * times + more) for times in (1, 3, 2**40) for more in (0, 2, 5)]
    for truth in true_values(function, places if sign or size.is_finite() else ()):
        assert sign in (0, mpmath.sign(truth))
        assert nearly_holds(-size, size, truth)


@pytest.mark.parametrize(
    ("text", "side", "sign", "size"),
    [
        ("erf(x)", -1, -1, 1),
        ("erf(x)", 1, 1, 1),
        ("tanh(x)", -1, -1, 1),
        ("atan(x)/pi", 1, 1, 0.5),
        ("1/asinh(x) - 1", -1, -1, 1 + 1 / mpmath.asinh(2)),
        ("exp(-sqrt(x))", 1, 1, mpmath.exp(-mpmath.sqrt(2))),
    ],
)
def test_limits_at_infinity_are_known(text, side, sign, size):
    with ball_precision(64):
        assert sign_beyond(parse(text, {}), arb(2), side) == sign
        assert abs(size_beyond(parse(text, {}), arb(2), side) - to_ball(size)) < 1e-12


ANALYTIC = [(f"{name}(x)", true_function(name)) for name in FUNCTIONS] + [
    _raised(exponent, LEAVES[0]) for exponent in EXPONENTS
]
COMPOUND = [
    ("x^3 - 2x", lambda x: x**3 - 2 * x),
    ("x*exp(x) + cos(x)", lambda x: x * mpmath.exp(x) + mpmath.cos(x)),
    ("1/(1 + x^2)^(1/2)", lambda x: 1 / mpmath.sqrt(1 + x * x)),
]


@given(st.sampled_from(ANALYTIC + COMPOUND), precisions, numbers, sizes)
@settings(max_examples=3 * many.max_examples)
def test_a_function_on_a_complex_disc(formula, bits, centre, radius):
    text, function = formula
    if text == "erf(x)":
        radius = min(radius, mpf(2))  # mpmath is slow far from the real axis
    expr, middle, reach = parse(text, {}), to_ball(centre), to_ball(radius)
    rim = [centre + radius * mpmath.expjpi(mpf(n) / 3) for n in range(4)]
    with ball_precision(bits), series_length(1), suppress(NotAnalyticError):
        (series,) = evaluate([expr], COMPLEX_SERIES, COMPLEX_SERIES.kind([box(middle, reach)]))
        for truth in map(function, rim if series[0].is_finite() else ()):
            noise = arb(0, to_ball(abs(truth) * mpf(2) ** -250))
            assert_encloses(series[0].real + noise, truth.real)
            assert_encloses(series[0].imag + noise, truth.imag)
    with ball_precision(bits), suppress(NotAnalyticError):
        (disc,) = evaluate([expr], DISCS, Disc(middle, reach))
        assert_encloses(disc.value, at_centre := function(centre))
        for truth in map(function, rim):
            assert holds(disc.least, disc.most, abs(truth))
            noise = abs(truth) * mpf(2) ** -250
            assert not to_ball(abs(truth - at_centre) - noise) > disc.radius


def _slope(name):
    """Of each primitive, in closed form."""
    return {
        "exp": mpmath.exp,
        "log": lambda x: 1 / x,
        "sin": mpmath.cos,
        "cos": lambda x: -mpmath.sin(x),
        "sinh": mpmath.cosh,
        "cosh": mpmath.sinh,
        "tanh": lambda x: mpmath.sech(x) ** 2,
        "atan": lambda x: 1 / (1 + x * x),
        "asinh": lambda x: 1 / mpmath.sqrt(1 + x * x),
        "erf": lambda x: 2 * mpmath.exp(-x * x) / mpmath.sqrt(mpmath.pi),
    }[name]


@pytest.mark.parametrize("arithmetic", [REAL_SERIES, long_series.LONG_SERIES], ids=["any", "long"])
@given(st.sampled_from(FUNCTIONS), ranges(), numbers)
@many
def test_a_series_about_any_point_of_a_ball(arithmetic, name, drawn, rate):
    """The terms of φ(x + rate·t⁹) are φ(x), zeros and rate·φ′(x)."""
    bits, lower, upper, x = drawn
    with ball_precision(bits), series_length(12), pytest.MonkeyPatch.context() as patch:
        patch.setattr(long_series, "_LONG", 0)
        argument = arb_series([x.lower.union(x.upper), *[0] * 8, to_ball(rate)])
        try:
            found = arithmetic.apply(name, argument)
        except NotAnalyticError:
            return
    for point in map(mpf, points(lower, upper)):
        truths = [true_function(name)(point), *[0] * 8, rate * _slope(name)(point), 0, 0]
        for n, truth in enumerate(truths):
            assert_encloses(found[n], mpf(truth))
