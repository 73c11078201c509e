"""Shooting confirms what is right, doubts what is wrong, and solves by itself."""

import random
from dataclasses import replace
from types import SimpleNamespace

import mpmath
import pytest
from flint import arb
from mpmath import mpf, pi

import hpsinc
from hpsinc import ConvergenceError, Problem
from hpsinc.backends.precision import ball_to_mpf, to_ball
from hpsinc.effort import allowance, spend
from hpsinc.estimates import Estimate
from hpsinc.problem.analysis import analyse
from hpsinc.proof import narrowing
from hpsinc.shooting.counting.location import Locator
from hpsinc.shooting.counting.opinion import doubted
from hpsinc.shooting.solutions.newton import Newton
from hpsinc.sinc import ascent, convergence
from hpsinc.solver.methods import dense, taylor

from support import CLOSED_FORMS, FREE, assert_right, number, sampled, shot

STEEP = Problem(0, p="exp(-98x)", w="exp(-98x)", interval=(0, 1), **FREE)
KNOWN = CLOSED_FORMS | {
    "steep weight": (STEEP, lambda k: 49**2 + (k * pi) ** 2 if k else 0),
    "steeper weight": (
        Problem(0, p="exp(2e4x)", w="exp(2e4x)", interval=(0, 1)),
        lambda k: 10**8 + ((k + 1) * pi) ** 2,
    ),
    "far offset": (Problem("(x - 500)^2 + 1e20"), lambda k: 10**20 + 2 * k + 1),
    "callable": (Problem(sampled(lambda x: x * x + 2 * x)), lambda k: 2 * k),
    "laguerre, weakly regular": (
        Problem(0, p="x^0.01*exp(-x)", w="x^-0.99*exp(-x)", interval=(0, "inf"), left="neumann"),
        lambda k: k,
    ),
}


def claim(index, value):
    return Estimate(index, to_ball(number(value)), arb(1e-25) * abs(float(value)) + arb(1e-70))


@pytest.mark.parametrize("name", KNOWN)
def test_only_the_right_value_at_the_right_index_is_borne_out(name):
    problem, exact = KNOWN[name]
    equation, levels = analyse(problem), [number(exact(k)) for k in range(5)]
    assert not doubted(equation, [claim(k, levels[k]) for k in range(4)], [])
    for k in (0, 3):
        off = (levels[k + 1] - levels[k]) / 1000
        for wrong in (claim(k + 1, levels[k]), *(claim(k, levels[k] + d) for d in (off, -off))):
            assert doubted(equation, [wrong], []) == {wrong.index}


