"""Problems at the edges of their parameter ranges, and what is said when there is no answer."""

import mpmath
import numpy as np
import pytest
from mpmath import mpf, pi
from scipy.linalg import eigvalsh_tridiagonal

import hpsinc
from hpsinc import ConvergenceError, HpsincError, InputError, NoSuchEigenvalueError, Problem
from hpsinc.problem.analysis import analyse
from hpsinc.proof import narrowing
from hpsinc.proof.bracket import Prover
from hpsinc.proof.course import Course
from hpsinc.proof.outline import outline_of
from hpsinc.proof.outlook import outlook
from hpsinc.shooting.counting.location import Locator

import draws
from support import FREE, HALF_LINE, UNIT, assert_right, sampled

IN_LOG_X = {"p": "x", "w": "1/x", "interval": HALF_LINE}  # Schrödinger's equation in t = log x


def gaussian_weight_level():
    """u = x·M(1/2 - λ/4, 3/2, x²) is odd, and its slope must vanish at 7."""

    def slope(energy):
        a = 0.5 - energy / 4
        return mpmath.hyp1f1(a, 1.5, 49) + 196 * a / 3 * mpmath.hyp1f1(a + 1, 2.5, 49)

    return mpmath.findroot(slope, (2, 2 + mpf("1e-19")))


def strong_robin_level():
    return mpmath.findroot(lambda k: mpmath.sin(k) - k * mpmath.cos(k) / 10**8, pi) ** 2


def legendre_level(matrix_entry, index, size=45):
    """An eigenvalue of a matrix in the normalised Legendre basis, given the matrix of x."""
    x = mpmath.zeros(size + 2)
    for n in range(1, size + 2):
        x[n, n - 1] = x[n - 1, n] = n / mpmath.sqrt(4 * n * n - 1)
    laplacian = mpmath.diag([n * (n + 1) for n in range(size + 2)])
    with mpmath.workdps(45):
        return mpmath.eigsy(matrix_entry(laplacian, x)[:size, :size], eigvals_only=True)[index]


def tilted_legendre_level():
    # With p = (1 - x²)·e^(20x), e^(10x)·u meets the potential 100(1 - x²) - 20x.
    return legendre_level(lambda lap, x: lap + 100 * (x**0 - x * x) - 20 * x, 1, 55)


