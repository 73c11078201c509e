"""Python functions as coefficients: traced where that can be done, and else sampled."""

import functools
import json
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.interpolate
import scipy.special
import sympy

import hpsinc
from hpsinc import HpsincError, InputError, Problem
from hpsinc.expressions.sampled.function import Sampled
from hpsinc.problem.statement import parsed
from hpsinc.proof.results import check_result

from support import assert_right, sampled

S = sympy.Symbol("s")
POINTS = np.array([-301.5, -2.7, -1.2, -0.4, 0.3, 0.9, 1.6, 2.2, 17.25, 301.5])


def is_traced(problem):
    return not isinstance(parsed(problem).sources["q"], Sampled)


def by_masks(x):
    v = np.zeros_like(x)
    v[np.abs(x) > 1] = 10
    v[x > 2] += x[x > 2]
    return v


def in_place(x):
    y = x
    y += 1
    return x * y


def carefully(x):
    x = np.asarray(x, dtype=float)
    v = np.zeros(x.shape)
    v[x > 0] = x[x > 0]
    return v + np.full(np.shape(x), 2)


def aliased(x):
    v = same = np.zeros_like(x)
    v += 5 * (abs(x - 17.25) < 2**-10)
    return same + x


def staircase(x):
    return sum(1 for k in range(45) if x > k / 2)


@pytest.mark.parametrize(
    ("function", "text"),
    [
        (lambda x: x**2 + np.exp(-(x**2)), "x^2 + exp(-x^2)"),
        (lambda x: 1 - (x - 2) / (3 * x) ** 1 / -x, "1 + (x - 2)/(3x^2)"),
        (lambda x: (-x) ** 2 - 2**-x + Fraction(1, 3) * x, "x^2 - 2^(-x) + x/3"),
        (lambda x: max(abs(x), 1) + min(x * x, 4), "max(abs(x), 1) + min(x^2, 4)"),
        (lambda z: 0 if 300 < z < 303 else 0.25, "0 if 300 < x < 303 else 1/4"),
        (lambda x: 1 if x == 0 else np.sin(x) / x, "sin(x)/x"),
        (lambda x: np.where((x > 0) & ~(x > 1), np.sqrt(x), 2), "sqrt(x) if 0 < x < 1 else 2"),
        (
            lambda x: np.piecewise(x, [x < 1, x < 0], [np.cos, 5, 7]),
            "5 if x<0 else cos(x) if x<1 else 7",
        ),
        (lambda x: np.select([x < 0, x < 1], [5, x]), "5 if x < 0 else x if x < 1 else 0"),
        (lambda x: 10 * (abs(x) < 1) + np.heaviside(x, 0), "(10 if abs(x) < 1 else 0) + (x > 0)"),
        (lambda x: np.clip(x, -1, None) * np.sinc(x), "max(x, -1)*sin(pi*x)/(pi*x)"),
        (lambda x: np.polyval([1, 0, 2], x) + scipy.special.erf(x), "x^2 + 2 + erf(x)"),
        (lambda x: np.sum(np.tanh(x - np.array([1, 2]))), "tanh(x - 1) + tanh(x - 2)"),
        (lambda x: np.cos(np.asarray(x)) * mpmath.pi, "pi*cos(x)"),
        (np.vectorize(lambda x: x if x > 0 else 1), "x if x > 0 else 1"),
        (by_masks, "(10 if abs(x) > 1 else 0) + (x if x > 2 else 0)"),
        (in_place, "x*(x + 1)"),
        (carefully, "max(x, 0) + 2"),
        (aliased, "x + 5(17 < x < 18)"),
        (np.vectorize(lambda x: x if x > 0 else 1, otypes=[float]), "x if x > 0 else 1"),
        (functools.cache(lambda x: np.cos(x)), "cos(x)"),
        (lambda x: scipy.special.erf(np.array(x)).item(), "erf(x)"),
        (lambda x: np.tanh(x[..., None] - np.arange(2)).sum(-1), "tanh(x) + tanh(x - 1)"),
        (lambda x: (2 * x).clip(max=1) + np.minimum(x, np.inf).real, "min(2x, 1) + x"),
        (lambda x: np.cos(np.radians(x)) + np.degrees(x), "cos(pi*x/180) + 180x/pi"),
        (lambda x: np.copysign(2, x) + ((x > 0) ^ (x > 1)), "2sign(x) + (0 < x < 1)"),
        (lambda x: 3 * int(x > 0) + float(x > 1), "3(x > 0) + (x > 1)"),
        (lambda x: scipy.special.ndtr(x), "(1 + erf(x/sqrt(2)))/2"),
        (lambda x: scipy.special.exp10(-abs(x)), "10^(-abs(x))"),
        (staircase, " + ".join(f"(x > {k}/2)" for k in range(45))),
        (sympy.lambdify(S, sympy.Max(S, 1) + sympy.Heaviside(S)), "max(x, 1) + (x > 0)"),
        (
            sympy.lambdify(S, sympy.Piecewise((S, (S < 0) | (S > 2)), (3, True))),
            "x if x<0 or x>2 else 3",
        ),
        (sympy.lambdify(S, sympy.Piecewise((S**2, S < 0), (S, S >= 0))), "x^2 if x < 0 else x"),
    ],
)
def test_a_function_is_traced_to_its_expression(function, text):
    problem = Problem(function)
    assert is_traced(problem)
    assert problem.coefficients()[1](POINTS) == pytest.approx(
        Problem(text).coefficients()[1](POINTS)
    )


