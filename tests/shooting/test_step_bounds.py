"""Each bound behind a Taylor step, alone, where no slack in another can stand in for it."""

import itertools
import random
from dataclasses import replace
from fractions import Fraction

import pytest
from flint import acb, arb, arb_poly, arb_series, fmpq, fmpq_poly

from hpsinc import Problem, ProofError
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import NotAnalyticError
from hpsinc.backends.series import COMPLEX_SERIES, REAL_SERIES, series_length
from hpsinc.expressions.evaluation import evaluate, value_at
from hpsinc.expressions.syntax.parser import parse
from hpsinc.expressions.tree import ONE
from hpsinc.proof import attempts, bracket
from hpsinc.proof.barriers import stretches
from hpsinc.proof.narrowing import narrowed
from hpsinc.proof.outline import outline_of
from hpsinc.shooting.taylor import recurrence, stepper
from hpsinc.shooting.taylor.coefficients import Analytic, Expansion, Neighbourhood, Reach, family_of
from hpsinc.shooting.taylor.discs import DISCS, Disc
from hpsinc.shooting.taylor.pacing import Pace
from hpsinc.shooting.taylor.recurrence import Factor, Recurrence, System
from hpsinc.shooting.taylor.steps import Frame, State, Step, Window, carry, taylor_step, tiny_step

SEGMENT, UNSCALED = Neighbourhood(fmpq(1), fmpq(1, 8)), [fmpq(1)]
POINTS = [fmpq(n, 2) for n in range(-2, 3)]


@pytest.fixture(autouse=True)
def ample_balls():
    with ball_precision(200):
        yield


def expr(text):
    return parse(text, {})


def exact(factor):
    return fmpq_poly(factor.terms) / 2**factor.shift


def random_system(seed):
    """Many factors are empty, so that each part of a residual is at times the largest."""
    draw = random.Random(seed)

    def factor():
        count = draw.choice([0, 1, 1, 4])
        return Factor([draw.randint(-99, 99) for _ in range(count)], draw.choice([0, 4, 8]))

    def lead():
        return Factor(draw.choice([[1], [97], [97, -60], [97, 0, 50]]))

    centre, narrowing = draw.choice([0, -13, 16]), draw.choice([0, 3, 20, 60])
    return System(lead(), factor(), lead(), factor(), factor(), centre, 4, narrowing)


@pytest.mark.parametrize("length", [1, 63, 64, 65, 128, 300])
def test_a_growing_product_is_exact(length):
    draw = random.Random(length)
    known, other = ([draw.randint(1, 999) for _ in range(n)] for n in (length, 400))
    growing, truth = [], fmpq_poly(known) * fmpq_poly(other)
    newest = Factor(known).product(growing)
    for degree, term in enumerate(other):
        growing.append(term)
        assert newest() == truth[degree]


@pytest.mark.parametrize("terms_per_bit", [0, 0.2, 64])
def test_residuals_are_within_their_bounds(monkeypatch, terms_per_bit):
    monkeypatch.setattr(recurrence, "_MOST_TERMS_PER_BIT", terms_per_bit)
    for seed in range(150):
        s = random_system(seed)
        orders = list(Recurrence(s, 12).orders(1, 1))
        for tau in (-1, 1):
            u = sum(fmpq_poly(order.u) * tau**n for n, order in enumerate(orders))
            f = sum(fmpq_poly(order.f) * tau**n for n, order in enumerate(orders))
            energy = fmpq(s.centre, 2**s.places) + fmpq(tau, 2**s.narrowing)
            of_u = exact(s.d) * u.derivative() - exact(s.a) * f
            of_f = exact(s.e) * f.derivative() - (exact(s.q) - energy * exact(s.w)) * u
            assert sum(map(abs, of_u.coeffs())) <= sum(order.u_residual for order in orders)
            assert sum(map(abs, of_f.coeffs())) <= sum(order.f_residual for order in orders)


