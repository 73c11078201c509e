"""Each bound behind a start at a singular point, where it is wide enough to matter."""

from contextlib import suppress
from fractions import Fraction

import pytest
from flint import arb
from hypothesis import given
from hypothesis import strategies as st

from hpsinc.backends.precision import ball_precision, fraction_to_ball
from hpsinc.backends.protocol import NotAnalyticError
from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.evaluation import value_at
from hpsinc.expressions.syntax.parser import parse
from hpsinc.expressions.tree import ONE, ZERO
from hpsinc.expressions.vanishing import vanishes
from hpsinc.shooting.frobenius.expansions import Expansions, Vicinity
from hpsinc.shooting.frobenius.germs import Germ, monomial
from hpsinc.shooting.frobenius.leading import Leading
from hpsinc.shooting.frobenius.series import FrobeniusSystem, Quotient
from hpsinc.shooting.frobenius.starts import NoSeriesError, SingularPoint
from hpsinc.shooting.taylor.asymptotics import sign_beyond
from hpsinc.shooting.taylor.decisions import UndecidedError
from hpsinc.shooting.taylor.slivers import sliver_on

AT_ZERO, AT_INFINITY = Vicinity(ZERO, 1), Vicinity(None, -1)
NOTHING = Germ(())


def expr(text):
    return parse(text, {})


def place(vicinity, point, tau):
    if vicinity.rate:
        return point - tau.log() / fraction_to_ball(vicinity.rate)
    if vicinity.end is None:
        return point / tau
    end = value_at(vicinity.end, None)
    return end + (point - end) * tau


GERMS = [
    *((AT_ZERO, text, 3) for text in (
        "1/(1 - x)", "1/(1 - 2x^2 - x^3)", "exp(3x)", "1 + x^2 + x^7", "(1 - sqrt(x)/2)^(-7/2)",
        "log(sin(x))", "x^(-x/2)", "x^pi", "1/log(x)", "(-log(x))^(3/2)", "log(-log(x))",
        "atan(1/x)", "asinh(1/x)",
        "(sin(x) - x + x^3/6 - x^5/120)/x^7",
    )),
    *((AT_ZERO, text, 6) for text in ("exp(-1/x)", "tanh(sqrt(x))", "1/sin(3x) - 1/(3x)")),
    (Vicinity(expr("sqrt(2)"), -1), "log(2 - x^2)/sqrt(2 - x^2)", 3),
    (Vicinity(expr("pi"), -1), "sin(x)^(1/3)", 2),
    (AT_INFINITY, "sqrt(1 + x^2) - x", 2),
    (AT_INFINITY, "x*exp(-x^2)", 3),
    (Vicinity(None, -1, rate=Fraction(1, 3)), "x*sech(x/2)^2 + tanh(x/3)", 2),
]  # fmt: skip


@pytest.mark.parametrize(("vicinity", "text", "depth"), GERMS)
def test_a_germ_holds_its_function(vicinity, text, depth):
    for span, bits in ((1, 64), (2, 12), (3, 64), (12, 8), (12, 100)):
        with ball_precision(bits + 8):
            near = Expansions(vicinity, vicinity.point(depth), span)
            germ = near.of(expr(text))
        with ball_precision(1000):
            for tau in map(arb, (1, 0.9, 0.5, 1e-2, 1e-9)):
                terms = (
                    c * tau ** fraction_to_ball(e) * (-tau.log()) ** k for e, k, c in germ.terms()
                )
                total, truth = sum(terms), value_at(expr(text), place(vicinity, near.point, tau))
                assert total.overlaps(truth)
                assert total.rad() < 2 * abs(truth) + 1 or span < 12 or tau < 0.5


