"""Allowances of work, and `timeout`. The clock here is a made-up one."""

import contextlib
import itertools
import math
import pickle
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

import hpsinc
from hpsinc import ConvergenceError, InputError, effort
from hpsinc.effort import TooMuchWorkError, allowance, spend, time_limit
from hpsinc.problem.analysis import analyse
from hpsinc.sinc.planning.survey import Survey
from hpsinc.solver import request
from hpsinc.solver.methods import sinc
from hpsinc.solver.methods.dense import DenseSteps

from commandline import invoke
from support import UNIT, assert_right, sampled


def set_clock(monkeypatch, read):
    monkeypatch.setattr(effort, "time", SimpleNamespace(monotonic=read))


@pytest.fixture
def hasty_clock(monkeypatch):
    """A second passes at each reading."""
    set_clock(monkeypatch, itertools.count(0.0).__next__)


@pytest.fixture
def small_allowance(monkeypatch):
    monkeypatch.setattr(request, "_seconds_allowed", lambda *_: 1e-3)


def test_an_allowance_is_shared_with_the_one_around_it():
    reached = []
    with pytest.raises(TooMuchWorkError, match="leaping") as outer, allowance(3):
        with pytest.raises(TooMuchWorkError), allowance(2.5):
            spend(2, "walking")
            spend(2, "running")
        reached.append("the inner one ran out alone")
        with contextlib.suppress(Exception), allowance(10):
            spend(2, "leaping")
        reached.append("the outer one was swallowed")
    assert reached == ["the inner one ran out alone"]
    assert outer.value.needed == 4


def test_a_step_that_would_pass_the_timeout_by_far_is_not_begun(monkeypatch):
    set_clock(monkeypatch, lambda: 0.0)
    with pytest.raises(TimeoutError, match="leaping"), time_limit(1):
        spend(1.9, "walking")
        spend(2.1, "leaping")


def test_by_default_no_clock_is_read(monkeypatch):
    for name in ("monotonic", "thread_time", "process_time", "perf_counter"):
        monkeypatch.setattr(time, name, lambda: 1 / 0)
    try:
        levels = [hpsinc.solve(q, digits=12)[0] for q in ("x^2", sampled(lambda x: x * x))]
    finally:
        monkeypatch.undo()
    for level in levels:
        assert_right(level, 1)


def test_running_out_of_work_names_the_option(small_allowance):
    with pytest.raises(ConvergenceError, match="timeout=SECONDS") as caught:
        hpsinc.solve("x^2", 20)
    assert isinstance(caught.value, TimeoutError)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize("timeout", [math.inf, 1e9, 10**400], ids=["inf", "long", "vast"])
def test_a_timeout_takes_the_place_of_the_count(small_allowance, timeout):
    assert_right(hpsinc.solve("x^2", 20, timeout=timeout)[0], 41)
    assert hpsinc.audit("x^2", [1.0, 3.0], timeout=timeout).passed


def test_a_timeout_ends_a_solve_and_an_audit(hasty_clock):
    for call in (hpsinc.solve, hpsinc.audit):
        with pytest.raises(ConvergenceError, match="timeout=5") as caught:
            call("x^2", [1], timeout=5)
        assert isinstance(caught.value, TimeoutError)


def test_a_timeout_changes_no_answer():
    assert hpsinc.solve("x^4", range(3), timeout=1e9) == hpsinc.solve("x^4", range(3))


def test_a_timeout_in_the_proof_keeps_the_unproved_levels(monkeypatch):
    late = []
    set_clock(monkeypatch, lambda: 1e3 * len(late))
    prove = request.proved
    monkeypatch.setattr(request, "proved", lambda *given: late.append(1) or prove(*given))
    with pytest.raises(TimeoutError) as caught:
        hpsinc.solve("x^2", backend="float64", prove=True, timeout=100)
    assert_right(caught.value.best[0], 1, digits=12)


def test_what_can_be_refused_at_once_is(monkeypatch):
    monkeypatch.setattr(sinc.Ascent, "step", lambda *_: spend(1e6, "solving a vast matrix"))
    monkeypatch.setattr(DenseSteps, "cost", lambda *_: math.inf)
    with pytest.raises(TimeoutError, match="vast matrix"), allowance(1e7):
        hpsinc.solve(sampled(lambda x: x * x), digits=200)


@pytest.mark.parametrize("timeout", [0, -1, math.nan, "5", True])
def test_a_timeout_is_a_positive_number(timeout, tmp_path):
    with pytest.raises(InputError, match="timeout"):
        hpsinc.solve("x^2", timeout=timeout)
    with pytest.raises(InputError, match="timeout"):
        hpsinc.table("g*x^2", {"g": [1]}, tmp_path / "t.jsonl", timeout=timeout)
    assert not list(tmp_path.iterdir())


def test_each_point_of_a_table_has_the_timeout(hasty_clock, tmp_path):
    with ThreadPoolExecutor(1) as pool:
        path = tmp_path / "t.jsonl"
        table = hpsinc.table("g*x^2", {"g": [1, 4]}, path, timeout=5, executor=pool)
    assert ["timeout=5" in row["failure"] for row in table] == [True, True]


def test_the_commands_take_a_timeout(hasty_clock):
    for command in ("solve", "audit"):
        done = invoke(command, "x^2", "--timeout", "5")
        assert done.returncode == 3
        assert "timeout=5" in done.stderr
    assert invoke("solve", "x^2", "--timeout", "inf").returncode == 0


@pytest.mark.parametrize("seconds", [1e-4, 3e-4, 1e-3, 3e-3])
def test_a_search_for_wells_that_is_cut_short_loses_nothing(seconds):
    equation = analyse(hpsinc.Problem("x^2 - 800exp(-400(x - 29)^2)"))
    whole, resumed = Survey(equation, 50.0), Survey(equation, 50.0)
    whole.search_wells(100.0)
    with pytest.raises(TooMuchWorkError), allowance(seconds):
        resumed.search_wells(100.0)
    resumed.search_wells(100.0)
    assert set(whole.profiles[0].y) == set(resumed.profiles[0].y)


def test_a_hopeless_request_ends(monkeypatch):
    monkeypatch.setattr(request, "_seconds_allowed", lambda *_: 0.2)
    with pytest.raises(TimeoutError):
        hpsinc.solve("sin(1/x)", interval=UNIT)


def test_common_work_is_charged_to_the_allowance_that_shares_it():
    with pytest.raises(TooMuchWorkError, match="resting"), allowance(10):
        account = effort.CommonAccount()
        with allowance(2):
            with account.charged():
                spend(7, "surveying")
            spend(2, "walking")
        spend(2, "resting")