SOLVED = {
    "airy in asinh x, whose coefficients share a steep factor": (
        Problem(
            "(800asinh(x) + 7e5)/sqrt(1 + x^2)",
            p="sqrt(1 + x^2)",
            w="1/sqrt(1 + x^2)",
            interval=HALF_LINE,
        ),
        0,
        lambda: 700_000 - mpmath.cbrt(800) ** 2 * mpmath.airyaizero(1),
    ),
    "airy in a distant exponential, free at infinity": (
        Problem("exp(2(x - 6000))", p="exp(6000 - x)", w="exp(x - 6000)", left="neumann"),
        1,
        lambda: -mpmath.airyaizero(2, 1),
    ),
    "a wide well in log x": (
        Problem("log(x)^2/x/1e12", **IN_LOG_X),
        2,
        lambda: mpf("5e-6"),
    ),
    "a kink far out in log x": (
        Problem("abs(log(x) - 20000)/x", **IN_LOG_X),
        1,
        lambda: -mpmath.airyaizero(1),
    ),
    "a double exponential far from 0": (
        Problem("-2sech(sinh(x - 1e5))^2*cosh(x - 1e5)", p="sech(x - 1e5)", w="cosh(x - 1e5)"),
        0,
        lambda: -1,
    ),
    "steep drift": (
        Problem(0, p="exp(-98x)", w="exp(-98x)", interval=UNIT, **FREE),
        1,
        lambda: 49**2 + pi**2,
    ),
    "euler over seven decades": (
        Problem(0, p="x^11", w="x^9", interval=(1, "1e7"), **FREE),
        3,
        lambda: 25 + (3 * pi / mpmath.log(10**7)) ** 2,
    ),
    "gaussian weight": (
        Problem(0, p="exp(-x^2)", w="exp(-x^2)", interval=(-7, 7), **FREE),
        1,
        gaussian_weight_level,
    ),
    "joint in a weight's tail": (
        Problem(0, p="exp(-x^2)", w="exp(-x^2)", breakpoints=[8]),
        1,
        lambda: 2,
    ),
    "tilted legendre": (
        Problem(0, p="(1-x^2)exp(20x)", w="exp(20x)", interval=(-1, 1)),
        1,
        tilted_legendre_level,
    ),
    "branch past the numbers": (
        Problem("(log(x)^2 if log10(x) < 20 else (log(x) - 60)^2 - 3)/x", **IN_LOG_X),
        0,
        lambda: -2,
    ),
    "two branches past the numbers": (
        Problem("min(log(x)^2, (log(x) - 90)^2 - 3, (log(x) - 200)^2)/x", **IN_LOG_X),
        0,
        lambda: -2,
    ),
    "kink past the numbers": (
        Problem("abs(log(x) - 30)/x", **IN_LOG_X),
        0,
        lambda: -mpmath.airyaizero(1, 1),
    ),
    "kink at a logarithm's zero": (
        Problem("abs(log(x))/x", **IN_LOG_X),
        0,
        lambda: -mpmath.airyaizero(1, 1),
    ),
    "weak well with long tails": (
        Problem("(2e-9*tanh(log(x)) - 1.0001e-4*sech(log(x))^2)/x", **IN_LOG_X),
        0,
        lambda: mpf("-1.01e-8"),
    ),
    "faint robin end": (
        Problem(0, interval=HALF_LINE, left=("1e-16", 1)),
        0,
        lambda: mpf("-1e-32"),
    ),
    "sign of zero": (Problem("sign(max(x - 10, 0))", interval=(0, "pi")), 0, lambda: 1),
    "growing weight": (Problem("-0.75", p="cosh(x)^2", w="cosh(x)^2"), 0, lambda: 0.75),
    "algebraic threshold": (Problem(0, p="1/(1+x^2)", w="1/(1+x^2)^2"), 1, lambda: 2),
    "cancelling exponentials": (Problem("-6/(2cosh(x) - sinh(x))^2"), 0, lambda: -1),
    "nearly critical": (
        Problem("1e-6/x", p="x", w="x", interval=UNIT),
        0,
        lambda: mpmath.besseljzero(mpf("0.001"), 1) ** 2,
    ),
    "far below the rest": (Problem(0, interval=UNIT, left=("1e8", 1)), 1, strong_robin_level),
    "spheroidal": (
        Problem("25x^2", p="1 - x^2", interval=(-1, 1)),
        0,
        lambda: legendre_level(lambda lap, x: lap + 25 * x * x, 0),
    ),
    "barely bound": (
        Problem("-1e-40*sech(x)^2"),
        0,
        lambda: -((mpmath.sqrt(0.25 + mpf("1e-40")) - 0.5) ** 2),
    ),
    # It differs from |x| by an area of about 1e-38.
    "rounded kink": (Problem("sqrt(x^2 + 1e-40)"), 0, lambda: -mpmath.airyaizero(1, 1)),
    "regular at infinity": (
        Problem(0, p="exp(-x)", w="exp(x)", interval=("-inf", 0), **FREE),
        2,
        lambda: 4 * pi**2,
    ),
    "laguerre, weakly regular": (
        Problem(0, p="sqrt(x)*exp(-x)", w="exp(-x)/sqrt(x)", interval=HALF_LINE, left="neumann"),
        0,
        lambda: 0,
    ),
    "callable weight": (Problem(0, p="exp(-x^2)", w=lambda x: mpmath.exp(-x * x)), 0, lambda: 0),
    "thirty layers": (
        Problem(0, interval=(0, 30), breakpoints=range(1, 30)),
        2,
        lambda: (pi / 10) ** 2,
    ),
}


@pytest.mark.parametrize("name", SOLVED)
def test_solved_on_both_backends(name):
    problem, index, exact = SOLVED[name]
    truth = exact()
    assert_right(hpsinc.solve(problem, index)[0], truth)
    assert_right(hpsinc.solve(problem, index, backend="float64")[0], truth, digits=10)


def test_a_logarithmic_tail_agrees_with_its_proof_on_a_long_interval():
    # Beyond x = 400 the eigenfunction is below e^-200.
    (cut,) = hpsinc.solve(Problem("-1/log(x)", interval=(2, 400)), prove=True)
    (level,) = hpsinc.solve(Problem("-1/log(x)", interval=(2, "inf")))
    assert abs(level.value - cut.value) <= level.error + cut.error


