"""Deltas in q: each method by itself, proofs, eigenfunctions and what is refused."""

import pickle
from dataclasses import replace
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from hpsinc import (
    HpsincWarning,
    InputError,
    NoSuchEigenvalueError,
    Problem,
    ProofError,
    Tabulated,
    discretize,
    solve,
)
from hpsinc.backends.precision import ball_to_mpf, to_fraction
from hpsinc.eigenfunctions.shots import Shots
from hpsinc.eigenfunctions.values import value_from
from hpsinc.expressions.tree import as_expr
from hpsinc.problem.analysis import analyse
from hpsinc.proof.bracket import Prover, prove_enclosure
from hpsinc.proof.outline import outline_of
from hpsinc.proof.results import check_result
from hpsinc.shooting.counting.opinion import doubted
from hpsinc.sinc.convergence import converge
from hpsinc.solver.eigenfunctions import eigenfunction_of

from support import assert_right, sampled, shot

DIGITS = 12
BOX = (-2, 2)


def box_mismatch(deltas, energy):
    """u(2), from u(-2) = 0, for a free particle between the deltas."""
    k, x, u, f = mpmath.sqrt(mpmath.mpc(energy)), BOX[0], 0, 1
    for place, strength in [*deltas, (BOX[1], 0)]:
        cosine, sine = mpmath.cos(k * (place - x)), mpmath.sin(k * (place - x))
        x, u, f = place, u * cosine + f * sine / k, f * cosine - u * k * sine
        f += strength * u
    return u.real


def double_well(strength, distance, parity):
    """The level of -strength·δ(x ± distance), from κ = strength·(1 ± e^(-2κ·distance))/2."""
    area = mpmath.mpf(strength) * distance
    return -(((area + mpmath.lambertw(parity * area * mpmath.exp(-area)).real) / 2 / distance) ** 2)


@pytest.mark.parametrize(
    "deltas",
    [
        [(0, -3)],
        [(-1, -4), (1, -4)],
        [(-1, 5), (0, -3), (1, 5)],
        [(-1, -4), (1, 4)],
        [(-1.5, -7), (0.25, 1000)],
    ],
)
def test_each_method_by_itself_crosses_the_deltas(deltas):
    problem = Problem("+".join(f"({s})*delta(x - ({c}))" for c, s in deltas), interval=BOX)
    equation = analyse(problem)
    meshed = converge(equation, [0, 1], DIGITS)
    assert not doubted(equation, meshed, [])
    for level in (*meshed, *(shot(equation, k, DIGITS) for k in (0, 1))):
        lower, upper = (ball_to_mpf(level.value) + s * ball_to_mpf(level.error) for s in (-1, 1))
        assert box_mismatch(deltas, lower) * box_mismatch(deltas, upper) < 0
        prove_enclosure(problem, level.index, to_fraction(lower), to_fraction(upper))


@pytest.mark.parametrize("strength", ["1e-12", "2", "1e30"])
def test_one_delta_binds_one_level(strength):
    problem = Problem("-g*delta(c - x)", params={"g": strength, "c": "sqrt(2)"})
    truth = -(Fraction(strength) ** 2) / 4
    (level,), (double,) = solve(problem, digits=20, prove=True), solve(problem, backend="float64")
    assert_right(level, truth)
    assert_right(double, truth, digits=8)
    assert level.parity == "even"


@pytest.mark.parametrize("backend", ["mpmath", "float64"])
def test_two_wells_and_their_saved_proof(backend):
    levels = solve("-4delta(x + 1) - 4delta(x - 1)", range(2), backend=backend, prove=True)
    for level, parity in zip(levels, (1, -1), strict=True):
        assert_right(level, double_well(4, 1, parity), digits=10)
    assert [level.parity for level in levels] == ["even", "odd"]
    assert not any(v.failure or v.unchecked for v in check_result(levels.export("json")))


@pytest.mark.parametrize(
    ("q", "count"), [("2delta(x)", 0), ("-2delta(x)", 1), ("-0.9delta(x + 1) - 0.9delta(x - 1)", 1)]
)
def test_levels_below_the_continuum_are_counted(q, count):
    with pytest.raises(NoSuchEigenvalueError) as caught:
        solve(q, count, digits=DIGITS)
    assert caught.value.count == count


