"""The allowance of work, and the deadline behind it. The clock here is a made-up one."""

import itertools
import time

import pytest

import hpsinc
from hpsinc.backends.balls import ball_array
from hpsinc.backends.precision import ball_precision
from hpsinc.effort import TooMuchWorkError, allowance, deadline, spend
from hpsinc.expressions.evaluation import value_at
from hpsinc.problem.equation import analyse
from hpsinc.problem.statement import parsed
from hpsinc.sinc.planning.survey import Survey

from support import UNIT, assert_right, sampled


def test_an_allowance_is_shared_with_the_one_around_it():
    with allowance(3):
        with allowance(10), pytest.raises(TooMuchWorkError, match="leaping would take too long"):
            spend(2, "walking")
            spend(2, "leaping")
        spend(1, "walking")
        with pytest.raises(TooMuchWorkError):
            spend(0.1, "walking")


def test_a_step_that_would_pass_the_deadline_is_not_begun(monkeypatch):
    monkeypatch.setattr(time, "thread_time", lambda: 0.0)
    with deadline(1), allowance(10):
        spend(0.9, "walking")
        with pytest.raises(TooMuchWorkError, match="leaping"):
            spend(1.1, "leaping")


def test_only_a_small_request_has_a_deadline(monkeypatch):
    monkeypatch.setattr(time, "thread_time", itertools.count(0.0, 3.0).__next__)
    with pytest.raises(hpsinc.ConvergenceError, match=r"too long.*more digits"):
        hpsinc.solve("x^2", 20)
    assert_right(hpsinc.solve("x^2", digits=31)[0], 1)
    assert_right(hpsinc.solve("x^2", 21)[0], 43)


def test_a_slow_function_takes_its_own_time(monkeypatch):
    calls = []
    monkeypatch.setattr(time, "thread_time", lambda: float(len(calls)))
    q = sampled(lambda x: calls.append(x) or 0 * x)
    assert_right(hpsinc.solve(q, w="pi^2", interval=UNIT, digits=12)[0], 1)
    assert len(calls) > 100


def test_calls_at_a_great_precision_are_not_the_functions_own_time(monkeypatch):
    calls = []
    monkeypatch.setattr(time, "thread_time", lambda: float(len(calls)))
    problem = hpsinc.Problem(sampled(lambda x: calls.append(x) or x), interval=UNIT)
    _, q, _ = parsed(problem).coefficients(allow_float=False)
    with deadline(3), allowance(10):
        with ball_precision(100):
            value_at(q, ball_array(range(9)))
        with ball_precision(2000), pytest.raises(TooMuchWorkError, match="calling q"):
            value_at(q, ball_array(range(9)))


@pytest.mark.parametrize("seconds", [1e-4, 3e-4, 1e-3, 3e-3])
def test_a_search_for_wells_that_is_cut_short_loses_nothing(seconds):
    equation = analyse(hpsinc.Problem("x^2 - 800exp(-400(x - 29)^2)"))
    whole, resumed = Survey(equation, 50.0), Survey(equation, 50.0)
    whole.search_wells(100.0)
    with allowance(seconds), pytest.raises(TooMuchWorkError):
        resumed.search_wells(100.0)
    resumed.search_wells(100.0)
    assert set(whole.profiles[0].y) == set(resumed.profiles[0].y)


def test_a_refusal_names_the_work_that_used_up_the_allowance():
    with allowance(0.2), pytest.raises(hpsinc.ConvergenceError) as refusal:
        hpsinc.solve("sin(1/x)", interval=UNIT)
    cause = str(refusal.value).partition(". ")[0]
    assert cause.endswith(("searching for wells", "evaluating the coefficients"))
