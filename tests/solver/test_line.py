"""Schrödinger problems on the real line."""

import math
from fractions import Fraction

import mpmath
import pytest

import hpsinc
from hpsinc import ConvergenceError, InputError, Problem
from hpsinc.solver import request

from power_series import lopsided_ground_state, quartic_ground_state
from support import PAPER_POTENTIALS, assert_right, sampled


@pytest.mark.parametrize(("q", "index", "exact"), PAPER_POTENTIALS)
def test_paper_potentials_to_200_digits(q, index, exact):
    with mpmath.workdps(230):
        assert_right(hpsinc.solve(q, index, digits=200)[0], exact)


def test_quartic_to_1000_digits():
    with mpmath.workdps(1050):
        assert_right(hpsinc.solve("x^4", digits=1000)[0], quartic_ground_state(1020))


def test_odd_levels_to_400_digits():
    with mpmath.workdps(430):
        for level in hpsinc.solve(Problem("x^2/2", p="1/2"), range(4), digits=400):
            assert_right(level, level.index + 0.5)


@pytest.mark.parametrize("indices", [range(101), [1000], [3, 50, 7]])
def test_harmonic_oscillator(indices):
    spectrum = hpsinc.solve("x^2", indices)
    assert [level.index for level in spectrum] == sorted(indices)
    for level in spectrum:
        assert_right(level, 2 * level.index + 1)
        assert level.parity == ("even", "odd")[level.index % 2]


@pytest.mark.parametrize(
    ("q", "exact"),
    [
        ("(x-500)^2", 1),
        ("1e-30*x^2", Fraction(1, 10**15)),
        ("1e30*x^2", 10**15),
        ("x^2 + 1e20", 10**20 + 1),
        ("x^2 - 2pi*x + pi^2", 1),
    ],
)
def test_scales_and_offsets(q, exact):
    assert_right(hpsinc.solve(q)[0], exact)


def test_energies_in_joules():
    params = {"hbar": "1.054571817e-34", "m": "9.1e-31", "omega": "1e15"}
    problem = Problem("m*omega^2*x^2/2", p="hbar^2/(2m)", params=params)
    assert_right(hpsinc.solve(problem, 2)[0], Fraction("1.054571817e-19") * Fraction(5, 2))


def test_double_well():
    # Independently enclosed in test_proofs.py.
    even, odd = hpsinc.solve("x^4 - 10x^2", [0, 1])
    assert str(even) == "-20.6335767029477991499585548374"
    assert str(odd) == "-20.6335468844049110793438741005"


def test_close_pairs_without_parity_follow_two_level_theory():
    even, odd = hpsinc.solve("x^4 - 25x^2", [0, 1], digits=60)
    assert even.value + even.error < odd.value - odd.error
    tilt = mpmath.mpf("1e-20")
    lower, upper = hpsinc.solve("(x-1)^4 - 25(x-1)^2 + 1e-20*x", [0, 1], digits=60)
    assert lower.parity is None
    half_gap = mpmath.hypot((odd.value - even.value) / 2, tilt * even.matrix_element("x", odd))
    middle = (even.value + odd.value) / 2 + tilt
    # What two levels leave out is of second order in the tilt.
    assert abs(lower.value - (middle - half_gap)) < tilt**2
    assert abs(upper.value - (middle + half_gap)) < tilt**2


def test_wells_far_apart():
    # For (x² - a²)², perturbation theory about one well gives 2a - 1/(2a²) + O(a⁻⁵).
    for level in hpsinc.solve("(x^2 - 1000^2)^2", [0, 1]):
        assert abs(level.value - (2000 - mpmath.mpf(1) / 2000000)) < 1e-15


def test_eigenvalue_at_zero():
    (level,) = hpsinc.solve("x^6 - 11x^2", 2)
    assert_right(level, 0)
    assert Fraction(str(level)) == 0


def test_tiny_eigenvalue_keeps_its_significant_digits():
    assert_right(hpsinc.solve("x^2 - 1 + 1e-20")[0], Fraction(1, 10**20))


def test_ground_state_in_a_far_well():
    assert_right(hpsinc.solve("x^2 - 300exp(-4(x-9)^2)")[0], "-185.93069009296486593539")


def test_faint_narrow_bump_is_not_missed():
    (level,) = hpsinc.solve("x^2 - 1e-12*exp(-1e4*(x-1)^2)")
    first_order = mpmath.exp(-mpmath.mpf(10000) / 10001) / mpmath.sqrt(10001) / 10**12
    assert abs(level.value - (1 - first_order)) < 1e-26