@pytest.mark.parametrize(
    ("text", "sign"),
    [
        ("1 - 3x", 1),
        ("1 - 5x", 0),
        ("-log(x)*x^2", 1),
        ("1 + 11x*log(x)^3/16", 1),
        ("1 + 3x*log(x)^3/4", 0),  # -0.008 at e^-3
        ("3 + log(x)", 0),
        ("x^2 - x", -1),
        ("exp(1/x) - 1/x", 1),
        ("exp(1/x) - 1/x^9", 0),
    ],
)
def test_a_sign_holds_all_the_way_to_the_end(text, sign):
    with ball_precision(64):
        assert Expansions(AT_ZERO, arb(0.25), 6).sign(expr(text)) in {sign, 0}
        assert Expansions(AT_ZERO, arb(2) ** -40, 6).sign(expr(text)) != 0


def test_the_size_of_a_logarithmic_term_is_its_peak():
    # τ^(1/4)·ℓ³ is greatest at ℓ = 12.
    peak = 12**3 * arb(-3).exp()
    assert peak < monomial(1, Fraction(1, 4), 3).size() * (1 + 1e-9) < peak * 1.001
    assert not monomial(1, 0, 1).size().is_finite()


def plain(limit, above=NOTHING, below=NOTHING):
    return Quotient(arb(limit), above, below)


HALF = Fraction(1, 2)


def systems():
    """Each with its first terms, and u and F at τ = 1."""
    one, zero = arb(1), arb(0)
    # u = exp(2√τ)
    yield (
        FrobeniusSystem(
            plain(0, monomial(1, HALF)), plain(0, monomial(1, HALF)), Fraction(0), zero
        ),
        (one, one),
        (arb(2).exp(),) * 2,
    )
    # u = I₀(τ), and τ²·I₂(τ) with F = τ·u'
    yield (
        FrobeniusSystem(plain(1), plain(0, monomial(1, 2)), Fraction(0), zero),
        (one, zero),
        (one.bessel_i(0), one.bessel_i(1)),
    )
    bessel = 8 * one.bessel_i(2), 8 * (one.bessel_i(1) - 2 * one.bessel_i(2))
    yield (
        FrobeniusSystem(plain(1), plain(4, monomial(1, 2)), Fraction(0), arb(4)),
        (one, arb(2)),
        bessel,
    )
    # θu = τ·F/(1 - 3τ/4) with F = 1
    rational = plain(0, monomial(1, 1), monomial(-0.75, 1))
    yield (
        FrobeniusSystem(rational, plain(0), Fraction(0), zero),
        (zero, one),
        (arb(4).log() / 0.75, one),
    )
    # θu = τ·ℓ³·F and θF = τ·ℓ³·u over 4, so that both are exp(3!/4)
    logs = plain(0, monomial(0.25, 1, 3))
    yield FrobeniusSystem(logs, logs, Fraction(0), zero), (one, one), (arb(1.5).exp(),) * 2
    # θu = (1 + τ)·F and θF = u/(1 + τ)·(1 + τ)²: u = F = τ·e^τ
    both = plain(1, monomial(1, 1))
    yield FrobeniusSystem(both, both, Fraction(0), arb(2)), (one, one), (one.exp(),) * 2
    # θu = τ·F and θF = u: F = I₀(2√τ)
    truth = arb(2).bessel_i(1), arb(2).bessel_i(0)
    yield FrobeniusSystem(plain(0, monomial(1, 1)), plain(1), Fraction(0), zero), (zero, one), truth
    # θu = (τ + τ² + … + τ⁴⁰)·F/20 with F = 1, of which a short series leaves out many terms at once
    many = plain(0, sum((monomial(one / 20, k) for k in range(2, 41)), monomial(one / 20, 1)))
    harmonic = sum(one / k for k in range(1, 41))
    yield FrobeniusSystem(many, plain(0), Fraction(0), zero), (zero, one), (harmonic / 20, one)


@pytest.mark.parametrize("case", range(8))
def test_the_remainder_covers_a_short_series(case):
    with ball_precision(100):
        system, start, truth = list(systems())[case]
        solutions = []
        for top in (1, 2, 3, 4, 6, 9, 14, 60):
            with suppress(NotAnalyticError):
                solutions.append(system.solution(*start, top))
        assert len(solutions) > 3
        assert all(s.u.overlaps(truth[0]) and s.f.overlaps(truth[1]) for s in solutions)
        assert solutions[-1].u.rad() < 1e-6