def test_a_delta_deep_in_a_barrier_is_not_cut_out():
    problem = Problem("x^2 - 100delta(x - 30)")
    bound, ground = solve(problem, range(2), digits=DIGITS)
    assert abs(bound - (900 - 2500)) < 1e-3
    assert_right(ground, 1)
    near = Fraction(1, 10**9)
    with pytest.raises(ProofError, match="claim is false"):
        prove_enclosure(problem, 0, 1 - near, 1 + near)


def test_the_prover_takes_the_deltas_from_the_statement():
    outline = replace(outline_of(Problem("x^2 + delta(x - 1)")), joints=[])
    with pytest.raises(ProofError, match="no joint at the delta"):
        Prover(outline).prove(0, Fraction(99, 100), Fraction(101, 100))


def test_a_delta_on_a_jump_in_p_and_on_a_singular_joint():
    (level,) = solve("-2delta(x)", p="1 if x < 0 else 4", digits=DIGITS, prove=True)
    assert_right(level, Fraction(-4, 9))  # κ·(√1 + √4) = 2
    # u = e^(-|x| + |x|^(3/2)), and Robin conditions to match.
    q = "(3/2*sqrt(abs(x)) - 1)^2 + 3/4/sqrt(abs(x)) - 2delta(x) + 1"
    ends = {"left": ("1/2", 1), "right": ("-1/2", 1)}
    assert_right(solve(q, interval=(-1, 1), digits=DIGITS, prove=True, **ends)[0], 1)


def test_an_equation_in_the_logarithm_keeps_its_delta():
    problem = Problem("(log(x) - 1)^2/x - 3delta(x - e)", p="x", w="1/x", interval=(0, "inf"))
    (level,) = solve(problem, digits=DIGITS)
    assert abs(level - solve("x^2 - 3delta(x)", digits=DIGITS)[0]) < 1e-11


def test_a_narrowing_well_tends_to_its_delta():
    limit = solve("x^2 - 3delta(x - 1)", digits=DIGITS)[0]
    wells = (f"x^2 - (3/2/{h} if abs(x - 1) < {h} else 0)" for h in ("1e-3", "1e-6"))
    wide, narrow = (solve(q, digits=DIGITS)[0] - limit for q in wells)
    assert 0 < narrow < 1e-5 and abs(wide / narrow / 1000 - 1) < 0.01


@pytest.mark.parametrize(
    ("place", "w"), [("0", 1), ("1", 1), ("1/e", 1), ("0", sampled(lambda x: 1 + 0 * x))]
)
def test_the_dirac_comb(place, w):
    comb = Problem(f"5delta(x - {place})", w=w, interval=(0, 1), phase=1)
    for level in solve(comb, range(2), digits=DIGITS, prove=w == 1):
        k = mpmath.findroot(
            lambda k: mpmath.cos(k) + 5 * mpmath.sin(k) / 2 / k - mpmath.cos(1), level**0.5
        )
        assert_right(level, k**2)
        assert level.index < k / mpmath.pi < level.index + 1


def test_a_bloch_wave_has_its_kink_at_the_joined_ends():
    (level,) = solve("5delta(x)", interval=(0, 1), phase=1, digits=DIGITS)
    after, before = (level.eigenfunction(x, derivative=1) for x in (0, 1))
    assert abs(after - before * mpmath.expj(-1) - 5 * level.eigenfunction(0)) < 1e-10


def test_beside_a_table():
    parabola = Tabulated(range(-4, 5), [x * x for x in range(-4, 5)])
    (level,) = solve("V(x) - 3delta(x - 1)", params={"V": parabola}, digits=DIGITS)
    assert_right(level, solve("x^2 - 3delta(x - 1)", interval=(-4, 4), digits=20)[0].value)


def test_eigenfunctions_and_matrix_elements():
    (level,) = solve("-2delta(x - 1)", digits=DIGITS)
    x = np.array([-3.0, 1.0, 2.5])
    assert np.abs(level.eigenfunction(x) - np.exp(-abs(x - 1))).max() < 1e-11
    assert abs(level.eigenfunction(1, derivative=1) + 1) < 1e-11  # from the right
    assert abs(level.matrix_element("x^2", level) - 1.5) < 1e-11