@pytest.mark.parametrize("role", ["a", "q"])
def test_a_factor_that_is_rounded_for_a_small_source_leaves_a_residual(role):
    """Each of its many terms is just too small to be kept."""
    plain, source = Factor([1]), [1 << 20]
    s = System(plain, plain, plain, Factor([]), Factor([]), 0, 0, 6)
    s = replace(s, **{role: Factor([3] * 5000, 23)})
    order, _ = Recurrence(s, 12)._order(0, 0, source)
    u, f = fmpq_poly(order.u), fmpq_poly(order.f)
    of_u, of_f = u.derivative() - exact(s.a) * f, f.derivative() - exact(s.q) * u + source[0]
    assert sum(map(abs, of_u.coeffs())) <= order.u_residual
    assert sum(map(abs, of_f.coeffs())) <= order.f_residual


@pytest.mark.parametrize(
    "text",
    [
        "x^3 - 2x", "exp(3x)", "sin(4x)", "cos(x)", "sinh(2x)", "cosh(2x)", "1/x", "1/cosh(x)",
        "x*exp(x)", "exp(x) + exp(2x)", "1/(exp(x) - 1)", "sqrt(x)", "x^(-5/2)", "x^(7/2)",
        "log(x)", "atan(x)", "erf(x)", "tanh(x)", "asinh(x)", "sqrt(exp(2x) + 1/9)",
    ],
)  # fmt: skip
def test_a_disc_holds_its_function(text):
    (disc,) = evaluate([expr(text)], DISCS, Disc(arb(1), arb(0.375)))
    for n in range(16):
        z = 1 + 0.375 * acb(fmpq(n, 8)).exp_pi_i()
        (series,) = evaluate([expr(text)], COMPLEX_SERIES, COMPLEX_SERIES.kind([z], prec=1))
        assert not abs(series[0] - disc.value) > disc.radius
        assert not (abs(series[0]) < disc.least or abs(series[0]) > disc.most)


@pytest.mark.parametrize(
    "text", ["1/(x^2 + 1)", "sqrt(x + 1)", "log(x + 1)", "atan(x)", "tanh(2x)"]
)
def test_a_disc_with_a_singularity_is_refused(text):
    with pytest.raises(NotAnalyticError):
        evaluate([expr(text)], DISCS, Disc(arb(0), arb(1.1)))


@pytest.mark.parametrize(
    "text", ["exp(x)", "sqrt(x)", "pi/(x - 1.625)", "(8x - 8)^5*exp(x/99)/2^31"]
)
def test_cauchys_estimate_covers_the_terms_left_out(text):
    reach = Analytic([expr(text)]).reach(SEGMENT, UNSCALED, 30)
    with series_length(reach.terms + 30):
        x = arb_series([arb(SEGMENT.middle), arb(SEGMENT.half)])
        (series,) = evaluate([expr(text)], REAL_SERIES, x)
    assert sum(map(abs, series.coeffs()[reach.terms :])) < reach.tail


@pytest.mark.parametrize(
    ("text", "reach"),
    [
        ("pi*x^2", None),
        ("exp(x)", Reach(2, arb(0.03))),
        ("1/(3x - 1.75)^3", None),
        ("exp(x)/(3x - 1.75)^3", None),
        ("pi/(1.75 - 3x)", None),
        ("sin(x)/(x + 1e9)", None),
        ("x/(1e-9/(x^2 + 1) + 1e-9x^2/(x^2 + 1))", None),
    ],
)
def test_an_expansion_holds_its_function(text, reach):
    family = family_of([expr(text)])
    found = family.expand(SEGMENT, UNSCALED, 20, reach or family.reach(SEGMENT, UNSCALED, 20))
    for t in POINTS:
        lead, truth = exact(found.lead)(t), value_at(expr(text), arb(1 + t / 8))
        assert not abs(lead) < found.least
        assert not abs(exact(found.factors[0])(t) - lead * truth) > found.error


def holds_constant_coefficients(step, length, r, g):
    angle = length * acb(r * g).sqrt()
    even, odd = angle.cosh().real, length * (angle.sinh() / angle).real
    truths = even, odd * r, odd * g, even
    return all(entry(arb(0)).contains(truth) for entry, truth in zip(step, truths, strict=True))


