"""The second prover proves true claims, refutes false ones, and names what it does not cover."""

from fractions import Fraction

import mpmath
import pytest
from flint import fmpq

from hpsinc.effort import TooMuchWorkError, allowance
from hpsinc.errors import ProofError
from hpsinc.referee import layout
from hpsinc.referee.proof import count_between, prove
from hpsinc.referee.system import InconclusiveError, OutOfScopeError, RefutedError

from systems import around, rotated, system

HALF_LINE, BOX = (0, None), (0, "pi")
mp = mpmath.mp.clone()
mp.dps = 40


def root(function, guess):
    return str(mp.findroot(function, guess))


# An even level of a well of depth 9 and half-width √2.
SQUARE_WELL = root(lambda e: mp.sqrt(e) * mp.tan(mp.sqrt(2 * e)) - mp.sqrt(9 - e), 0.8)
# u' = -2u at 0 and u = 0 at 1, so that tanh(κ) = κ/2.
ROBIN = root(lambda e: mp.tanh(mp.sqrt(-e)) - mp.sqrt(-e) / 2, -3.6)
# w is 1 and then 4, on halves of (0, 2).
STRING = root(lambda e: mp.cot(mp.sqrt(e)) + 2 * mp.cot(2 * mp.sqrt(e)), 0.9)
KNOWN = {
    "oscillator": (system("x^2"), 3, 7),
    "far well": (system("(x - 5000)^2"), 1, 3),
    "tiny scale": (system("1e40*x^2", w="1e20"), 1, 3),
    "kink at a node": (system("abs(x)"), 1, str(-mp.airyaizero(1))),
    "irrational jumps": (system("0 if x^2 < 2 else 9"), 0, SQUARE_WELL),
    "jump in w": (system("0", w="1 if x < 1 else 4", interval=(0, 2)), 0, STRING),
    "delta": (system("-2delta(x - pi)"), 0, -1),
    "neumann": (system("0", interval=BOX, left=0, right=0), 2, 4),
    "robin left": (system("0", interval=(0, 1), left=2), 0, ROBIN),
    "robin right": (system("0", interval=(0, 1), right=-2), 0, ROBIN),
    "coulomb": (system("-2/x", interval=HALF_LINE), 1, "-1/4"),
    "hulthen": (system("-9/(exp(x) - 1)", interval=HALF_LINE), 0, -16),
    "attractive 1/x^2": (system("x^2 - 9/(100x^2)", interval=(None, 0)), 0, "14/5"),
    "spherical": (system("x^4", p="x^2", w="x^2", interval=HALF_LINE), 1, 7),
    "morse": (system("16exp(-2x) - 32exp(-x)"), 1, "-25/4"),
    "double level": (system([["x^2", "3x"], ["3x", "4x^2 - 1"]]), 1, 0),
    "thresholds": (system(rotated("-6sech(x)^2", "5 - 12sech(x)^2")), 2, -1),
    "unlike tails": (system(rotated("x^2", "9 + cosh(x)")), 1, 3),
    "masses": (system([["x^2", 0], [0, "x^2"]], p=[1, "1/100"], w=[1, 2]), 10, 1),
    "mixed ends": (system([[0, 0], [0, "1/3"]], interval=BOX, left=[0, None]), 1, "4/3"),
    "matrix delta": (system([["-2delta(x)", "delta(x)"], ["delta(x)", "-2delta(x)"]]), 1, "-1/4"),
}


@pytest.mark.parametrize("name", KNOWN)
def test_a_known_level_is_proved(name):
    problem, index, value = KNOWN[name]
    prove(problem, index, *around(value, 10))


@pytest.mark.parametrize("name", ["oscillator", "delta", "robin left", "coulomb", "mixed ends"])
@pytest.mark.parametrize("shift", [-2, 2])
def test_an_enclosure_that_just_misses_is_refuted(name, shift):
    problem, index, value = KNOWN[name]
    with pytest.raises(RefutedError):
        prove(problem, index, *around(Fraction(value) + Fraction(shift, 10**8), 8))


@pytest.mark.parametrize(
    ("problem", "index", "value"),
    [
        (system("x^2"), 2, 7),
        (system("x^2"), 4, 7),
        (KNOWN["double level"][0], 2, 0),
        (system("x^2 - 60delta(x - 20)"), 0, 1),  # a level far away
        (system("x^2 - 1e5*exp(-1e6*(x - 9)^2)"), 0, 1),  # one in a narrow well
        (system("x^2 if abs(x - 12) > 1/100 else -5000"), 0, 1),
        (system([["x^2", "300exp(-(x - 12)^2)"], [0, "x^2"]]), 0, 1),  # one that coupling makes
        (system("0", interval=BOX, left=1000), 0, 1),  # one at an attractive end
    ],
)
def test_a_wrong_index_is_refuted(problem, index, value):
    with pytest.raises(RefutedError):
        prove(problem, index, *around(value, 2))


