"""Levels found, and proved, by shooting alone."""

from fractions import Fraction

import mpmath
import pytest
from flint import acb, acb_series, arb
from hypothesis import given
from hypothesis import strategies as st
from mpmath import mpf

from hpsinc import Problem, ProofError
from hpsinc.backends.precision import ball_precision, to_fraction
from hpsinc.backends.series import COMPLEX_SERIES, NotAnalyticError, box
from hpsinc.expressions.evaluation import evaluate
from hpsinc.expressions.parser import parse
from hpsinc.problem.equation import analyse
from hpsinc.proof.search import enclose_level
from hpsinc.proof.shots import Shooting
from hpsinc.testing import solvable_problems

from roots import Layer, Medium
from support import HALF_LINE, number

NEUMANN = {"left": "neumann", "right": "neumann"}
ROBIN = Problem(0, interval=(0, 1), left=(10**8, 1))
DRIFT = Problem(0, p="exp(-98x)", w="exp(-98x)", interval=(0, 1), **NEUMANN)
WEIGHTS = [1 + 3 * (n % 2) for n in range(40)]
CHAIN = "".join(f"{w} if x < {n} else " for n, w in enumerate(WEIGHTS[:-1], 1)) + "4"
LAYERS = Problem(0, w=CHAIN, interval=(0, 40))


def robin_level():
    return mpmath.findroot(lambda k: mpmath.tan(k) - k / 10**8, mpmath.pi) ** 2


def layered_level():
    return Medium([Layer(mpf(1), mpf(1), mpf(0), mpf(w)) for w in WEIGHTS], None, None).level(2)


@pytest.fixture
def passes(monkeypatch):
    made, meet = [], Shooting.meet
    monkeypatch.setattr(Shooting, "meet", lambda *given: made.append(given) or meet(*given))
    return made


def assert_enclosed(problem, index, truth, guess, width):
    lower, upper = enclose_level(problem, index, *map(Fraction, guess), width)
    assert number(lower) < number(truth) < number(upper)
    assert upper - lower <= width
    assert lower.denominator.bit_count() == upper.denominator.bit_count() == 1


@pytest.mark.parametrize(
    ("problem", "index", "truth"),
    [
        (ROBIN, 1, robin_level),
        (ROBIN, 0, lambda: -(mpf(10) ** 16)),  # to within e^(-2e8)
        (LAYERS, 2, layered_level),
        (DRIFT, 0, lambda: mpf(0)),
        (DRIFT, 1, lambda: 49**2 + mpmath.pi**2),
        (Problem(0, p="exp(-x^2)", w="exp(-x^2)", interval=(-1, 1), left=(1, "e"), right=(-1, "e")),
         1, lambda: mpf(2)),
        (Problem("-2/x", interval=HALF_LINE), 2, lambda: -mpf(1) / 9),
        (Problem("x^2"), 7, lambda: mpf(15)),
        (Problem(0, p="1 - x^2", interval=(-1, 1)), 3, lambda: mpf(12)),
    ],
)  # fmt: skip
def test_a_good_guess_gives_33_digits_in_a_few_passes(problem, index, truth, passes):
    truth = truth()
    middle, size = Fraction(float(truth)), to_fraction(abs(truth)) or Fraction(1)
    guess = middle - size / 10**6, middle + size / 3_000_000
    assert_enclosed(problem, index, truth, guess, size / 10**33)
    assert len(passes) <= 8


def test_many_digits_cost_few_more_passes(passes):
    with mpmath.workdps(400):
        truth = 49**2 + mpmath.pi**2
        assert_enclosed(DRIFT, 1, truth, (2410.869, 2410.87), Fraction(1, 10**300))
    assert len(passes) <= 12


@pytest.mark.parametrize(
    "guess", [(1, 1), (7, 7), (7, 8), (0, 30), (-50, -49.9), (90, 90.001), (6.9, 6.99)]
)
@pytest.mark.parametrize("q", ["x^2", "(x - 1/3)^2"])
def test_a_guess_may_miss_or_hold_several_levels(q, guess):
    assert_enclosed(Problem(q), 3, 7, guess, Fraction(1, 10**20))


def test_a_guess_may_reach_into_the_continuum():
    morse = Problem("9exp(-2x) - 18exp(-x)")
    assert_enclosed(morse, 2, Fraction(-1, 4), (-1, 5), Fraction(1, 10**15))


@pytest.mark.parametrize("index", [0, 1])
def test_a_pair_closer_than_the_width(index):
    # Two boxes, each with the level 1 but for 2e-15, behind a barrier of e^-1000.
    problem = Problem("1e30 if abs(x) < 5e-13 else 0", interval=("-pi - 5e-13", "pi + 5e-13"))
    assert_enclosed(problem, index, 1, (0.99999, 1.00001), Fraction(1, 10**7))


@given(solvable_problems(families=("harmonic", "box", "coulomb", "sextic")), st.data())
def test_enclosures_hold_closed_forms(case, data):
    index = data.draw(st.sampled_from(sorted(case.levels)))
    truth = Fraction(case.levels[index])
    size = abs(truth) or Fraction(1)
    lower = truth + size * Fraction(data.draw(st.integers(-3, 2)), 10**5)
    width = size / 10 ** data.draw(st.integers(3, 25))
    assert_enclosed(case.problem, index, truth, (lower, lower + size / 10**5), width)


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (Problem(lambda x: x * x), "callable"),
        (Problem("x^3"), "unbounded below"),
        (Problem("sqrt(abs(x))"), "analytic"),
        (Problem(0, w="1/(1 + x^2)^2"), "positive toward"),
        (Problem("1e16", interval=(0, 1), left=(10**8, 1), right="neumann"), "steps"),
    ],
)
def test_out_of_scope_is_refused_before_any_pass(problem, cause, passes):
    with pytest.raises(ProofError, match=cause):
        enclose_level(problem, 0, Fraction(1), Fraction(2), Fraction(1, 10**30))
    assert not passes


@pytest.mark.parametrize("text", ["sqrt(x^2 + 1e-40)", "log((x^2 + 1/100)^2*(3 - x))"])
def test_a_polynomials_logarithm_reaches_nearly_to_its_roots(text):
    def on(points):
        return evaluate([parse(text, {})], COMPLEX_SERIES, acb_series([points]))[0][0]

    with ball_precision(100):
        values = on(box(arb(-1), arb(0.8)))
        # So near the real axis the principal branch is the right one.
        assert all(values.contains(on(acb(x, y))) for x in (-1.79, -0.21) for y in (0, 0.02))
        with pytest.raises(NotAnalyticError):
            on(box(arb(-1), arb(1.01)))


def test_the_logarithm_by_roots_follows_its_branch():
    with ball_precision(100):
        root = parse("sqrt(x^4 + 1e-60)", {})
        values = evaluate([root], COMPLEX_SERIES, acb_series([box(arb(1), arb(0.7))]))[0][0]
        assert values.contains(acb(0.31, 0.69) ** 2)  # whose real part is negative


def test_a_long_symmetric_chain_is_still_found_symmetric():
    chain = "".join(f"{n % 3} if abs(x) < {n} else " for n in range(1, 30)) + "x^2"
    assert analyse(Problem(chain)).centre.rational == 0
    assert analyse(Problem(chain.replace("abs(x) < 29", "x < 29"))).centre is None
