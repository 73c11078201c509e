"""`find_parameter`, against closed forms."""

import json
import math
import pickle

import mpmath
import numpy as np
import pytest
from mpmath import besseljzero, mpf, pi, sqrt
from scipy.interpolate import interp1d

from hpsinc import ConvergenceError, HpsincWarning, InputError, Problem, find_parameter, solve
from tests.commandline import invoke
from tests.support import HALF_LINE

RADIAL = {"interval": HALF_LINE}
BINDS = {"value": "threshold", **RADIAL}
FAINT = {"p": 1, "value": "2.02"}
STEP = interp1d(np.linspace(0, 1, 9), np.ones(9), bounds_error=False, fill_value=0)


def first_binding():
    """-g·exp(-x) has the solution J_ν(2√g·exp(-x/2)) at λ = -ν²/4."""
    return besseljzero(0, 1) ** 2 / 4


CASES = {
    "exponential": ("1 - g*exp(-x)", (1, 2), {"value": 1, **RADIAL}, first_binding),
    "tiny range": ("-g*exp(-1e10x)", (1e10, 1e30), BINDS, lambda: first_binding() * 10**20),
    "d wave": ("6/x^2 - g*(x < 1)", (1, 30), BINDS, lambda: besseljzero(1.5, 1) ** 2),
    "delta": ("g*delta(x - pi/2)", (-1, 9), {"value": "9/4", "interval": (0, "pi")}, lambda: 3),
    "unbound in part": (
        "-g*exp(-x)",
        (0, 500),
        {"value": "-9/4", **RADIAL},
        lambda: besseljzero(3, 1) ** 2 / 4,
    ),
    "Coulomb": ("-g/x", (0, 100), {"value": -1, "index": 20, **RADIAL}, lambda: 42),
    "Robin": (0, (-5, 5), {"value": -3, "left": ("g", 1), **RADIAL}, lambda: sqrt(3)),
    "invalid end": (0, (0, 100), {"value": 2, "interval": (0, "g")}, lambda: pi / sqrt(2)),
    "invalid half": ("g/x^2 + x^2", (-3, 2), {"value": 2.1, **RADIAL}, lambda: mpf("-0.2475")),
    "phase": (
        0,
        (0, "pi"),
        {"value": "1/5", "interval": (0, "2pi"), "phase": "g"},
        lambda: 2 * pi / sqrt(5),
    ),
    "in another parameter": ("k*x^2", (1, 9), {"value": 3, "params": {"k": "g^2"}}, lambda: 3),
    "target zero": ("x^2 + g*x", (1e-3, 1e3), {"value": 0}, lambda: 2),
    "whole equation": ("-y'' + 2x y' + g y = E y", (0, 3), {"value": 3, "index": 1}, lambda: 1),
}


@pytest.mark.parametrize("name", CASES)
def test_thirty_digits(name):
    q, bracket, options, truth = CASES[name]
    found = find_parameter(q, "g", bracket, **options)
    assert abs(found.value - truth()) <= found.error < abs(truth()) * 1e-31


@pytest.mark.parametrize("name", ["exponential", "invalid end", "phase"])
def test_doubles(name):
    q, bracket, options, truth = CASES[name]
    found = find_parameter(q, "g", bracket, backend="float64", **options)
    assert isinstance(found.value, float)
    assert abs(found.value - truth()) <= found.error < truth() * 1e-10


def test_the_critical_screening_of_the_yukawa_potential():
    # The value is the one that is quoted in the literature. At 0 the potential is Coulomb's.
    found = find_parameter("-exp(-a*r)/r", "a", (0, 3), p="1/2", digits=19, **BINDS)
    assert str(found) == "1.190612421060617705"


def test_a_table_and_a_function_of_doubles():
    table = find_parameter("-g*V(x)", "g", (0, 5), params={"V": STEP}, digits=12, **BINDS)
    assert abs(table.value - pi**2 / 4) <= table.error
    box = {"p": "g", "value": 3, "interval": (0, "pi")}
    sampled = find_parameter(lambda x: math.gamma(2 + 0 * float(x)), "g", (1, 3), digits=8, **box)
    assert abs(sampled.value - 2) <= sampled.error < 1e-8
    with pytest.raises(ConvergenceError, match=r"doubles give only g = 2\.00000000"):
        find_parameter("1 + g/100", "g", (1, 3), backend="float64", digits=15, **box | FAINT)


