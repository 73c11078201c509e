"""Eigenfunctions and matrix elements of coupled channels, against closed forms."""

import mpmath
import numpy as np
import pytest
from mpmath import exp, mpf, pi, sqrt

from hpsinc import ConvergenceError, InputError, Problem, solve

# x² along (4, 3)/5, and 4x² + 1/2 along (-3, 4)/5: the levels are 1, 2.5, 3, 5, 6.5, …
TURNED = [["2.08x^2 + 0.18", "-1.44x^2 - 0.24"], ["-1.44x^2 - 0.24", "2.92x^2 + 0.32"]]


def hermite(n, x, frequency=1):
    """Positive on the far left."""
    z, norm = x * sqrt(frequency), sqrt(sqrt(frequency / pi) / 2**n / mpmath.factorial(n))
    return (-1) ** n * norm * mpmath.hermite(n, z) * exp(-z * z / 2)


def assert_near(found, truth, tolerance):
    found = np.array(found.tolist(), dtype=object)
    assert found.shape == np.shape(truth)
    assert np.abs(found - np.array(truth, dtype=object)).max() < tolerance


def test_values_slopes_and_weights_after_a_rotation():
    levels, x = solve(TURNED, range(3), digits=25), mpf(1) / 3
    for level, (n, frequency), turn in zip(
        levels, [(0, 1), (0, 2), (1, 1)], [(4, 3), (3, -4), (4, 3)], strict=True
    ):
        turn = np.array(turn) / mpf(5)
        assert_near(level.eigenfunction("1/3"), turn * hermite(n, x, frequency), 1e-25)
        assert_near(level.weights, turn**2, 1e-25)
    assert_near(
        levels[0].eigenfunction("1/3", 1), [-c * x * hermite(0, x) / 5 for c in (4, 3)], 1e-25
    )
    grid = np.array([[-30.0, -1.0, 0.0], [0.5, 4.0, 9.0]])
    truth = [[[c * hermite(1, t) / 5 for c in (4, 3)] for t in row] for row in grid.tolist()]
    assert_near(levels[2].eigenfunction(grid), truth, 1e-12)


def test_scalar_and_matrix_operators():
    levels, half = solve(TURNED, range(3), digits=20), sqrt(mpf(1) / 2)
    assert_near(levels.matrix("x"), [[0, 0, -half], [0, 0, 0], [-half, 0, 0]], 1e-20)
    slopes = levels.matrix("1", derivative=1)
    assert_near(slopes, [[0, 0, -half], [0, 0, 0], [half, 0, 0]], 1e-20)
    overlap = sqrt(2 * sqrt(2) / 3)
    assert abs(levels[0].matrix_element([[0, "-i"], ["i", 0]], levels[1]) - 1j * overlap) < 1e-20
    mixed = levels[0].expectation("[[abs(x), 0], [0, 2cos(x)]]")
    assert abs(mixed - (16 / sqrt(pi) + 18 * exp(-0.25)) / 25) < 1e-20
    assert abs(levels[0].expectation(lambda x: np.diag([x**2, 0])) - mpf(8) / 25) < 1e-20


def test_masses_a_free_end_and_a_wall():
    problem = Problem(
        [[0, 0], [0, 1]], p=[1, 2], w=[1, 4], interval=(0, "pi"), left=["neumann", "auto"]
    )
    first, second = solve(problem, range(2), backend="float64")  # 1/4 and 3/4
    x, height = np.linspace(0, np.pi, 7), np.sqrt(2 / np.pi)
    assert_near(first.eigenfunction(x), np.outer(height * np.cos(x / 2), [1, 0]), 1e-12)
    assert_near(second.eigenfunction(x), np.outer(height * np.sin(x) / 2, [0, 1]), 1e-12)
    assert_near(second.eigenfunction(0, 1), [0, height / 2], 1e-12)
    assert_near(second.weights, [0, 1], 1e-12)
    assert abs(first.matrix_element([[0, 1], [1, 0]], second) - 8 / (3 * np.pi)) < 1e-12


def test_a_coulomb_origin():
    (level,) = solve([["-3/x", "-1/x"], ["-1/x", "-3/x"]], interval=(0, "inf"), digits=15)
    assert_near(level.eigenfunction(1), [4 * exp(-2)] * 2, 1e-15)
    assert abs(level.expectation("1/x") - 2) < 1e-15
    with pytest.raises(ConvergenceError, match="may be infinite"):
        level.expectation("1/x^3")


def test_a_delta_gives_the_slope_on_its_right():
    (level,) = solve([["-2delta(x)", "-delta(x)"], ["-delta(x)", "-2delta(x)"]], backend="float64")
    assert_near(level.eigenfunction([0, 1]), np.outer([1, np.exp(-1.5)], [0.75**0.5] * 2), 1e-12)
    assert_near(level.eigenfunction(0, 1), [-1.5 * 0.75**0.5] * 2, 1e-12)


def test_the_double_levels_of_the_rabi_model_at_zero_splitting():
    levels = solve([["x^2", "2x"], ["2x", "x^2"]], range(2), backend="float64")
    x, h = np.linspace(-9, 9, 181, retstep=True)
    u = np.array([level.eigenfunction(x) for level in levels]).reshape(2, -1)
    wells = [np.outer(np.exp(-((x + s) ** 2) / 2), [1, s]).ravel() for s in (1, -1)]
    mixture = u @ np.transpose(wells) * h / (4 * np.pi) ** 0.25
    assert_near(mixture @ mixture.T, np.eye(2), 1e-11)
    # Integrals come from other meshes than values, and must find the same basis.
    assert_near(levels.matrix("x"), mixture @ np.diag([-1, 1]) @ mixture.T, 1e-11)


def test_complex_channels_with_a_double_level():
    # The coupling has the eigenvalues ∓1, along (1, ±i)/√2: the levels are 0, 2, 2.
    levels = solve([["x^2", "i"], ["-i", "x^2"]], range(3), backend="float64")
    assert_near(levels[0].eigenfunction(0.5), hermite(0, 0.5) * np.array([1, 1j]) / sqrt(2), 1e-12)
    assert_near(levels.matrix("1"), np.eye(3), 1e-12)
    spin = levels.matrix([[0, "i"], ["-i", 0]])
    assert_near(np.linalg.eigvalsh(spin), [-1, -1, 1], 1e-11)


def test_a_pair_that_doubles_cannot_part_is_not_mixed():
    # Level 0 of the Rabi model is odd under the swap of channels with x -> -x, and level 1 even.
    levels = solve([["x^2 + 12x", "1"], ["1", "x^2 - 12x"]], range(2), backend="float64")
    for level, parity in zip(levels, (-1, 1), strict=True):
        (left, _), (_, right) = level.eigenfunction([-6.0, 6.0])
        assert left > 0.7 / 2**0.5 and abs(right - parity * left) < 1e-12


def test_refusals():
    (level,), (other,) = solve(TURNED, backend="float64"), solve("x^2", backend="float64")
    assert other.weights.tolist() == [1]
    with pytest.raises(InputError, match="has 3 channels, but the problem has 2"):
        level.expectation(np.eye(3))
    with pytest.raises(InputError, match="levels of one problem"):
        other.matrix_element("x", level)
