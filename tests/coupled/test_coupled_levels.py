"""Levels of coupled channels, against closed forms and the levels of their uncoupled channels."""

import json
import math
import pickle

import mpmath
import numpy as np
import pytest
from mpmath import mpf

from hpsinc import ConvergenceError, InputError, NoSuchEigenvalueError, Problem, Tabulated, solve
from hpsinc.estimates import Estimate
from hpsinc.problem.coupled.analysis import analyse_system
from hpsinc.shooting.counting.opinion import doubted
from hpsinc.shooting.coupled.propagator import MatrixSteps, Modes
from hpsinc.sinc.elements.plan import suits_elements

HALF_LINE = {"interval": (0, "inf")}
RABI = "[[x^2/2 - 1/2 + g*sqrt(2)*x, D], [D, x^2/2 - 1/2 - g*sqrt(2)*x]]"


def rotated(a, b, phase=None):
    """diag(a, b), turned by an irrational angle."""
    c, s = "cos(0.3)", "sin(0.3)"
    above = below = f"{c}*{s}*(({a}) - ({b}))"
    if phase:
        above, below = f"{above}*exp({phase}*i)", f"{below}*exp(-{phase}*i)"
    return [[f"{c}^2*({a}) + {s}^2*({b})", above], [below, f"{s}^2*({a}) + {c}^2*({b})"]]


def assert_levels(spectrum, expected):
    assert len(spectrum) == len(expected)
    with mpmath.workdps(60):
        for level, value in zip(spectrum, expected, strict=True):
            assert abs(level.value - mpf(value)) <= level.error
            assert level.error < 1e-10 * max(abs(mpf(value)), 1)


@pytest.mark.parametrize(
    ("q", "keywords", "expected"),
    [
        ([["x^2"]], {}, [1, 3]),
        (rotated("x^2", "9x^2"), {}, [1, 3, 3, 5, 7, 9, 9]),
        (rotated("x^2 - 1", "4x^2 - 2", phase=2), {}, [0, 0, 2, 4, 4]),
        (rotated("x^2", "x^2 + 1e-20"), {}, [1, "1.00000000000000000001"]),
        (rotated("x^2", "1e30*x^4"), {}, [1, 3]),
        (rotated("x^2", "(x - 1000)^2 + 1/2"), {}, [1, 1.5, 3]),
        (rotated("x^2", "100(exp(-2x) - 2exp(-x)) + 92"), {}, [1, 1.75, 3]),
        (rotated("exp(-2x)", "-0.0101sech(x)^2"), {}, ["-0.0001"]),
        (rotated("-2/x", "2/x^2 - 2/x"), HALF_LINE, [-1, -0.25, -0.25]),
        (rotated("x^2 - 1/(4x^2)", "x^2 + 3/(4x^2)"), HALF_LINE, [2, 4, 6]),
        (rotated("0", "1/(1 - x^2)"), {"p": "1 - x^2", "interval": (-1, 1)}, [0, 2, 2, 6]),
        (rotated("-4delta(x)", "3 - 4delta(x)", phase=1), {}, [-4, -1]),
        ([["x^2", 0], [0, "x^2 + 0.85"]], {"p": [1, "1/100"]}, ["0.95", 1, "1.15"]),
        (
            [[0, 0], [0, 1]],
            {"interval": (0, "pi"), "left": ["neumann", "dirichlet"]},
            [0.25, 2, 2.25, 5],
        ),
        # The square of d/dx + W, with W = [[x, 1], [1, 2x]], has two zero modes.
        ([["x^2", "3x"], ["3x", "4x^2 - 1"]], {}, [0, 0]),
        ([["x^2", "2i"], ["-2i", "x^2"]], {}, [-1, 1, 3, 3]),
    ],
)
def test_closed_forms(q, keywords, expected):
    problem = Problem(q, **keywords)
    for backend in ("mpmath", "float64"):
        assert_levels(solve(problem, range(len(expected)), backend=backend), expected)


@pytest.mark.parametrize(
    ("a", "b", "keywords"),
    [
        ("0", "100x", {"interval": (0, 1), "left": "neumann", "right": (2, 1)}),
        ("0 if |x| < 1 else 50", "x^2", {}),
        ("x^2 - 3000exp(-1e4(x - 3)^2)", "x^2 + 1", {}),
        ("V(x)", "x", {"params": {"V": Tabulated([0, 1, 2, 4], [3, 0, 1, 9])}, "interval": (0, 4)}),
    ],
)
@pytest.mark.filterwarnings("ignore:the problem does not use")
def test_rotated_channels_have_the_levels_of_each(a, b, keywords):
    own = [level.value for q in (a, b) for level in solve(q, range(3), digits=20, **keywords)]
    assert_levels(solve(rotated(a, b), range(3), digits=12, **keywords), sorted(own)[:3])


@pytest.mark.parametrize(
    ("a", "b", "phase", "keywords", "expected"),
    [
        ("V(x)", "V(x) + 3", 1, {"interval": (0, "pi"), "left": "neumann"}, [1.25, 3.25, 4.25]),
        ("V(x) - 2/x", "V(x) + 2/x^2 - 2/x", None, HALF_LINE, [0, 0.75, 0.75]),
    ],
)
def test_a_long_table_is_solved_on_elements(a, b, phase, keywords, expected):
    """Its rows are all 1, and so it only shifts the levels of a box and of hydrogen."""
    table = Tabulated(np.arange(10) / 2, np.ones(10), kind="linear")
    q = rotated(*(f.replace("V(x)", "(V(x) if x < 4 else 1)") for f in (a, b)), phase)
    problem = Problem(q, params={"V": table}, breakpoints=np.arange(1, 9) / 3, **keywords)
    assert suits_elements(analyse_system(problem))
    assert_levels(solve(problem, range(3), digits=12), expected)


