"""A level never answers for another function than the one that it was solved with."""

import math
import pickle

import mpmath
import numpy as np
import pytest

import hpsinc
from hpsinc import InputError, Problem

from support import UNIT, assert_right

CHANGED = "q has changed since this level was solved"
STATE = {}


@pytest.fixture(autouse=True)
def _first_state():
    STATE.update(g=1, centre=0)


def in_doubles(x):
    return STATE["g"] * math.pow(x - STATE["centre"], 2)


def in_mpmath(x):
    return STATE["g"] * mpmath.power(x - STATE["centre"], 2)


def traced(x):
    return STATE["g"] * (x - STATE["centre"]) ** 2


def test_a_loop_variable():
    first, last = [hpsinc.solve(lambda x: g * math.pow(x, 2), digits=10)[0] for g in (1, 16)]  # noqa: B023
    with pytest.raises(InputError, match=CHANGED):
        first.expectation("x^2")
    assert abs(last.expectation("x^2") - 0.125) < 1e-10


@pytest.mark.parametrize("pickled", [False, True])
@pytest.mark.parametrize("change", [{"g": 16}, {"centre": 1}, {"g": 1 + 1e-11}])
def test_every_use_is_refused_until_the_function_is_as_it_was(change, pickled):
    levels = hpsinc.solve(in_doubles, range(2), digits=10)
    stored = pickle.dumps(levels)
    STATE.update(change)
    ground, excited = pickle.loads(stored) if pickled else levels
    for use in (
        lambda: ground.eigenfunction(0),
        lambda: ground.eigenfunction([0.0, 1.0]),
        lambda: ground.expectation("x"),
        lambda: ground.matrix_element("x", excited),
    ):
        with pytest.raises(InputError, match=CHANGED):
            use()
    STATE.update(g=1, centre=0)
    assert abs(ground.eigenfunction(0) - math.pi**-0.25) < 1e-10


def test_a_change_far_below_a_double_s_last_place():
    (level,) = hpsinc.solve(in_mpmath, digits=25)
    with mpmath.workdps(15):
        level = pickle.loads(pickle.dumps(level))
    assert abs(level.expectation("x^2") - 0.5) < 1e-25
    STATE["g"] = 1 + mpmath.mpf(10) ** -24
    with pytest.raises(InputError, match=CHANGED):
        level.expectation("x^2")


def test_a_kept_eigenfunction_is_not_mixed_with_another():
    (level,) = hpsinc.solve(in_doubles, digits=10)
    peak = level.eigenfunction(0)
    STATE["g"] = 16
    assert level.eigenfunction(0) == peak
    with pytest.raises(InputError, match=CHANGED):
        level.eigenfunction(30, 1)  # the slope in a far tail is bounded from q there
    STATE["g"] = 1
    assert level.eigenfunction([0.0]) == pytest.approx([math.pi**-0.25], abs=1e-10)


def test_a_narrow_feature():
    def q(x):
        return math.fabs(STATE["g"]) if 0.3 < x < 0.3001 else math.sin(0 * x)

    (level,) = hpsinc.solve(q, interval=UNIT, digits=8)
    STATE["g"] = 2
    with pytest.raises(InputError, match=CHANGED):
        level.expectation("x")


def test_a_periodic_weight():
    (level,) = hpsinc.solve(
        0, 1, w=lambda x: STATE["g"] + 0 * math.sin(x), interval=UNIT, periodic=True, digits=8
    )
    STATE["g"] = 2
    with pytest.raises(InputError, match="w has changed"):
        level.expectation("x")


@pytest.mark.parametrize("function", [in_doubles, traced])
def test_levels_from_before_and_after_have_no_matrix_element(function):
    (before,) = hpsinc.solve(function, digits=10)
    STATE["g"] = 16
    (after,) = hpsinc.solve(function, digits=10)
    with pytest.raises(InputError, match="has changed"):
        after.matrix_element("x", before)


def test_a_pickled_level_keeps_the_trace_that_it_was_solved_with():
    levels = hpsinc.solve(traced, range(2), digits=12)
    stored, exported = pickle.dumps(levels), levels.export("json")
    assert pickle.loads(stored) == levels
    STATE["g"] = 16
    opened = pickle.loads(stored)
    assert abs(opened[0].expectation("x^2") - 0.5) < 1e-12
    assert abs(abs(opened[0].matrix_element("x", opened[1])) - 0.5**0.5) < 1e-12
    assert opened.export("json") == exported


def test_a_problem_that_is_solved_again_has_its_jumps_found_again():
    """sin(kx) meets sin(2k(4 - x)) at x = g."""
    problem = Problem(0, w=lambda x: 1.0 if math.fabs(x) < STATE["g"] else 4.0, interval=(0, 4))
    for g in (1, 2):
        STATE["g"] = g
        (level,) = hpsinc.solve(problem, digits=10)
        k = np.sqrt(float(level))
        mismatch = np.cos(k * g) * np.sin(2 * k * (4 - g)) + 2 * np.sin(k * g) * np.cos(
            2 * k * (4 - g)
        )
        assert abs(mismatch) < 1e-9


def test_a_plot_is_refused():
    plots = pytest.importorskip("hpsinc.plots")
    levels = hpsinc.solve(in_doubles, digits=8)
    levels[0].eigenfunction([0.0])
    STATE["g"] = 16
    with pytest.raises(InputError, match=CHANGED):
        plots.plot_spectrum(levels)


def test_a_pickle_without_fingerprints_takes_the_function_as_it_is_when_opened():
    (level,) = hpsinc.solve(in_doubles, digits=10)
    del vars(level)["_origin"]
    opened = pickle.loads(pickle.dumps(level))
    assert_right(opened, 1)
    assert abs(opened.expectation("x^2") - 0.5) < 1e-10
    STATE["g"] = 16
    with pytest.raises(InputError, match=CHANGED):
        opened.expectation("x^2")
