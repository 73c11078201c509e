"""Equations whose levels descend: each way in which an energy passes to or from the user."""

import json
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest

import hpsinc
from hpsinc import ConvergenceError, InputError, NoSuchEigenvalueError, Problem, solve
from hpsinc.backends.precision import to_fraction
from hpsinc.proof.results import check_result
from hpsinc.sweeps import points
from hpsinc.testing import assert_eigenvalues

BOX = Problem("y'' = λ y", interval=(0, "pi"))  # -(k + 1)^2
OSCILLATOR = "y'' - g^2 x^2 y = E y"  # -(2k + 1)·g
WELL = "y'' + (8.75 sech(x)^2 + 2) y = λ y"  # 2 + (5/2 - k)^2, above 2


def covers(level, truth):
    return abs(to_fraction(level.value) - Fraction(truth)) <= to_fraction(level.error) < 1e-9


@pytest.mark.parametrize("backend", ["mpmath", "float64"])
def test_levels_and_enclosures_are_of_the_users_eigenvalue(backend):
    levels = pickle.loads(pickle.dumps(solve(BOX, range(3), backend=backend, prove=True)))
    for level, truth in zip(levels, (-1, -4, -9), strict=True):
        assert covers(level, truth)
        assert level.enclosure[0] < truth < level.enclosure[1]
    assert "q y = -λ w y" in str(levels)
    assert "descend" in str(levels)
    assert levels[1].eigenfunction(0.5) == pytest.approx(math.sqrt(2 / math.pi) * math.sin(1))
    assert levels[2].expectation("x") == pytest.approx(math.pi / 2)


def test_no_digit_is_lost_in_a_level_or_its_derivative():
    (level,) = solve(OSCILLATOR, 2, params={"g": "1/3"}, digits=40)
    assert covers(level, "-5/3")
    assert covers(level.derivative("g"), -5)


def test_a_substituted_and_a_periodic_equation():
    (level,) = solve("u'' - exp(-x^2) u' = λ u", interval=(0, 2), digits=15)
    assert str(level) == "-2.83953013540135"
    ring = solve("y'' = λ y", range(1, 4), interval=(0, "2*pi"), periodic=True, backend="float64")
    assert ring.values == pytest.approx([-1, -1, -4])


@pytest.mark.parametrize(
    ("problem", "within", "truths", "place", "extent"),
    [
        (BOX, (-10, -2), [-4, -9], "between -10 and -2", "between -10 and -2"),
        (BOX, (-5, "inf"), [-1, -4], "above -5", "above -5"),
        (BOX, (2, 10), [], "between 2 and 10", "between 2 and 10"),
        (WELL, ("-inf", "inf"), [8.25, 4.25, 2.25], "level above the continuous", "above 2"),
        (WELL, (0, 5), [4.25, 2.25], "below 5 and above the continuous", "between 2 and 5"),
    ],
)
def test_a_window_is_proved_and_checked(problem, within, truths, place, extent):
    levels = solve(problem, within=within, digits=12, prove=True)
    assert all(covers(*pair) for pair in zip(levels, truths, strict=True))
    assert place in str(levels.completeness)
    verdicts = list(check_result(levels.export("json"), independent=problem is BOX))
    assert [(v.failure, v.twice) for v in verdicts] == [(None, problem is BOX)] * (len(truths) + 1)
    assert verdicts[-1].extent == extent


def test_check_refutes_the_other_sign_and_a_short_list():
    text = solve(BOX, within=(-5, 0), digits=12, prove=True).export("json")
    document = json.loads(text)
    first = document["eigenvalues"][0]
    first["value"] = first["value"][1:]
    first["enclosure"] = [end[1:] for end in reversed(first["enclosure"])]
    document["completeness"]["within"] = ["-10", "0"]
    wrong, right, short = (verdict.failure for verdict in check_result(json.dumps(document)))
    assert "false" in wrong
    assert right is None
    assert "level 2 is below 10 (said of -λ" in short


def test_messages_and_best_are_of_the_users_eigenvalue():
    said = "3 eigenvalues above the continuous spectrum, which starts at 2"
    with pytest.raises(NoSuchEigenvalueError, match=said) as caught:
        solve(WELL, range(4), backend="float64")
    assert caught.value.best.values == pytest.approx([8.25, 4.25, 2.25])
    assert solve(WELL, within=(-9, 1)).completeness.in_continuum
    with pytest.raises(ConvergenceError, match="level 1 cannot be told from -4,"):
        solve(BOX, within=(-4, 0))
    with pytest.raises(InputError, match="with a finite a"):
        solve(BOX, "all")


@pytest.mark.parametrize("request_", [{"backend": "float64"}, {"digits": 25}])
def test_shared_work(request_, monkeypatch):
    monkeypatch.setattr(points, "answer", None)  # so that no point can be solved alone
    result = hpsinc.sweep(OSCILLATOR, {"g": "1:2:1/12"}, range(2), **request_)
    for n, levels in enumerate(result):
        assert [covers(k, -(2 * k.index + 1) * Fraction(12 + n, 12)) for k in levels] == [True] * 2


@pytest.mark.parametrize(("text", "power"), [("-g y'' = λ y", 1), ("-y'' = λ g y", -1)])
@pytest.mark.parametrize("request_", [{"backend": "float64"}, {"digits": 20}])
def test_a_sweep_may_change_direction(text, power, request_):
    g = np.arange(-8.5, 6)
    result = hpsinc.sweep(text, {"g": g}, interval=(0, "pi"), **request_)
    assert result.values[:, 0] == pytest.approx(g**power)


def test_a_table(tmp_path):
    rows = hpsinc.table(OSCILLATOR, {"g": "1:8:1"}, tmp_path / "t.jsonl", digits=10, workers=1)
    assert [float(row["eigenvalues"][0]["value"]) for row in rows] == list(range(-1, -9, -1))


def test_find_parameter():
    def found(text, value, bracket):
        return hpsinc.find_parameter(text, "g", bracket, index=1, value=value, digits=14)

    assert covers(found(OSCILLATOR, -7, (1, 4)), "7/3")
    assert covers(found("y'' + (g sech(x)^2 + 5) y = λ y", 6, (3, 9)), 6)
    assert covers(found("y'' + (g sech(x)^2 + 5) y = λ y", "threshold", (1, 3.3)), 2)
    with pytest.raises(InputError, match="it is below it"):
        found(OSCILLATOR, 7, (1, 4))


@pytest.mark.parametrize(
    "use",
    [
        lambda: hpsinc.audit(BOX, [1, 4]),
        lambda: hpsinc.audit(BOX),
        lambda: assert_eigenvalues(BOX, [1, 4]),
        lambda: hpsinc.discretize(BOX),
        lambda: hpsinc.plots.plot_spectrum(solve(BOX, backend="float64")),
        lambda: hpsinc.plots.plot_convergence(BOX, digits=5),
        BOX.coefficients,
    ],
)
def test_what_needs_ascending_levels_gives_the_equation_to_use(use):
    with pytest.raises(InputError, match=r"""Use "y'' = \(-λ\) y", whose levels are the negat"""):
        use()