@pytest.mark.parametrize(
    ("rate", "r_error", "g_error", "terms_per_bit"),
    [(1, 2**-9, 0, 64), (1, 0, 2**-9, 64), (1, 0, 0, 0.2), (20, 0, 0, 0)],
)
def test_a_step_allows_for_its_errors(monkeypatch, rate, r_error, g_error, terms_per_bit):
    monkeypatch.setattr(recurrence, "_MOST_TERMS_PER_BIT", terms_per_bit)
    r = Expansion(Factor([1]), [Factor([rate])], arb(1), arb(r_error))
    g = Expansion(Factor([1]), [Factor([rate]), Factor([])], arb(1), arb(g_error))
    frame = Frame(fmpq(-1), fmpq(1), 0, arb(rate + r_error + g_error))
    step = taylor_step(frame, r, g, Window(Fraction(0), Fraction(0), -30), 30)
    assert holds_constant_coefficients(step, 2, arb(rate + r_error), arb(rate + g_error))


@pytest.mark.parametrize(("p", "q"), [("1", "9"), ("1/(1 + x^2)", "x"), ("3 + x", "-40x")])
def test_growth_bounds_both_coefficients_across_the_window(monkeypatch, p, q):
    monkeypatch.setattr(stepper, "taylor_step", lambda *arguments: arguments)
    window = Window(Fraction(-60), Fraction(9), -30)
    given = stepper.Coefficients(expr(p), expr(q), ONE)
    steps = stepper.Stepper(given, window, Pace(window, 40)).steps(fmpq(0), fmpq(3))
    for (frame, r, g, *_), t, energy in itertools.product(steps, POINTS, (-60, 9)):
        above = exact(g.factors[0]) - fmpq(energy, 2**window.size) * exact(g.factors[1])
        assert not abs(exact(r.factors[0])(t) / exact(r.lead)(t)) > frame.growth
        assert not abs(above(t) / exact(g.lead)(t)) > frame.growth


@pytest.mark.parametrize("length", [-0.5, 0.5])
@pytest.mark.parametrize("g", [-1.75, 1.75])
def test_a_tiny_step_holds_the_solution(length, g):
    step = tiny_step(arb(length), arb(2), arb(g))
    assert holds_constant_coefficients(step, length, arb(2), arb(g))
    assert tiny_step(arb(length), arb(2), arb(20 * g)) is None


@pytest.mark.parametrize(("u_radius", "f_radius"), [(0, 0.25), (0.25, 0)])
def test_carrying_holds_every_start(u_radius, f_radius):
    steps = [Step(*(arb_poly([n]) for n in (2, 3, 1, 2)))] * 2  # their product is 7, 12, 4, 7
    start = State(arb(0), arb(1, u_radius), arb(0.125, f_radius), 1)
    state = carry(start, steps, arb(0), arb(1))
    for side in (-1, 1):
        u, f = arb(1 + side * u_radius), arb(0.125 + side * f_radius)
        assert (state.f / state.u).contains((4 * u + 7 * f) / (7 * u + 12 * f))


def test_an_energy_outside_the_window_is_refused():
    with pytest.raises(ValueError, match="outside the window"):
        Window(Fraction(1), Fraction(2), -9).offset(Fraction(201, 100))


@pytest.mark.parametrize("text", ["1000(x - 1/3)^2 - 1/100", "900 - 901exp(-(40x - 13.3)^2)"])
def test_a_barrier_has_no_dip(text):
    third = fmpq(1, 3)
    parts = stretches(ONE, expr(text), [fmpq(-4), fmpq(4)], (False, False), 64)
    assert [part.barrier for part in parts if part.lower < third < part.upper] == [False]
    assert parts[0].barrier


def test_cuts_that_are_too_near_give_no_false_enclosure(monkeypatch):
    monkeypatch.setattr(attempts, "_CUT_BITS", -45)
    prover, error = bracket.Prover(outline_of(Problem("x^2"))), Fraction(1, 1000)
    lower, upper = narrowed(prover, 0, (1 - error, 1 + error), -70)
    assert lower < 1 < upper
    for side in (-1, 1):
        claim = sorted(1 + side * Fraction(1, 10**n) for n in (25, 6))
        with pytest.raises(ProofError, match="claim is false"):
            prover.prove(0, *claim)
