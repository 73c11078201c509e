"""Shooting on interpolants, against the same problems as expressions."""

import math

import mpmath
import pytest
from flint import arb
from mpmath import mpf

from hpsinc import ConvergenceError, Problem, solve
from hpsinc.backends.precision import ball_to_mpf
from hpsinc.expressions.sampled.function import Sampled
from hpsinc.problem.analysis import analyse
from hpsinc.shooting.solutions import marching
from hpsinc.shooting.solutions.coefficients import Aim
from hpsinc.shooting.solutions.dense import most_folds
from hpsinc.shooting.solutions.legs import legs

from support import sampled, shot


def assert_shot_is_right(function, text, index, digits, **arguments):
    level = shot(analyse(Problem(sampled(function), **arguments)), index, digits)
    (truth,) = solve(text, index, digits=digits + 8, **arguments)
    error = ball_to_mpf(level.error)
    assert abs(ball_to_mpf(level.value) - truth.value) <= error < abs(truth.value) / 10**digits


@pytest.mark.parametrize("closure", [{}, {"phase": 1}])
def test_a_kink_beside_the_end_of_a_step_is_not_missed(closure):
    """Every shot has a step end in the middle of the interval."""
    place = mpf(1) / 2 + mpf(2) ** -20
    text = "abs(x - 1/2 - 2^-20)"
    assert_shot_is_right(lambda x: abs(x - place), text, 0, 15, interval=(0, 1), **closure)


@pytest.mark.parametrize("index", [0, 1, 2])
def test_the_levels_of_a_band_that_counts_cannot_split(index):
    """Three deep wells in the cell give three levels within 1e-9 of each other."""
    cell = {"interval": (0, "6pi"), "phase": 1}
    assert_shot_is_right(lambda x: 20 * mpmath.cos(x), "20cos(x)", index, 18, **cell)


@pytest.mark.parametrize("index", [1, 2])
def test_a_double_level(index):
    assert_shot_is_right(lambda x: 1 + 0 * x, "1", index, 20, interval=(0, 1), periodic=True)


def test_a_singular_end_and_a_leap():
    assert_shot_is_right(mpmath.log, "log(x)", 1, 15, interval=(0, 1), left="neumann")
    assert_shot_is_right(lambda x: x**4, "x^4", 1, 15, interval=(-30, 31))


def test_a_level_that_an_end_binds_behind_a_barrier():
    level = shot(analyse(Problem(0, interval=(0, 600), right=(-400, 1))), 0, 15)
    assert abs(level.value + 160_000) <= level.error < 1e-10


def test_a_free_end_at_infinity():
    """In t = e^x this is a string of length 1, with one end free."""
    problem = Problem(0, p="exp(-x)", w=sampled(mpmath.exp), interval=("-inf", 0), left="neumann")
    level = shot(analyse(problem), 1, 15)
    assert (
        abs(ball_to_mpf(level.value) - (3 * mpmath.pi / 2) ** 2) <= ball_to_mpf(level.error) < 1e-14
    )


def test_a_bloch_wave_from_samples_in_doubles():
    cell = {"interval": (0, "2pi"), "phase": 1, "backend": "float64"}
    (rounded,), (truth,) = (
        solve(lambda x: math.cos(x) + float(x), **cell),
        solve("cos(x) + x", **cell),
    )
    assert abs(rounded.value - truth.value) <= rounded.error + truth.error < 1e-12
    assert rounded.eigenfunction(1.0) == pytest.approx(truth.eigenfunction(1.0), abs=2e-12)
    assert rounded.eigenfunction([2.0], 1) == pytest.approx(
        truth.eigenfunction([2.0], 1), abs=1e-11
    )
    assert rounded.expectation("x") == pytest.approx(truth.expectation("x"), abs=2e-12)


def test_steps_close_in_on_a_kink_as_far_as_the_digits_need(monkeypatch):
    """The fixed limit would do up to about 85 digits. It is lowered to keep this test short."""
    monkeypatch.setattr(marching, "_MOST_SHORTNESS", 30)
    cell = {"interval": (0, 1), "periodic": True}
    assert_shot_is_right(lambda x: abs(x - mpf(1) / 3), "abs(x - 1/3)", 0, 20, **cell)


def test_a_very_deep_cell_is_refused_early(monkeypatch):
    steps, take = [], marching.taylor_steps
    monkeypatch.setattr(marching, "taylor_steps", lambda *a: steps.append(a) or take(*a))
    cell = Problem(lambda x: 1e8 * math.cos(float(x)), interval=(0, "2pi"), periodic=True)
    with pytest.raises(ConvergenceError, match=r"^shooting must cross every barrier of the cell"):
        solve(cell, 0, digits=10)
    assert len(steps) < 500


@pytest.mark.parametrize("bits", [32, 60, 200, 600])
def test_the_forecast_of_a_barrier_does_not_underrate_a_step(bits):
    """Otherwise it would refuse a cell that steps can cross. Here solutions go as e^(1000x)."""
    leg, aim = legs(analyse(Problem("1e6", interval=(0, 1), phase=1)))[0], Aim(arb(0), arb(1), bits)
    step = marching.March(leg, aim, arb(1), [], 1000).bases(arb(0), arb(0.25))[0][0]
    assert 1 < most_folds(aim) / float(1000 * step.stop) < 1.5


def test_a_shot_takes_no_fingerprint_of_a_function(monkeypatch):
    cell = analyse(Problem(sampled(mpmath.sin), interval=(0, 1), phase=1))
    calls, fingerprint = [], Sampled.fingerprint
    monkeypatch.setattr(Sampled, "fingerprint", lambda f: calls.append(f) or fingerprint(f))
    shot(cell, 0, 15)
    assert not calls
