"""dλ/dg wherever the parameter stands, against closed forms."""

import pickle

import mpmath
import numpy as np
import pytest
from mpmath import mpf, pi

from hpsinc import ConvergenceError, InputError, Tabulated, solve

from support import HALF_LINE, sampled

RING = {"interval": (0, "2pi"), "periodic": True}
GRID = np.arange(-10, 11)


def level(q, g, index=0, params=None, **options):
    return solve(q, index, params={"g": g, **(params or {})}, **options)[0]


def step_slope():
    """From the matching condition of a step of height 5 at x = g, on (0, 2)."""

    def mismatch(energy, g):
        k, rate = mpmath.sqrt(energy), mpmath.sqrt(5 - energy)
        return k * mpmath.cot(k * g) + rate * mpmath.coth(rate * (2 - g))

    at = mpmath.findroot(lambda energy: mismatch(energy, 1), 4.4), 1
    return -mpmath.diff(mismatch, at, (0, 1)) / mpmath.diff(mismatch, at, (1, 0))


CASES = {
    "q": ("g*x^2", 4, 0, {}, lambda: 0.25),
    "p": ("x^2", 4, 2, {"p": "g"}, lambda: 1.25),
    "w": ("x^2", 4, 2, {"w": "g"}, lambda: mpf(-5) / 16),
    "end": (0, 2, 1, {"interval": (0, "g")}, lambda: -(pi**2)),
    "Robin ratio": (0, 3, 0, {"interval": HALF_LINE, "left": ("g", 1)}, lambda: -6),
    "delta": ("-g*delta(x)", 3, 0, {}, lambda: -1.5),
    "jump": ("0 if x < g else 5", 1, 0, {"interval": (0, 2)}, step_slope),
    "phase": (0, 1, 1, {"interval": (0, 1), "phase": "g"}, lambda: 2 - 4 * pi),
    "double level": (0, 1, 1, {"interval": (0, "g"), "periodic": True}, lambda: -8 * pi**2),
    "exponent": ("-2/x + g*(g + 1)/x^2", 0, 0, {"interval": HALF_LINE}, lambda: 2),
    "power": (
        "-2/x^g",
        1,
        0,
        {"interval": HALF_LINE},
        lambda: 2 - 2 * mpmath.euler - mpmath.log(4),
    ),
    "another parameter": ("k*x^2", 3, 0, {"params": {"k": "g^2"}}, lambda: 1),
    "units": ("1e-20g*x^2", "1e20", 0, {"p": "1e-60"}, lambda: mpf("0.5e-50")),
    "zero in units": ("1e-60x^2 + g*x^2", 0, 0, {}, lambda: mpf("0.5e30")),
    "small": ("x^2 + g*x^4", "1e-50", 0, {}, lambda: mpf(3) / 4 - mpf("21e-50") / 8),
    "offset": ("1e40 + g*x^2", 4, 0, {}, lambda: 0.25),
    "sampled": (sampled(lambda x: x * x), 4, 0, {"p": "g"}, lambda: 0.25),
    "whole equation": ("-y'' + g x y' = E y", 2, 2, {}, lambda: 2),
}


@pytest.mark.parametrize("name", CASES)
def test_wherever_the_parameter_stands(name):
    q, g, index, options, truth = CASES[name]
    found = level(q, g, index, **options).derivative("g")
    assert abs(found - truth()) <= found.error < abs(truth()) * 1e-30
    assert found.side is None


@pytest.mark.parametrize("name", ["q", "jump", "phase"])
def test_on_the_float64_backend(name):
    q, g, index, options, truth = CASES[name]
    found = level(q, g, index, backend="float64", **options).derivative("g")
    assert type(found.value) is float
    assert abs(found.value - truth()) <= found.error < abs(truth()) * 2e-16