def test_parity_tells_apart_a_pair_that_doubles_cannot():
    # About one well of (x² - a²)², the levels are 2a - 1/(2a²) and 6a - 7/(2a²), to O(a⁻⁵).
    equation, (lower, upper) = analyse(Problem("(x^2 - 900)^2")), (60 - 1 / 1800, 180 - 7 / 1800)
    assert not doubted(equation, [claim(k, (lower, upper)[k // 2]) for k in range(4)], [])
    assert doubted(equation, [claim(1, upper), claim(2, lower)], []) == {1, 2}


@pytest.mark.parametrize("name", sorted(KNOWN.keys() - {"steeper weight"}))
def test_shooting_alone_gives_the_closed_forms(name):
    problem, exact = KNOWN[name]
    equation = analyse(problem)
    for k in (0, 3):
        level, truth = shot(equation, k, 20), number(exact(k))
        assert abs(ball_to_mpf(level.value) - truth) <= ball_to_mpf(level.error)
        assert ball_to_mpf(level.error) < 1e-20 * (abs(truth) or 1)


def spoil_level_1(monkeypatch, shift):
    """Every two meshes now agree, to all the digits, on a level 1 that is off by `shift`."""
    agreement = convergence.SincMeshes._agreement

    def spoilt(*arguments):
        found = agreement(*arguments)
        moved = replace(found.estimate, value=found.estimate.value + shift)
        return found._replace(estimate=moved) if moved.index == 1 else found

    monkeypatch.setattr(convergence.SincMeshes, "_agreement", spoilt)


@pytest.mark.parametrize("backend", ["float64", "mpmath"])
@pytest.mark.parametrize("shift", [-0.125, 0.125])
def test_two_meshes_that_agree_on_a_wrong_level_are_caught(monkeypatch, backend, shift):
    spoil_level_1(monkeypatch, shift)
    meshes = convergence.converge(analyse(STEEP), [0, 1, 2, 3], None)
    assert abs(float(meshes[1].value) - (49**2 + pi**2)) > 0.1 > 1e-8 > float(meshes[1].error)
    monkeypatch.setattr(taylor.TaylorSteps, "cost", lambda *_: 0.9)  # so that the meshes go first
    for level in hpsinc.solve(STEEP, range(1, 4), backend=backend):
        assert_right(level, 49**2 + (level.index * pi) ** 2, digits=12)


def test_a_level_that_nothing_confirms_is_refused_and_kept_out_of_best(monkeypatch):
    def no_shot(*_):
        raise ConvergenceError("switched off")

    spoil_level_1(monkeypatch, 0.01)
    monkeypatch.setattr(dense, "_settled", no_shot)
    monkeypatch.setattr(narrowing, "sharpened", no_shot)
    for problem in ("x^2", sampled(lambda x: x * x)):
        with pytest.raises(ConvergenceError, match="disagree on level 1") as caught:
            hpsinc.solve(problem, range(3), digits=12)
        assert [(level.index, round(float(level))) for level in caught.value.best] == [
            (0, 1),
            (2, 5),
        ]


@pytest.mark.parametrize("q", ["x^2", "x^2 + 2x"])
@pytest.mark.parametrize(("true", "claimed"), [(0, 2), (3, 1), (40, 42)])
def test_a_shot_counts_its_own_zeros_if_the_counts_are_wrong(monkeypatch, q, true, claimed):
    equation = analyse(Problem(q, interval=(-30, 31) if "+" in q else None))
    assert round(float(shot(equation, true, 20).value)) == 2 * true + 1 - ("+" in q)
    locate = Locator.locate
    monkeypatch.setattr(
        Locator,
        "locate",
        lambda self, _: {claimed: replace(locate(self, [true])[true], index=claimed)},
    )
    with pytest.raises(ConvergenceError, match="zeros of another level"):
        shot(equation, claimed, 20)


@pytest.mark.parametrize("width", [3, 1e-2, 1e-4])
def test_a_function_that_gives_floats_only_somewhere_is_solved_as_doubles(width):
    q = sampled(lambda x: float(x * x) if abs(x - 0.7) < width else x * x)
    assert_right(hpsinc.solve(q, 1, digits=10)[0], 3, digits=10)


def test_shooting_sees_a_faint_narrow_bump():
    equation = analyse(Problem("x^2 - 1e-12*exp(-1e8*(x-1)^2)"))
    level = shot(equation, 0, 22)
    first_order = mpmath.exp(-mpf(10**8) / (10**8 + 1)) / mpmath.sqrt(10**8 + 1) / 10**12
    assert abs(ball_to_mpf(level.value) - (1 - first_order)) < 1e-24


@pytest.mark.parametrize("place", [18, 30, 40])
def test_both_methods_see_a_callable_s_second_well(place):
    @sampled
    def q(x):
        return min(x * x, (x - place) ** 2 - 3)

    problem = Problem(q, breakpoints=[f"({place}^2 - 3)/(2*{place})"])
    assert_right(hpsinc.solve(problem, digits=15)[0], -2)
    for equation in map(analyse, (problem, Problem(q))):
        assert abs(float(shot(equation, 0, 12).value) + 2) < 1e-12


@pytest.mark.parametrize(
    ("problem", "about"),
    [
        (Problem("-2sech(x)^2 - 6sech(x - 1e13)^2"), -4),
        (Problem("x^2 - 6e28sech(1e14*(x - 30))^2"), -4e28),
        (Problem("-2/x - 3/(1 + (log(x) - 55)^2)", interval=(0, "inf")), -3),
        (Problem("-2sech(x)^2 - 3exp(-100((1 + x^2)^0.01 - 3)^2)"), -3),
    ],
)
def test_a_well_that_no_mesh_can_reach_is_not_dropped(problem, about):
    try:
        with allowance(2):
            levels = hpsinc.solve(problem, digits=12)
    except ConvergenceError as error:
        levels = error.best or []
    assert [float(level) for level in levels] in ([], [pytest.approx(about, rel=1e-9)])


def test_shooting_follows_a_steep_p_whose_terms_nearly_cancel():
    """Romanovski's last level is 1 below the threshold of 900, and u grows as x^29."""
    equation = analyse(Problem(0, p="(1 + x^2)^(-59/2)", w="(1 + x^2)^(-61/2)"))
    level = shot(equation, 29, 12)
    assert abs(level.value - 899) < level.error < 1e-10


@pytest.mark.parametrize("order", ["0.1", "0.24", "0.3"])
def test_no_zeros_are_counted_where_p_is_too_steep_for_doubles(order):
    """Bessel's equation in log r, whose two solutions both vanish as p grows."""
    q = f"({order}^2 - 0.16)*exp(-0.8x)"
    problem = Problem(q, p="exp(-0.8x)", w="exp(1.2x)", interval=("-inf", 0))
    level = hpsinc.solve(problem, 2, backend="float64")[0]
    assert_right(level, mpmath.besseljzero(mpf(order), 3) ** 2, digits=10)


@pytest.mark.parametrize("seed", range(5))
def test_noise_is_not_taken_for_a_root_of_the_mismatch(seed, monkeypatch):
    draw = random.Random(seed)

    def noise(*_):
        return SimpleNamespace(correction=arb(draw.gauss() * 10 ** draw.uniform(-12, -8)))

    monkeypatch.setattr(Newton, "_shot", noise)
    with pytest.raises(ConvergenceError):
        shot(analyse(Problem(0, interval=(0, 3))), 0, 20)


def test_meshes_resume_if_the_shot_that_seemed_cheaper_never_ends(monkeypatch):
    shots = []
    monkeypatch.setattr(taylor, "_FROM_GUESS", 0)
    monkeypatch.setattr(taylor, "_GUESS_SECONDS", 0)
    monkeypatch.setattr(
        narrowing, "sharpened", lambda *_: shots.append(1) or spend(1e9, "shooting")
    )
    monkeypatch.delattr(dense.DenseSteps, "run")
    monkeypatch.setattr(ascent, "accuracy_for", lambda digits: 1.5 * digits)  # too coarse
    assert_right(hpsinc.solve("x^2")[0], 1)
    assert shots