@pytest.mark.parametrize(("frequency", "free"), [(0.4, True), (3.2, False), (6.5, False)])
def test_a_zero_on_the_way_is_noticed(frequency, free):
    # u = sin(frequency·τ), which is positive again at τ = 1 for the last.
    with ball_precision(100):
        system = FrobeniusSystem(
            plain(1), plain(0, monomial(-(frequency**2), 2)), Fraction(1), arb(1)
        )
        assert system.solution(arb(1), arb(1), 60).clear == free
        assert system.is_disconjugate() == free


def test_a_zero_that_only_the_remainder_holds_is_noticed():
    # u = 1 - 2τ, of which only the first term is summed.
    system = FrobeniusSystem(plain(0, monomial(1, 1)), plain(0), Fraction(0), arb(0))
    assert not system.solution(arb(1), arb(-2), 1).clear


@pytest.mark.parametrize(("strength", "free"), [(0.24, True), (0.3, False)])
def test_hardys_constant_is_a_quarter(strength, free):
    # Beyond it, u'' = -strength·τ^(ε - 2)·u oscillates for a long way.
    g = plain(0, monomial(-strength, Fraction(1, 1000)))
    assert FrobeniusSystem(plain(1), g, Fraction(1), arb(1)).is_disconjugate() == free


EXPONENTS = st.fractions(Fraction(1, 4), 3, max_denominator=5)


@given(
    st.fractions(-1, 3, max_denominator=4), st.just(0) | EXPONENTS, EXPONENTS, st.integers(0, 2),
    st.sampled_from(["1", "1/(1 + x)", "cos(x)", "exp(sqrt(x))"]), st.integers(8, 64),
)  # fmt: skip
def test_a_start_at_few_bits_holds_the_principal_solution(a, gap, e, logs, unit, bits):
    s = (1 - a + gap) / 2
    u, p = expr(f"x^({s})*exp(x^({e})*log(x)^({logs})/3)"), expr(f"x^({a})*({unit})")
    slope = expr(f"({s})/x") + derivative(expr(f"x^({e})*log(x)^({logs})/3"))
    w, flux = p / expr("x"), p * slope * u
    q = derivative(p * slope) + p * slope * slope + 3 * w
    with ball_precision(bits):
        point = SingularPoint(AT_ZERO, p, q, w)
        departure = point.depart(arb(3), None, 2, arb(2) ** -2000)
    with ball_precision(300):
        ((u_ball, f_ball),) = departure.solutions
        assert u_ball.overlaps(value_at(u, departure.x))
        assert f_ball.overlaps(value_at(flux, departure.x))
        assert u_ball.rel_accuracy_bits() > bits - 16


def departure_of(p, q, w="1", data=None, vicinity=AT_ZERO, energy=0):
    with ball_precision(64):
        point = SingularPoint(vicinity, expr(p), expr(q), expr(w))
        return point.depart(arb(energy), data, 2, None)


@pytest.mark.parametrize("excess", ["1e-200", "(1 - cos(1e-100))", "(sqrt(1 + 1e-200) - 1)"])
def test_a_nearly_critical_end_is_not_taken_for_critical(excess):
    with pytest.raises(UndecidedError):
        departure_of("1/5", f"-(1/20 + {excess})/x^2")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"p": "1", "q": "-1/(3x^2)"}, "oscillate"),
        ({"p": "1", "q": "log(x)/x^2"}, "more singular"),
        ({"p": "1", "q": "(1 + 1/log(x))/x^2"}, "more singular"),
        ({"p": "1", "q": "0", "w": "1/x^3"}, "more singular"),
        ({"p": "1", "q": "0", "w": "1/x^2", "energy": 0.25}, "continuous spectrum"),
        ({"p": "1", "q": "-1/x", "data": [(arb(1), arb(0))]}, "integrable"),
        ({"p": "x", "q": "0", "data": [(arb(1), arb(1))]}, "integrable"),
        # ∫dx/p converges, though no power of x shows it, so the principal solution vanishes.
        ({"p": "x*log(x)^2", "q": "0"}, "which solution"),
    ],
)
def test_what_has_no_series_is_refused(arguments, cause):
    with pytest.raises(NoSeriesError, match=cause):
        departure_of(**arguments)