def test_the_place_of_a_delta_and_of_a_jump_in_p_against_hellmann_and_feynman():
    one = level("x^2 - 3delta(x - g)", "0.7", 1, digits=15)
    u, right = one.eigenfunction("0.7"), one.eigenfunction("0.7", 1)
    assert abs(one.derivative("g") + 3 * u * (2 * right + 3 * u)) < 1e-13
    other = level(0, 1, 1, p="1 if x < g else 4", interval=(0, 2), digits=15)
    assert abs(other.derivative("g") + 12 * other.eigenfunction(1, 1) ** 2) < 1e-13


def test_inside_the_argument_of_a_table():
    table = {"T": Tabulated(GRID, GRID**2)}
    found = level("T(g*x)", 1, params=table, digits=12).derivative("g")
    assert str(found) == "1.00000000000"


def test_a_small_parameter_beside_a_function_in_doubles():
    options = {"p": "1 + g", "interval": (0, 2), "backend": "float64"}
    found = level(lambda x: 0 * float(x), "1e-20", **options).derivative("g")
    assert abs(found - pi**2 / 4) <= found.error < 1e-8


@pytest.mark.parametrize(
    ("term", "truth"), [("g*exp(-1e80g^2)", 1), ("sqrt(g^2 + 1e-90)", 0), ("abs(g - 1e-50)", -1)]
)
def test_a_feature_far_narrower_than_the_digits(term, truth):
    found = level(f"x^2 + {term}", 0, digits=8).derivative("g")
    assert abs(found - truth) <= found.error < 1e-8


def test_at_the_edge_of_the_parameters_range():
    found = level("x^2 + g*x^4", 0).derivative("g")
    assert abs(found - 0.75) <= found.error < 1e-30 and found.side == "above"
    assert repr(pickle.loads(pickle.dumps(found))) == f"<Derivative 0.75{'0' * 28} (from above)>"


@pytest.mark.parametrize(
    ("q", "index", "options"),
    [
        ("(x - g)^2", 0, {}),
        ("2g*cos(2x)", 3, RING),  # this pair splits only in the second order
        ("x^4 - 40x^2 + g*x", 0, {}),  # and this one is split already, by 1e-50
    ],
)
def test_a_derivative_that_is_zero(q, index, options):
    found = level(q, 0, index, digits=12, **options).derivative("g")
    assert found == 0 and found.error < 1e-12


def test_inside_an_avoided_crossing_of_three_levels():
    """The middle level lives in the two outer wells, but in the inner one at any ordinary step."""
    wells = "-2delta(x + 55) - 2delta(x) - 2delta(x - 55) - g*(2delta(x + 55) - delta(x - 55))"
    found = level(wells, 0, 1, digits=12).derivative("g")
    assert abs(found + 0.5) < 1e-12


@pytest.mark.parametrize(
    ("q", "index", "options", "error", "cause"),
    [
        ("2g*cos(2x)", 1, RING, InputError, "double, and splits.* 1.0+ from below and -1.0+ from"),
        (0, 2, {"interval": (0, 1), "phase": "g"}, InputError, "double.* 12.56637061 from above"),
        (lambda x: 0 * float(x), 1, {"interval": (0, 1), "phase": "g"}, InputError, "splits"),
        ("x^2 + abs(g)", 0, {}, InputError, "kink.* -1.0+ from below and 1.0+ from above"),
        ("x^2 + sqrt(abs(g))", 0, {}, ConvergenceError, "does not settle from below or above"),
        (0, 0, {"interval": (0, 1), "left": (1, "g")}, ConvergenceError, "19.7392088. from below"),
        ("x^(2 + g)", 0, {}, InputError, "does not exist on either side.*complex values"),
    ],
)
def test_where_there_is_no_derivative(q, index, options, error, cause):
    with pytest.raises(error, match=cause):
        level(q, 0, index, digits=10, **options).derivative("g")


def test_bad_names():
    with pytest.raises(
        InputError, match="'h' is not a number in params; those of the problem are g"
    ):
        level("g*x^2", 1).derivative("h")
    with pytest.warns(match="does not use"):
        unused = level(lambda x: x * x, 1)
    with pytest.raises(InputError, match="does not use the parameter g"):
        unused.derivative("g")