@pytest.mark.parametrize("backend", ["mpmath", "float64"])
@pytest.mark.parametrize(
    ("problem", "count", "message"),
    [
        (Problem("9e-20*(exp(-2x/1e-10) - 2exp(-x/1e-10))", p="1e-40"), 3, "there are 3"),
        (Problem("1 + 1/log(x)", interval=(2, "inf")), 0, "starts at 1$"),
        (Problem("-6sech(x)^2"), 2, "no other can be told from the threshold"),
        (
            Problem(lambda x: 1 + 1 / mpmath.log(x), interval=(2, "inf")),
            0,
            "samples put at about 1",
        ),
    ],
)
def test_a_missing_level_is_denied_only_as_far_as_is_known(problem, count, message, backend):
    with pytest.raises(NoSuchEigenvalueError, match=message) as caught:
        hpsinc.solve(problem, count, backend=backend)
    assert caught.value.count == count


def test_a_level_too_weak_to_find_is_not_denied():
    with pytest.raises(HpsincError, match="told from") as caught:
        hpsinc.solve("-(2 + 1e-60)*sech(x)^2", 1)
    assert "there is no" not in str(caught.value)


@pytest.mark.parametrize(
    "problem",
    [
        Problem("abs(log(log(log(x))) - 10)/x", p="x", w="1/x", interval=(20, "inf")),
        Problem("x^2 - 1e-300*x^3 + 1e-700*x^4 + exp(-x^2)"),
        Problem(lambda x: -1 / mpmath.log(x), interval=(2, "inf")),
    ],
)
def test_what_is_out_of_sight_is_not_guessed(problem):
    with pytest.raises((ConvergenceError, InputError), match="could not determine"):
        hpsinc.solve(problem)


@pytest.mark.parametrize("order", ["0.0001", "0.000298", "0.0003", "0.0005", "0.002"])
def test_an_error_in_doubles_covers_what_cancels_in_the_split(order):
    problem = Problem(f"{order}^2/(1-x^2)", p="1-x^2", interval=(-1, 1))
    (level,) = hpsinc.solve(problem, backend="float64")
    assert abs(mpf(level.value) - mpf(order) * (mpf(order) + 1)) <= level.error < 1e-13


def test_meshes_in_doubles_do_not_agree_by_chance():
    # Convergence is slow here and its sign swings. The level is from the layers' transfer matrices.
    def layered(*values):
        return "({} if x > -0.4665 else {} if x > -0.661497 else {})".format(*values)

    problem = Problem(
        "0",
        p=f"0.933*0.002*{layered(5, 0.1, 0.019)}",
        w=f"10.6/0.933*{layered(0.00061, 43200, 0.00551)}",
        interval=("-0.933*1.779", 0),
        left=("3.6*0.019*0.002", 1),
        right="neumann",
    )
    assert_right(hpsinc.solve(problem, backend="float64")[0], "-0.0084167103252233755955", 11)


def test_critical_ends_need_no_more_points_than_regular_ones(caplog):
    with caplog.at_level("INFO", "hpsinc"):
        hpsinc.solve(Problem(0, p="1 - x^2", interval=(-1, 1)), 3)
        hpsinc.solve(Problem(0, p="x", w="x", interval=UNIT))
    assert 0 < max(r.args[0] for r in caplog.records if "mesh of" in r.msg) < 250


def test_a_callable_is_not_followed_to_where_it_takes_thousands_of_bits():
    """Hulthén's potential in t = e^x, whose ground level is -(g - 1)²/4."""
    bits = []

    def q(x):
        bits.append(mpmath.mp.prec)
        return -3 * mpmath.exp(x) / (mpmath.exp(mpmath.exp(x)) - 1)

    (level,) = hpsinc.solve(Problem(q, p="exp(-x)", w="exp(x)"), backend="float64")
    assert_right(level, -1, 10)
    assert sum(b > 1000 for b in bits) < len(bits) / 20


@pytest.mark.parametrize("end", ["log(5*0.2)", "sin(pi)", "sqrt(2)^2 - 2"])
def test_an_end_that_is_zero_in_disguise_adds_no_level(end):
    """The radial oscillator of order 0.08."""
    equation = analyse(Problem("x^2 - 0.2436/x^2", interval=(end, "inf")))
    assert abs(Locator(equation, []).locate([0])[0].estimate.value - 2.16) < 1e-4