@pytest.mark.parametrize("unit", [1e-15, 1e-10, 1e6])
@pytest.mark.parametrize(
    "shape",
    [lambda x: np.log(np.cosh(x)), lambda x: x * x * np.exp(-abs(x)), lambda x: np.exp(-1 / x**2)],
)
def test_a_function_is_traced_in_any_units(shape, unit):
    assert is_traced(Problem(lambda x: 1e-19 * shape(x / unit)))


def test_a_double_exponential_of_mpmath_is_not_tried_where_it_would_never_finish():
    assert is_traced(Problem(lambda x: mpmath.e ** (mpmath.e**x) + mpmath.e ** -(mpmath.e**x)))


def swallows(x):
    try:
        return math.cosh(x)
    except Exception:
        return x


def remembers(x, calls=[]):  # noqa: B006
    calls.append(x)
    return x * len(calls)


def folds(x):
    while x > 1:
        x -= 1
    return x


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x**2 / 3 + mpmath.mpf(1) / 3,
        lambda x: x**2 * (1 + mpmath.mpf(2) ** -2000),
        lambda x: x**2 * (mpmath.pi if isinstance(x, mpmath.mpf) else np.pi),
        lambda x: x**2 + np.floor(x),
        swallows,
        remembers,
        folds,
    ],
)
def test_a_doubtful_function_is_sampled(function):
    assert not is_traced(Problem(function))


def test_a_test_of_type_is_followed_as_for_a_number():
    (level,) = hpsinc.solve(
        lambda x: x**2 if isinstance(x, float | mpmath.mpf) else x**4, prove=True
    )
    assert_right(level, 1)


def test_a_trace_has_digits_parity_and_a_proof_that_the_file_keeps():
    spectrum = hpsinc.solve(lambda x: np.square(2 * x) - 6, digits=40, prove=True)
    assert_right(spectrum[0], -4)
    assert spectrum[0].parity == "even"
    assert str(spectrum).endswith("q was traced as square(2*x) - 6")
    assert [verdict.failure for verdict in check_result(spectrum.export("json"))] == [None]


def test_p_may_be_a_function_if_it_can_be_traced():
    assert_right(hpsinc.solve(0, 2, p=lambda x: 1 - x * x, interval=(-1, 1))[0], 6)
    report = hpsinc.audit("x^2", [2**0.5 * k for k in (1, 3, 5)], p=lambda x: 1)
    assert "twice as large" in str(report)
    with pytest.raises(InputError, match=r"p must be an expression.*into a float"):
        Problem(0, p=math.exp)


def test_paths_outside_the_interval_are_not_taken():
    def box(x):
        return 0 if 0 < x < 1 else np.inf

    assert_right(hpsinc.solve(box, interval=(0, 1))[0], mpmath.pi**2)
    with pytest.raises(InputError, match="infinite wall, end the interval"):
        hpsinc.solve(box)


def test_a_function_is_read_when_it_is_solved():
    problem = Problem(lambda x: (omega * x) ** 2)
    for omega in (2, 3):
        assert_right(hpsinc.solve(problem)[0], omega)


def test_a_float_in_a_function_is_that_double():
    with pytest.warns(hpsinc.HpsincWarning):
        (level,) = hpsinc.solve(lambda x: 0.1 * x * x)
    assert_right(level, mpmath.sqrt(mpmath.mpf(0.1)))


def test_a_table_of_a_function(tmp_path):
    def wall(x):
        return 0 if x < 1 else 10**6

    shape = {"interval": (0, "L"), "workers": 1, "digits": 10}
    table = hpsinc.table(wall, {"L": ["1/2", 2]}, tmp_path / "t.jsonl", **shape)
    short, long = (float(row["eigenvalues"][0]["value"]) for row in table)
    assert short == pytest.approx(4 * np.pi**2)
    assert long == pytest.approx((np.pi / 1.001) ** 2)  # the wall is entered by 1/√V