def test_a_double_level_has_both_indices():
    prove(KNOWN["double level"][0], 0, *around(0, 30))


@pytest.mark.parametrize("bounds", [(1, "3/2"), ("1/2", 1), (2, "1/2")])
def test_the_bounds_are_strict_and_ordered(bounds):
    with pytest.raises(ProofError):
        prove(system("0", interval=BOX), 0, *map(Fraction, bounds))


def test_only_the_upper_triangle_is_read():
    prove(system([[0, 1], [77, 0]], interval=BOX), 1, *around(2, 10))


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (system("-1/(3x^2)", interval=(0, 1)), "left end, Hardy"),
        (system("0", p="x", w="x", interval=(0, 1)), "left end, Hardy"),
        (system("-sech(x)^2"), "left end, q - λw is not shown to stay positive"),
        (system("x^2 - x^4/1e6", interval=HALF_LINE), "right end"),
        (system([["x^2", "2x^2"], [0, "x^2"]]), "stay positive"),
        (system("x^2", interval=HALF_LINE, right=0), "Robin or Neumann"),
        (system([["1e20", 0], [0, "x^2"]]), "too high over too long"),
        (system("1/x", interval=(0, 1), left=0), "integrable"),
        (system("1/x^2", interval=(-1, 2)), "near x = .*integrable"),
        (system("0", w="0 if 1 < x < 2 else 1", interval=(0, 3)), "p or w"),
        (system("0", p="(x - 1)*(x - 2)", interval=(0, 3)), "p or w"),
    ],
)
def test_what_is_not_covered_is_named(problem, cause):
    with pytest.raises(OutOfScopeError, match=cause):
        prove(problem, 0, *around(1, 1))


def test_a_weight_must_be_integrable_even_where_the_energy_hides_it():
    """A finite norm forces u(0) = 0, and then no level is negative. With a free u(0), one is."""
    with pytest.raises(OutOfScopeError, match="integrable"):
        count_between(system("-1", w="1/x^2", interval=(0, 2), left=0), Fraction(0), 20)


@pytest.mark.parametrize("name", ["oscillator", "coulomb", "robin right", "spherical", "delta"])
@pytest.mark.parametrize("bits", [1, 5])
def test_shallow_cuts_still_bracket_the_count(name, bits):
    problem, index, value = KNOWN[name]
    for energy, count in zip(around(value, 6), (index, index + 1), strict=True):
        least, most = count_between(problem, energy, bits)
        assert least <= count <= most


@pytest.mark.parametrize(
    ("problem", "cut"),
    [
        (system("x^2 - 1000exp(-(x - 20)^2)"), 8),
        (system("x^2 - 100delta(x - 20)"), 8),
        (system("x^2", interval=(-4, 4)), 8),
        (system("5"), -8),
    ],
)
def test_a_bad_cut_is_refused(monkeypatch, problem, cut):
    monkeypatch.setattr(layout.CutPlan, "cut", property(lambda self: self._side * fmpq(cut)))
    with pytest.raises(ProofError):
        count_between(problem, Fraction(2), 20)


@pytest.mark.parametrize(
    "problem", [system("abs(x)"), system("1e30", interval=BOX), system("x", interval=HALF_LINE)]
)
def test_no_level_lies_below_the_potential(problem):
    assert count_between(problem, Fraction(-1), 30) == (0, 0)


def test_a_thick_sliver_around_a_delta_still_brackets_the_count(monkeypatch):
    monkeypatch.setattr(layout.CutPlan, "finest", lambda *_: fmpq(2**24, 20))
    level = mp.findroot(lambda k: k * (mp.cot(k / 2) + mp.cot(5 * k / 2)) + 50, 1.247) ** 2
    for energy, count in zip(around(str(level), 6), (0, 1), strict=True):
        least, most = count_between(system("50delta(x - 1/2)", interval=(0, 3)), energy, 30)
        assert least <= count <= most


def test_a_plan_cannot_make_stretches_overlap(monkeypatch):
    monkeypatch.setattr(layout.CutPlan, "finest", lambda *_: fmpq(-(2**24), 20))
    with pytest.raises(InconclusiveError):
        count_between(system("delta(x - 1/2)", interval=(0, 3)), Fraction(1), 30)


def test_deltas_are_counted_only_once_their_order_is_known():
    pair = system("-delta(x - 1) - delta(x - 1 - 1e-20)")
    with pytest.raises(InconclusiveError, match="too near"):
        count_between(pair, Fraction(-1, 2), 10)
    prove(pair, 0, *around(-1, 5))


def test_the_work_is_counted():
    with pytest.raises(TooMuchWorkError), allowance(0.2):
        prove(system("x^2"), 5000, *around(10001, 5))