@pytest.mark.parametrize(
    ("q", "bracket", "value", "shown"),
    [
        ("x^2 + g", (-1, 2), 1, "0e-"),
        ("x^2 + g", (0, 1), 1, "0e-"),
        ("x^2 + g", (0, 1), 2, "1.00000000000000000000000000000"),
        ("x^2 + g", (-1, 1), "1 + 1e-20", "1.00000000000000000000000000000e-20"),
        ("x^2 - 1 + 1e-20(g - 1)", (-1, 2), 0, "1.00000000000000000000000000000"),
    ],
)
def test_roots_at_zero_at_an_end_and_beyond_doubles(q, bracket, value, shown):
    found = find_parameter(q, "g", bracket, value=value)
    assert str(found).startswith(shown)
    assert found.error < 1e-31


@pytest.mark.parametrize(
    ("q", "bracket", "options", "message"),
    [
        ("-g*exp(-x)", (0, 1), BINDS, "does not reach the threshold .* it is not bound"),
        ("-g*exp(-x)", (2, 3), {"value": 1, **RADIAL}, "is below it, or does not exist"),
        ("x^2 + g", (0, 1), {"value": "2 + 1e-20"}, "does not reach"),
        ("x^2 + g*x", (-5, 5), {"value": 0}, r"more than once: .* \(-2.49.*, \(1.25"),
        ("x^2 + g + 1e-5sign(g - 1/3)", (-1, 2), {"value": "4/3"}, "near g = 0.33333333 it jumps"),
        ("x^2 + g", (0, 1), {"value": "threshold"}, "no continuous spectrum"),
        ("x^2", (0, 1), {"value": 1}, "does not use the parameter g"),
        ("x^2 + g", (0, "inf"), {"value": 2}, "finite ends"),
        ("x^2 + g", (1, 1), {"value": 2}, "two different ends"),
    ],
)
def test_no_single_root_is_refused(q, bracket, options, message):
    with pytest.raises(InputError, match=message):
        find_parameter(q, "g", bracket, **options)


@pytest.mark.parametrize(
    ("q", "bracket", "options", "root", "error"),
    [
        ("x^2 + g*x^4", (0, 1), {}, 0, 1e-32),
        ("x^2 + g*x^4", (0, 1), {"backend": "float64"}, 0, 1e-11),
        ("x^2 + (pi - g)*x^4", (0, "pi"), {"digits": 12}, pi, 1e-14),
        ("x^2 + g*x", (0, 5), {"digits": 12}, 0, 1e-14),
    ],
)
def test_a_root_on_an_end_needs_no_other_side(q, bracket, options, root, error):
    found = find_parameter(q, "g", bracket, value=1, **options)
    assert abs(found.value - root) <= found.error < error


@pytest.mark.parametrize(
    ("q", "value", "error", "message"),
    [
        ("x^2 + g*x", "1 + 1e-30", InputError, "does not reach"),  # the level is 1 - g²/4
        ("x^2 + sqrt(g)*(g - 1/100)", 1, InputError, "more than once"),
        ("x^2 + max(g - 1/100, 0)", 1, ConvergenceError, "changes too slowly"),
        ("x^2 + max(abs(g - 2) - 1, 0)", 1, ConvergenceError, "not seen to cross"),
    ],
)
def test_a_level_that_only_touches_its_target_gives_no_root(q, value, error, message):
    with pytest.raises(error, match=message):
        find_parameter(q, "g", (0, 4), value=value, digits=12)


def test_the_result_acts_as_a_number():
    found = find_parameter(Problem("g*x^2", params={"g": 1}), "g", (1, 4), value="2^(1/4)")
    with mpmath.workdps(15):
        assert abs(found * found - 2) < 1e-32
    assert (f"{found:.5f}", float(found), 1 < found < 2) == ("1.41421", math.sqrt(2), True)
    assert pickle.loads(pickle.dumps(found)) == found
    assert abs(solve(found.problem)[0] ** 4 - 2) < 1e-28
    assert abs(solve("g*x^2", params={"g": found})[0] ** 4 - 2) < 1e-28
    with pytest.warns(HpsincWarning, match="rounded constant"):
        find_parameter("g", "g", (0, 2), value=2.5, interval=(0, np.pi))


def test_the_command():
    request = "find-parameter", "-g*exp(-x)", "g", "-1", "2", "--interval", 0, "inf", "--digits", 9
    done = invoke(*request, "--value", "threshold", "--format", "json")
    assert json.loads(done.stdout)["value"] == mpmath.nstr(first_binding(), 9)
    assert invoke(*request, "--value", "-5").returncode == 2