@pytest.mark.parametrize("number", [783, 804, 1293])
def test_values_beyond_doubles(number):
    """A p that underflows, an end at log(1), and a well behind a wall that overflows."""
    assert draws.judge(draws.draw(2, number)).verdict == "right"


def test_a_triple_exponential_is_a_wall():
    """Against Richardson's extrapolation of differences on (-1.3, 1.3), where q is 1e98."""

    def by_differences(n):
        x, h = np.linspace(-1.3, 1.3, n + 1, retstep=True)
        q = np.minimum(np.exp(np.exp(np.exp(x[1:-1] ** 2))), 1e6)
        return eigvalsh_tridiagonal(2 / h**2 + q, np.full(n - 2, -(h**-2)))[0]

    (level,) = hpsinc.solve("exp(exp(exp(x^2)))", digits=12)
    assert abs(level.value - (4 * by_differences(1000) - by_differences(500)) / 3) < 1e-7


def test_a_free_end_at_infinity_where_p_is_exponential():
    """A box of length 2 in t = e^(x - 1000)."""
    t = "exp(x - 1000)"
    problem = Problem(0, p=f"1/{t}", w=t, interval=("-inf", "1000 + log(2)"), left="neumann")
    assert_right(hpsinc.solve(problem, 1)[0], (3 * pi / 4) ** 2)


@pytest.mark.parametrize("number", range(6, 46))
def test_random_problems_with_closed_forms(number):
    outcome = draws.judge(draws.draw(7, number))
    assert (outcome.verdict, outcome.detail) == ("right", "")


def test_taylor_steps_are_not_chosen_across_hundreds_of_octaves(monkeypatch):
    monkeypatch.setattr(narrowing, "sharpened", lambda *_: pytest.fail("Taylor steps were taken"))
    (level,) = hpsinc.solve(0, 3, p="x^2", interval=(1e-30, 1e30), digits=20)
    assert_right(level, 0.25 + (4 * pi / mpmath.log(10**60)) ** 2)


def test_taylor_steps_are_not_chosen_for_a_long_expression(monkeypatch):
    monkeypatch.setattr(narrowing, "sharpened", lambda *_: pytest.fail("Taylor steps were taken"))
    one = "+".join(f"sin(x/{k})^2 + cos(x/{k})^2" for k in range(2, 42))
    assert_right(hpsinc.solve(one, interval=UNIT, **FREE)[0], 40)


def test_a_gap_fits_an_end_far_below_the_other():
    prover = Prover(outline_of(Problem(0, p="x^2", interval=("1e-60", "1e60"))))
    course = Course(prover.subject, 128, outlook)
    assert abs(course.ranges[0].lower * 10**60 - 1) < 1e-12


def test_a_sampled_q_beside_a_weight_that_confines_only_as_a_logarithm():
    """Laguerre's equation of order 80, in t = log(x)."""
    weight = "log(x)^80*exp(-log(x))"
    arguments = {"p": f"x*log(x)*{weight}", "w": f"{weight}/x", "interval": (1, "inf")}
    (level,) = hpsinc.solve(sampled(lambda x: 0 * x), 1, backend="float64", **arguments)
    assert_right(level, 1, digits=9)


def test_a_function_is_not_called_outside_a_tiny_interval():
    """A box, whose weight of 1 is complex beyond its ends."""
    w = sampled(lambda x: mpmath.sqrt(mpf("1e-12") - x) ** 2 / (mpf("1e-12") - x))
    assert_right(hpsinc.solve(0, w=w, interval=(0, "1e-12"), digits=12)[0], pi**2 * 10**24)


@pytest.mark.parametrize("unit", ["1e-8", "1e-13"])
def test_a_free_end_at_infinity_in_small_units(unit):
    """A box of length 2 in t = e^(x/unit - 100000)."""
    t, end = f"exp(x/{unit} - 100000)", f"{unit}*(100000 + log(2))"
    problem = Problem(0, p=f"{unit}/{t}", w=f"{t}/{unit}", interval=("-inf", end), left="neumann")
    assert_right(hpsinc.solve(problem, 1, digits=15)[0], (3 * pi / 4) ** 2)