@pytest.mark.parametrize(
    ("text", "zero"),
    [
        ("sqrt(8) - 2sqrt(2)", True),
        ("sqrt(3 + 2sqrt(2)) - 1 - sqrt(2)", True),
        ("1/(2^(1/3) - 1) - 1 - 2^(1/3) - 4^(1/3)", True),
        ("4cos(pi/5) - 1 - sqrt(5)", True),
        ("pi*e - e*pi", True),
        ("sqrt(1e80 + 1) - 1e40 - 1/(2e40)", False),
        ("(1 + sqrt(2))^400 + (1 - sqrt(2))^400 - (1 + sqrt(2))^400", False),
        ("(2^(1/5) - 1)^300 + sqrt(2) - sqrt(2)", False),
        ("(2cos(3pi/7))^2000 + sqrt(2) - sqrt(2)", False),
        ("1 - cos(1e-100)", False),
    ],
)
def test_only_zero_vanishes(text, zero):
    assert vanishes(expr(text)) == zero


@pytest.mark.parametrize(
    ("end", "text", "exponent", "logs", "coefficient"),
    [
        ("sqrt(2)", "(x^2 - 2)^3", 3, 0, "16sqrt(2)"),
        ("pi", "sin(x) + x - pi", 3, 0, "1/6"),
        ("e", "log(x) - 1", 1, 0, "1/e"),
        ("0", "log(x)*(sin(x) - x)", 3, 1, "1/6"),
        ("0", "sqrt(sin(3x)) - sqrt(3x)", Fraction(5, 2), 0, "-3sqrt(3)/4"),
    ],
)
def test_leading_terms(end, text, exponent, logs, coefficient):
    key, found = Leading(expr(end), 1).term(expr(text))
    assert key == (exponent, -logs)
    with ball_precision(100):
        assert abs(value_at(found - expr(coefficient), None)) < 1e-25


def test_a_sliver_holds_every_branch_that_may_switch_in_it():
    around_zero = arb(0, 1e-20)
    sliver = sliver_on([ONE, expr("(3 if x > 0 else 5) + (7 if x > 1 else 0)"), ONE], around_zero)
    assert (sliver.q.contains(3), sliver.q.contains(5), sliver.q.contains(10)) == (
        True,
        True,
        False,
    )
    assert sliver_on([ONE, expr("abs(x)^(3/2)"), ONE], around_zero) is None
    assert sliver_on([ONE, ONE, expr("x^2")], around_zero) is None


@pytest.mark.parametrize(
    ("text", "start", "sign"),
    [
        ("log(x)^2 - 5log(x)", 140, 0),  # it changes sign at e^5
        ("log(x)^2 - 5log(x)", 160, 1),
        ("x^(1/10) - log(x)", 1.5, 0),  # negative from 3.1 to 3e15
        ("x^(1/10) - log(x)", 1e16, 1),
        ("1/2 - log(x)^3/x", 1.1, 0),
        ("log(3 + exp(x^2)) - 9x", 10, 1),
        ("log(3 + exp(x^2)) - 9x", 8, 0),
        ("x^pi - 2x^3", 100, 0),  # it changes sign near 134
        ("x^pi - 2x^3", 140, 1),
        ("2 - x^(1 + sin(x))/x", 100, 0),
        ("x^(1 + sin(x))/x - 1/2", 100, 0),
    ],
)
def test_signs_of_tails_with_logarithms(text, start, sign):
    assert sign_beyond(expr(text), arb(start), 1) == sign
