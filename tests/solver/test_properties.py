"""What theory says about eigenvalues, on generated problems."""

from fractions import Fraction
from types import SimpleNamespace

import mpmath
from flint import arb
from hypothesis import given
from hypothesis import strategies as st

import hpsinc
from hpsinc import Problem
from hpsinc.sinc.ascent import estimated_error
from hpsinc.sinc.convergence import ordered_error
from hpsinc.sinc.eigen.refinement import Eigenpair
from hpsinc.testing import (
    anharmonic_potentials,
    multiple_wells,
    regular_problems,
    solvable_problems,
)

from support import assert_right, number

on_the_line = st.one_of(anharmonic_potentials(), multiple_wells())
any_problem = st.one_of(on_the_line, regular_problems())
indices = st.integers(0, 6)
precisions = st.one_of(
    st.just({"backend": "float64"}), st.integers(10, 35).map(lambda d: {"digits": d})
)
rationals = st.fractions(-5, 5, max_denominator=9)
scales = st.fractions(Fraction(1, 9), 9, max_denominator=9)


def level(problem, index, precision, **changes):
    return hpsinc.solve(Problem(**problem.arguments() | changes), index, **precision)[0]


def substituted(text, x):
    return "(" + text.replace("exp", "EXP").replace("x", f"({x})").replace("EXP", "exp") + ")"


def assert_related(new, old, factor=1, shift=0):
    factor = number(factor)
    assert abs(new.value - (old.value * factor + number(shift))) <= new.error + factor * old.error


def assert_ordered(lower, upper):
    assert lower.value - lower.error <= upper.value + upper.error


@given(any_problem, indices, precisions, rationals)
def test_shifting_q(problem, k, precision, c):
    shifted = level(problem, k, precision, q=f"{problem.q} + ({c})*({problem.w})")
    assert_related(shifted, level(problem, k, precision), shift=c)


@given(on_the_line, indices, precisions, rationals, st.sampled_from("+-"))
def test_translating_and_reflecting(problem, k, precision, c, sign):
    moved = level(problem, k, precision, q=substituted(problem.q, f"{sign}x + ({c})"))
    original = level(problem, k, precision)
    assert_related(moved, original)
    assert moved.parity == original.parity


@given(on_the_line, indices, precisions, scales)
def test_scaling(problem, k, precision, s):
    scaled = level(problem, k, precision, q=f"({s})^2*" + substituted(problem.q, f"({s})*x"))
    assert_related(scaled, level(problem, k, precision), factor=s**2)


@given(any_problem, indices, precisions, scales, rationals)
def test_a_larger_q_raises_every_level(problem, k, precision, height, centre):
    raised = level(problem, k, precision, q=f"{problem.q} + ({height})/(9 + (x - ({centre}))^2)")
    original = level(problem, k, precision)
    assert original.value + original.error < raised.value - raised.error


@given(anharmonic_potentials(symmetric=True), precisions)
def test_parities_alternate(problem, precision):
    spectrum = hpsinc.solve(problem, range(4), **precision)
    assert [found.parity for found in spectrum] == ["even", "odd"] * 2
    for found in spectrum:
        condition = "neumann" if found.parity == "even" else "dirichlet"
        half = level(problem, found.index // 2, precision, interval=(0, "inf"), left=condition)
        assert_related(found, half)


@given(any_problem, indices, st.integers(5, 30))
def test_the_error_covers_the_result_at_twice_the_digits(problem, k, digits):
    sharp = level(problem, k, {"digits": 2 * max(digits, 12)})
    for precision in ({"digits": digits}, {"backend": "float64"}):
        rough = level(problem, k, precision)
        assert abs(rough.value - sharp.value) <= rough.error


@given(st.floats(-0.98, 0.98), st.floats(1e-9, 1))
def test_the_estimate_covers_even_slow_convergence(ratio, coarse_error):
    coarse, fine = (Eigenpair(arb(e), arb(0), None) for e in (coarse_error, coarse_error * ratio))
    assert estimated_error(coarse.value, fine) >= abs(fine.value)


def test_a_less_accurate_neighbour_that_may_cross_widens_the_error():
    def rung(*values):
        pairs = [Eigenpair(arb(value), arb(0), None) for value in values]
        return SimpleNamespace(pairs=lambda ks: [pairs[ks[0]]], close_neighbours=lambda *_: [1])

    # Level 0 looks settled, but the other well's level is heading below it: 110, 10, then about -1.
    assert ordered_error(rung(0, 110), rung(0, 10), 0, 200, 100) >= 1
    assert ordered_error(rung(0, 10.01), rung(0, 10), 0, 200, 100) == 0


@given(solvable_problems(families=("sextic",), digits=90), st.integers(10, 70))
def test_sextic_potentials_give_their_known_levels(case, digits):
    for found in hpsinc.solve(case.problem, case.levels, digits=digits):
        assert_right(found, case.levels[found.index])


@given(solvable_problems(), precisions)
def test_solvable_problems_give_their_levels(case, precision):
    for found in hpsinc.solve(case.problem, case.levels, **precision):
        assert_right(found, case.levels[found.index], digits=precision.get("digits", 9))


@given(regular_problems(), indices, precisions)
def test_a_change_of_variable_changes_nothing(problem, k, precision):
    # With x = sinh t the flux p·du/dx, and so each condition, keeps its form.
    p, q, w = (substituted(text, "sinh(x)") for text in (problem.p, problem.q, problem.w))
    ends = [f"asinh({end})" for end in problem.interval]
    changed = level(
        problem, k, precision, p=f"{p}/cosh(x)", q=f"{q}*cosh(x)", w=f"{w}*cosh(x)", interval=ends
    )
    assert_related(changed, level(problem, k, precision))


@given(regular_problems(), indices, precisions, scales)
def test_robin_lies_between_neumann_and_dirichlet(problem, k, precision, strength):
    conditions = ("neumann", (strength, 1), "dirichlet")
    neumann, robin, dirichlet = (level(problem, k, precision, right=c) for c in conditions)
    assert_ordered(neumann, robin)
    assert_ordered(robin, dirichlet)
    assert_ordered(dirichlet, level(problem, k + 1, precision, right="neumann"))


@given(any_problem, indices, precisions, st.integers(1, 9))
def test_a_needless_breakpoint_changes_nothing(problem, k, precision, tenths):
    a, b = (max(-2.0, min(end, 5.0)) for end in problem.float_interval())
    broken = level(problem, k, precision, breakpoints=[a + (b - a) * tenths / 10])
    assert_related(broken, level(problem, k, precision))


@given(any_problem, indices, st.integers(1, 30))
def test_the_digits_shown_are_correctly_rounded(problem, k, digits):
    shown, truth = str(level(problem, k, {"digits": digits})), level(problem, k, {"digits": 45})
    mantissa, _, exponent = shown.partition("e")
    last_place = mpmath.mpf(10) ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
    assert abs(mpmath.mpf(shown) - truth.value) <= last_place / 2 + truth.error