@pytest.mark.parametrize(
    ("function", "truth"),
    [
        (lambda x: -6 / math.cosh(x) ** 2, lambda: -4),
        (lambda x: -5400 / math.cosh(30 * x) ** 2, lambda: -3600),
        (lambda x: math.fabs(x - 0.25), lambda: -mpmath.airyaizero(1, 1)),
        (lambda x: scipy.special.eval_hermite(2, x), lambda: 0.0),
        (lambda x: np.float64(x) ** 2, lambda: 1),
    ],
)
def test_a_function_of_floats_is_sampled(function, truth):
    spectrum = hpsinc.solve(function, backend="float64")
    assert abs(spectrum[0].value - truth()) <= spectrum[0].error < 1e-10 * max(abs(truth()), 1)
    assert "q was sampled, since it" in str(spectrum)
    assert "traced" not in json.loads(spectrum.export("json"))["problem"]["q"]


@pytest.mark.parametrize("function", [math.cosh, mpmath.cosh])
def test_a_sampled_function_is_handed_on_to_other_solvers(function):
    assert Problem(function).coefficients()[1](POINTS) == pytest.approx(np.cosh(POINTS))


def test_a_narrow_well_is_found_by_its_branches():
    (level,) = hpsinc.solve(lambda z: math.sin(0 * z) if 300 < z < 302 else 25, digits=10)
    k = mpmath.findroot(lambda k: k * mpmath.tan(k) - mpmath.sqrt(25 - k * k), 1.3)
    assert_right(level, k * k)


@pytest.mark.parametrize("outer", [lambda x: x**2, mpmath.cosh])
def test_a_float_hidden_in_an_mpf_is_refused_beyond_its_digits(outer):
    with pytest.raises(InputError, match=r"about 12 digits.*np\.exp"):
        hpsinc.solve(lambda x: outer(x) + math.exp(-(x**2)))


def test_a_failure_names_the_overflow_unless_that_was_handled():
    with pytest.raises(HpsincError, match="sampled in doubles and overflows"):
        hpsinc.solve(lambda x: 1 / math.cosh(x) - math.log(x) / x, interval=(0, "inf"), digits=10)
    with pytest.raises(HpsincError, match="sampled in doubles, which may be the cause"):
        hpsinc.solve(lambda x: math.log(x) / (1 - math.exp(x)) ** 2, interval=(0, "inf"), digits=10)


@pytest.mark.parametrize(
    ("function", "jumps"),
    [
        (lambda x: 0 if math.fabs(x) < 1 else 10, ["-1", "1"]),
        (lambda x: math.sin(0 * x) if 0 < x < 2**-32 else 1e21, [0, 2**-32]),
    ],
)
def test_jumps_are_found_between_whole_values_and_in_si_units(function, jumps):
    found = parsed(Problem(function)).breakpoints
    assert [x.rational for x in found] == list(map(Fraction, jumps))


def test_a_jump_placed_in_doubles_is_not_said_to_need_a_breakpoint():
    (function,) = parsed(Problem(lambda x: 0 if math.fabs(x) < 1 else 10)).sampled
    assert "x = -1, 1, which it places in doubles" in function.suspicion(True, [])


def test_math_may_fail_where_x_rounds_to_an_end():
    (level,) = hpsinc.solve(lambda r: r * r + 2 * math.pow(r, -2), interval=(0, "inf"), digits=10)
    assert_right(level, 5)
    with pytest.raises(InputError, match="raised ValueError"):
        hpsinc.solve(math.log, interval=(-1, 1), digits=10)


@pytest.mark.parametrize("function", [lambda x: np.float32(x) ** 2, lambda x: round(float(x), 6)])
def test_a_noisy_function_is_refused_at_once(function):
    with pytest.raises(InputError, match="noisy"):
        hpsinc.solve(function, interval=(0, 1), digits=5)


@pytest.mark.parametrize("function", [lambda x: x * x - np.min(x * x), lambda x: x / abs(x).max()])
def test_a_function_of_the_whole_grid_gets_a_warning(function):
    with pytest.warns(hpsinc.HpsincWarning, match="rest of the array"):
        Problem(function)


def test_a_spline_with_a_call_of_its_own_is_not_taken_for_its_pieces():
    class Doubled(scipy.interpolate.CubicSpline):
        def __call__(self, x):
            return 2 * super().__call__(x)

    problem = Problem(Doubled([0, 1, 2], [0, 1, 4]), interval=(0, 2))
    assert problem.coefficients()[1](1.5) == pytest.approx(4.5)


def test_a_steep_function_of_mpf_is_not_taken_for_a_rounded_one():
    weight = sampled(lambda x: mpmath.exp(-(mpmath.sinh(x) ** 2)) * mpmath.cosh(x))
    problem = Problem(0, p="exp(-sinh(x)^2)/cosh(x)", w=weight)
    assert_right(hpsinc.solve(problem, 1, digits=17)[0], 2)


def test_a_declared_breakpoint_is_not_named_as_a_suspect():
    q = sampled(lambda x: abs(x - 1) + abs(x - 2))
    (function,) = parsed(Problem(q, interval=(0, 3))).sampled
    assert "at x = 1, 2, which" in function.suspicion(True, [])
    assert "at x = 2, which" in function.suspicion(True, [1.0])
    assert not function.suspicion(True, [1.0, 2.0])