def test_the_rabi_model_has_the_levels_of_its_matrix_in_the_number_basis():
    n, g, splitting = np.arange(80), 0.7, 0.4
    chains = (
        np.diag(n + s * splitting * (-1) ** n) + np.diag(g * n[1:] ** 0.5, -1) for s in (-1, 1)
    )
    expected = np.sort(np.concatenate(list(map(np.linalg.eigvalsh, chains))))[:6]
    spectrum = solve(RABI, range(6), p="1/2", params={"g": g, "D": splitting})
    np.testing.assert_allclose(spectrum.values, expected, atol=1e-12)
    assert [level.parity for level in spectrum] == [None] * 6
    assert pickle.loads(pickle.dumps(spectrum)) == spectrum
    assert json.loads(spectrum.export("json"))["problem"]["q"][0][1] == "D"


def test_a_hermitian_system_that_no_rotation_makes_real():
    """q = W² - W' has a zero mode for each channel, if W grows as x does."""
    import sympy

    x = sympy.Symbol("x")
    w = sympy.Matrix([[x, sympy.I, 1], [-sympy.I, 2 * x, 1], [1, 1, 3 * x]])
    lower, upper = (solve((w * w + s * w.diff(x)).expand(), range(5), digits=20) for s in (-1, 1))
    assert_levels(lower[:3], [0, 0, 0])
    for one, other in zip(lower[3:], upper, strict=False):  # its partner has the other levels
        assert abs(one.value - other.value) <= one.error + other.error


def test_a_sampled_function():
    def q(x):
        return [[math.pow(x, 2) + 1, 2], [2, math.pow(x, 2) + 1]]

    assert_levels(solve(q, range(4), backend="float64"), [0, 2, 4, 4])


def test_levels_below_the_lowest_threshold():
    """The depths are s(s + 1), for s = 2.5 and 1.5."""
    q = rotated("-8.75sech(x)^2", "1 - 3.75sech(x)^2")
    assert_levels(solve(q, "all", digits=12), [-6.25, -2.25, -1.25, -0.25])
    assert [level.index for level in solve(q, within=(-3, -1), digits=12)] == [1, 2]
    with pytest.raises(NoSuchEigenvalueError, match=r"4 eigenvalues below .* starts at 0"):
        solve(q, 4, digits=12)


@pytest.mark.parametrize(
    ("q", "threshold"),
    [([["x^2", "x"], ["x", 3]], "2"), ([[1, "2tanh(x)"], ["2tanh(x)", 4]], "0")],
)
def test_the_threshold_is_the_limit_of_the_lowest_curve(q, threshold):
    assert analyse_system(Problem(q)).threshold.rational == int(threshold)


@pytest.mark.parametrize(
    ("q", "keywords", "cause"),
    [
        ([["x^2", "2x^2"], ["2x^2", "x^2"]], {}, "unbounded below"),
        ([["x^4", "2x^3"], ["2x^3", "x^2"]], {}, "unbounded below"),
        ([["x^2", "1/x^2"], ["1/x^2", "x^2"]], HALF_LINE, "oscillatory"),
        ([["-5exp(-x^2)", "cos(x)"], ["cos(x)", 3]], {}, "keep oscillating"),
        ([["x^2", "1/x"], ["1/x", "x^2"]], {}, "singular at x = 0"),
        ([["x^2", "sqrt(x)"], ["sqrt(x)", "x^2"]], {}, r"q\[0\]\[1\] takes complex values"),
        ([["2/x^2", 1], [1, "x"]], {"interval": (0, 1), "left": "neumann"}, "limit-point"),
    ],
)
def test_refusals_name_the_cause(q, keywords, cause):
    with pytest.raises(InputError, match=cause):
        solve(q, **keywords)


def test_the_count_disputes_a_wrong_value_or_index():
    from flint import arb

    equation = analyse_system(Problem([["x^2", "3x"], ["3x", "4x^2 - 1"]]))
    claims = [(0, 0), (1, 1e-3), (2, 0)]  # the level 0 is double
    estimates = [Estimate(k, arb(value), arb(1e-20), crowded=True) for k, value in claims]
    assert doubted(equation, estimates, []) == {1, 2}


def test_steps_take_a_matrix_that_is_not_hermitian():
    from scipy.linalg import expm

    g, z, drift = np.array([[1 + 2j, 3], [0.5j, -9]]), np.array([[1j, 2], [0, -1]]), 1.7
    u, slope = np.split(
        expm(np.block([[0 * g, np.eye(2)], [g, drift * np.eye(2)]])) @ np.vstack([np.eye(2), z]), 2
    )
    steps = MatrixSteps(Modes.of(g[None], hermitian=False), np.array([drift]), np.ones(1))
    np.testing.assert_allclose(steps.across(z)[0], slope @ np.linalg.inv(u), rtol=1e-11)


def test_too_large_a_matrix_is_refused():
    with pytest.raises(ConvergenceError, match="past the limit"):
        solve([["x^2", "x"], ["x", "x^4"]], digits=5000)
