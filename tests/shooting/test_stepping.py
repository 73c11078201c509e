"""Taylor steps against closed forms, at so few bits that every error bound is needed."""

import threading
from fractions import Fraction

import flint
import pytest
from flint import acb, arb, fmpq
from hypothesis import example, given
from hypothesis import strategies as st

from hpsinc.backends.precision import ball_precision, fraction_to_ball, log2_size
from hpsinc.expressions.syntax.parser import parse
from hpsinc.shooting.taylor import coefficients
from hpsinc.shooting.taylor.decisions import UndecidedError
from hpsinc.shooting.taylor.pacing import Pace
from hpsinc.shooting.taylor.stepper import Coefficients, Stepper
from hpsinc.shooting.taylor.steps import State, Window, carry


def steps_of(p, q, w, window, bits, start, stop):
    given = Coefficients(*(parse(text, {}) for text in (p, q, w)))
    return list(Stepper(given, window, Pace(window, bits)).steps(start, stop))


def airy(x, energy):
    return (x - energy).airy_ai(), (x - energy).airy_ai(derivative=1)


def bessel(x, energy):
    k = energy.sqrt()
    return (k * x).bessel_j(0), -x * k * (k * x).bessel_j(1)


def euler(x, energy):
    """cos(√λ·log x)"""
    k = energy.sqrt()
    return (k * x.log()).cos(), -k * (k * x.log()).sin()


def morse(x, energy):
    """K of order i√λ at e^x."""
    order, z = acb(0, energy.sqrt()), acb(x.exp())
    return z.bessel_k(order).real, (order * z.bessel_k(order) - z * z.bessel_k(order + 1)).real


def stretched(x, energy):
    """sin(√λ·y), for y = x + sin(x)/2."""
    k, y = energy.sqrt(), x + x.sin() / 2
    return (k * y).sin(), k * (k * y).cos()


SOLUTIONS = [
    ("1", "x", "1", airy),
    ("x", "0", "x", bessel),
    ("x", "0", "1/x", euler),
    ("1", "exp(2x)", "1", morse),
    ("1/(1 + cos(x)/2)", "0", "1 + cos(x)/2", stretched),
    ("x", "0", "(sin(x)^2 + cos(x)^2)/x", euler),
    ("sqrt(x)^2", "0", "exp(-log(x))", euler),
]
PLACES = st.integers(1, 4 * 2**20).map(lambda n: fmpq(n, 2**20) + fmpq(1, 16))


@given(
    st.sampled_from(SOLUTIONS),
    st.integers(8, 64),
    st.lists(PLACES, min_size=2, max_size=2, unique=True),
    st.fractions(1, 30, max_denominator=100),
    st.integers(-2, 40),
    st.sampled_from([0, Fraction(1, 3), 1]),
)
@example(SOLUTIONS[3], 32, [fmpq(1, 16), fmpq(4)], Fraction(1), -2, 0)
def test_steps_contain_the_exact_solution(case, bits, ends, lowest, narrowing, share):
    *texts, exact = case
    width = Fraction(2) ** -narrowing
    window, energy = Window(lowest, lowest + width, -bits), lowest + share * width
    steps = steps_of(*texts, window, bits, *sorted(ends))
    with ball_precision(300):
        (u0, f0), (u1, f1) = (exact(arb(x), fraction_to_ball(energy)) for x in sorted(ends))
        u, f, offset = u0, f0, window.offset(energy)
        for a, b, c, d in steps:
            u, f = a(offset) * u + b(offset) * f, c(offset) * u + d(offset) * f
        assert u.contains(u1)
        assert f.contains(f1)
        try:
            state = carry(State(arb(0), u0, f0, 1 if u0 > 0 else -1), steps, offset, arb(0))
        except UndecidedError:
            # What decays by some bits loses twice as many to the solution that grows.
            decay = (abs(u0) + abs(f0)) / (abs(u1) + abs(f1))
            assert bits - 2 * max(0, log2_size(decay)) < 32
        else:
            assert (state.f / state.u).contains(f1 / u1)
            assert state.sign * u1 > 0


@pytest.mark.parametrize("bits", [30, 90, 700])
@pytest.mark.parametrize("q", ["-x", "-exp(log(x + 3)) + 3"])
def test_steps_count_zeros_and_keep_their_precision(q, bits):
    window = Window(Fraction(0), Fraction(0), -bits)
    steps = steps_of("1", q, "1", window, 2 * bits, fmpq(0), fmpq(6))
    with ball_precision(2 * bits):
        (u0, f0), (u1, f1) = airy(arb(0), 0), airy(arb(-6), 0)
        state = carry(State(arb(0), u0, -f0, 1), steps, window.offset(Fraction(0)), arb(6))
        assert state.zeros == 3
        assert (state.f / state.u).contains(-f1 / u1)
        assert (state.f / state.u).rad() < arb((1, 12 - bits))


@pytest.mark.parametrize("cap", [3, 0])
def test_a_series_shortened_by_another_thread_is_noticed(monkeypatch, cap):
    evaluate = coefficients.evaluate

    def disturbed(exprs, arithmetic, x):
        if arithmetic is coefficients.LONG_SERIES:
            thread = threading.Thread(target=setattr, args=(flint.ctx, "cap", cap))
            thread.start()
            thread.join()
        return evaluate(exprs, arithmetic, x)

    monkeypatch.setattr(coefficients, "evaluate", disturbed)
    with pytest.raises(UndecidedError):
        steps_of("1", "exp(x)", "1", Window(Fraction(1), Fraction(1), -99), 120, fmpq(0), fmpq(1))