def test_symmetry_is_decided_exactly():
    assert hpsinc.solve("cosh(x - 2) + (x - 2)*sin(x - 2)")[0].parity == "even"
    assert hpsinc.solve("x^4 + 1e-200*x")[0].parity is None


def test_float64_gives_twelve_honest_digits():
    exact = hpsinc.solve("x^4", range(10), prove=True)
    for level, truth in zip(hpsinc.solve("x^4", range(10), backend="float64"), exact, strict=True):
        assert isinstance(level.value, float)
        assert_right(level, truth.value, digits=12)


def test_float64_refuses_digits_that_it_lacks():
    with pytest.raises(ConvergenceError, match="mpmath backend") as caught:
        hpsinc.solve("x^4", digits=15, backend="float64")
    assert caught.value.best[0].value == pytest.approx(float(quartic_ground_state(20)))


def test_a_tie_shows_one_more_digit():
    assert str(hpsinc.solve(PAPER_POTENTIALS[2][0], digits=2)[0]) == "0.375"


def test_callable_potential():
    assert_right(hpsinc.solve(sampled(lambda x: x**4), digits=40)[0], quartic_ground_state(60))


def test_callable_that_returns_floats():
    def q(x):
        return math.pow(x, 2)

    with pytest.raises(InputError, match="Python float"):
        hpsinc.solve(q)
    assert_right(hpsinc.solve(q, backend="float64")[0], 1, digits=12)
    assert_right(hpsinc.solve(q, digits=10)[0], 1)


def test_a_kink_in_a_callable_is_solved_whether_or_not_it_is_declared():
    exact = -mpmath.airyaizero(1, derivative=1)
    assert_right(hpsinc.solve(Problem(sampled(abs), breakpoints=[0]))[0], exact)
    assert_right(hpsinc.solve(sampled(lambda x: abs(x - 0.25)), digits=20)[0], exact, digits=20)


def test_an_undeclared_kink_is_named_when_it_takes_too_much_work(monkeypatch):
    monkeypatch.setattr(request, "_seconds_allowed", lambda *_: 3)
    with pytest.raises(ConvergenceError, match=r"at x = 0\.25, which needs a breakpoint"):
        hpsinc.solve(Problem(sampled(lambda x: abs(x - 0.25)), interval=(0, 1)), digits=100)


@pytest.mark.parametrize(
    ("q", "options", "message"),
    [
        ("x^3", {}, "unbounded below"),
        ("-x^4", {}, "unbounded below"),
        ("x^2 + 1/(x - 1)", {}, "singular at x = 1"),
        ("x^2 + sqrt(x)", {}, "complex"),
        ("cos(x)", {}, "oscillating"),
        ("x^2", {"index": -1}, "negative"),
        ("x^2", {"index": 1.5}, "integer"),
        ("x^2", {"index": []}, "at least one"),
        ("x^2", {"digits": 0}, "digits"),
        ("x^2", {"backend": "gpu"}, "backend"),
        ("x^2", {"backend": "float64", "digits": 20}, "at most 15"),
    ],
)
def test_bad_requests(q, options, message):
    with pytest.raises(InputError, match=message) as caught:
        hpsinc.solve(q, **options)
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize("q", ["x^2 - 1", "x^2 - 1 + 1e-12"])
def test_a_level_at_zero_has_its_digits_in_doubles_too(q):
    (level,) = hpsinc.solve(q, digits=8, backend="float64")
    assert abs(level.value - ("1e-12" in q) * 1e-12) <= level.error < 1e-12


def test_a_term_with_the_factor_zero_is_dropped_with_a_warning():
    with pytest.warns(hpsinc.HpsincWarning, match="complex"):
        assert_right(hpsinc.solve("x^2 + g*sqrt(x)", params={"g": 0})[0], 1)


def test_a_function_of_floats_gives_twelve_digits_when_they_are_asked():
    levels = hpsinc.solve(lambda x: -6 / math.cosh(x) ** 2, [0, 1], digits=12)
    for level, truth in zip(levels, (-4, -1), strict=True):
        assert_right(level, truth)
    with pytest.raises(ConvergenceError, match="doubles give"):
        hpsinc.solve(lambda x: -6 / math.cosh(x) ** 2, digits=15)


def test_a_lopsided_quartic_agrees_with_its_power_series():
    assert_right(hpsinc.solve("x^2 + x^3 + x^4", digits=100)[0], lopsided_ground_state(120))