@pytest.mark.parametrize("q", ["-2delta(x)", "-2delta(x) + (x > 40)"])
def test_shots_for_an_eigenfunction_jump(q):
    level = eigenfunction_of(Problem(q), 0, 8).level
    value = value_from(Shots(level.equation, [level], 8), as_expr(2), 0, 8)
    assert abs(ball_to_mpf(value) - mpmath.exp(-2)) < 1e-8


def test_an_eigenfunction_is_not_taken_for_zero_at_a_second_delta():
    (odd,) = solve("-4delta(x + 30) - 4delta(x - 30)", 1, digits=DIGITS)
    assert np.abs(odd.eigenfunction(np.array([-30.0, 0.0, 30.0])) - [1, 0, -1]).max() < 1e-11


def test_the_matrices_hold_the_delta():
    assert abs(discretize("-2delta(x)", backend="float64").eigenvalues(0)[0] + 1) < 1e-8


@pytest.mark.parametrize(
    ("q", "deltas"),
    [
        ("6δ(1 - 2x)", [(0.5, 3)]),
        ("x^2 - (delta(x - 1) + 2delta(x + 1))/2 + delta(x - 1)", [(-1, -1), (1, 0.5)]),
        ("delta(pi*x - pi)*pi", [(1, 1)]),
        ("0*(delta(x) + 2delta(x - 1)) + delta(x - 2) - delta(2 - x)", []),
        ("delta(x) + delta(x - 2) if abs(x) < 1 else 3delta(x - 2)", [(0, 1), (2, 3)]),
    ],
)
def test_spellings(q, deltas):
    assert pickle.loads(pickle.dumps(Problem(q))).float_deltas() == deltas


def test_a_parameter_hides_the_delta_but_not_that_of_sympy():
    sympy = pytest.importorskip("sympy")
    x, delta = sympy.symbols("x delta")
    problem = Problem("delta(x - 1)", params={"delta": 2})
    assert not problem.float_deltas() and problem.coefficients()[1](3) == 4
    problem = Problem(delta * sympy.DiracDelta(2 * x - 1), params={"delta": 2})
    assert problem.float_deltas() == [(0.5, 1)]


def test_a_function_that_calls_the_delta_of_sympy_is_refused():
    sympy = pytest.importorskip("sympy")
    x = sympy.Symbol("x")
    q = x**2 - 2 * sympy.DiracDelta(x - 3)
    for function in (
        sympy.Lambda(x, q),
        sympy.lambdify(x, q, "sympy"),
        lambda x: x * x if x < 2 else float(sympy.DiracDelta(x - 3)),
    ):
        with pytest.raises(InputError, match="a function cannot hold a delta"):
            Problem(function)
    assert Problem(sympy.Lambda(x, sympy.cosh(x))).coefficients()[1](0) == 1
    assert Problem(q).float_deltas() == [(3, -2)]


def test_functions_do_not_leave_a_delta_out_silently():
    problem = Problem("x^2 + delta(x)")
    with pytest.warns(HpsincWarning, match="leaves out the deltas"):
        problem.coefficients()
    assert problem.coefficients(without_deltas=True)[1](2) == 4


@pytest.mark.parametrize(
    ("q", "keywords", "cause"),
    [
        ("delta(x)^2", {}, "not in a power"),
        ("exp(delta(x))", {}, "or a function"),
        ("1/delta(x)", {}, "a divisor"),
        ("delta(x)*delta(x - 1)", {}, "by another delta"),
        ("x*delta(x - 1)", {}, "by a function of the variable"),
        ("1 if delta(x) > 0 else 0", {}, "in a condition"),
        ("delta(x) if x > 0 else 0", {}, "ambiguous"),
        ("delta(x^2 - 1)", {}, "must be a·x"),
        ("DiracDelta(x, 1)", {}, "derivatives"),
        ("0", {"p": "1 + delta(x)"}, "in p: a delta can only be a term of q"),
        ("0", {"w": "1 + delta(x)"}, "in w: a delta can only be a term of q"),
        ("delta(x - 1)", {"interval": (0, 1)}, "Robin"),
        ("delta(x - 2)", {"interval": (0, 1), "periodic": True}, "outside the interval"),
        ("delta(x) + delta(x - 1)", {"interval": (0, 1), "periodic": True}, "give it once"),
    ],
)
def test_refusals(q, keywords, cause):
    with pytest.raises(InputError, match=cause):
        Problem(q, **keywords)
