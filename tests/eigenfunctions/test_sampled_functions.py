"""Eigenfunctions of coefficients that can only be sampled: the work, and the refusals."""

import math

import mpmath
import pytest

from hpsinc import ConvergenceError, Problem, solve
from hpsinc.effort import TooMuchWorkError
from hpsinc.eigenfunctions.meshes import SincFunctions
from hpsinc.eigenfunctions.shots import Shots
from hpsinc.eigenfunctions.trapezoid import may_diverge
from hpsinc.problem.analysis import analyse
from hpsinc.problem.statement import parsed
from hpsinc.solver.eigenfunctions import eigenfunction_of

from support import HALF_LINE, sampled


@pytest.fixture
def no_shots(monkeypatch):
    monkeypatch.setattr(Shots, "sketch", property(lambda _: pytest.fail("the function was shot")))


def test_meshes_may_grow_until_they_split_a_close_pair(no_shots):
    (level,) = solve(sampled(lambda x: (x * x - 36) ** 2), 1, digits=15)
    assert float(level.eigenfunction(6)) == pytest.approx(-0.987699290747958, abs=1e-14)


def test_meshes_stay_frugal_for_a_level_that_stands_apart():
    """These meshes cannot tell the function's sign until they are vast."""
    well = analyse(Problem(sampled(lambda x: -12 * mpmath.sech(x) ** 2)))
    with pytest.raises(TooMuchWorkError):
        _ = SincFunctions(well, [0], 20, frugal=True).sketch


def test_meshes_may_grow_until_they_reach_an_end(no_shots):
    (level,) = solve(sampled(lambda x: -2 / x), 0, interval=HALF_LINE, digits=50)
    assert abs(level.eigenfunction(0, derivative=1) - 2) < 1e-49


def test_only_the_partner_of_a_double_level_gets_more_digits(monkeypatch):
    ring = Problem(sampled(lambda x: 3 + 0 * x), interval=(0, 2), periodic=True)
    level, asked = eigenfunction_of(ring, 1, 15).level, []
    levels = level.source.levels
    monkeypatch.setattr(level.source, "levels", lambda k, n: asked.append(k) or levels(k, n))
    _, cluster, gap = level.isolated
    assert cluster == range(1, 3) and float(gap) == pytest.approx(math.pi**2)
    assert asked == [[0, 1, 2, 3], [1, 2], [1, 2]]


def test_a_bounded_integral_is_not_said_to_be_infinite():
    (level,) = solve(lambda x: float(x) ** 2, 0, interval=(-30, 30), digits=10)
    with pytest.raises(ConvergenceError, match="for a mesh to follow; give the coefficients"):
        level.expectation("exp(8x)")


@pytest.mark.parametrize(
    ("interval", "operator", "expected"),
    [((0, 1), "exp(x)", False), ((0, 1), "1/x^3", True), (HALF_LINE, "exp(x)", True)],
)
def test_which_integrals_may_diverge(interval, operator, expected):
    problem = Problem("x^2", interval=interval)
    probe = parsed(problem).expression("the operator", operator)
    assert may_diverge(analyse(problem, probe=probe)) is expected


def test_a_joint_is_not_called_an_end():
    (level,) = solve(lambda x: 1e10 if abs(float(x)) > 1 else 0.0, 0, interval=(-2, 2), digits=10)
    with pytest.raises(ConvergenceError, match="x = 1, which is on or too near a joint"):
        level.eigenfunction(1, derivative=1)
