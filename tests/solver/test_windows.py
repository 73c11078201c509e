"""Levels by energy: "all" and `within`, against closed forms."""

import json
import math
import pickle

import mpmath
import numpy as np
import pytest

from hpsinc import ConvergenceError, InputError, Problem, Tabulated, solve, sweep
from hpsinc.solver import window
from tests.commandline import invoke
from tests.support import HALF_LINE

ROWS = np.linspace(-8, 8, 33)
RING = Problem(0, interval=(0, "2pi"), periodic=True)
BLOCH = Problem(0, interval=(0, "2pi"), phase="pi/2")
COULOMB = Problem("-2/x", interval=HALF_LINE)
NU = (mpmath.sqrt(41) - 1) / 2  # ν(ν + 1) = 10, to what doubles hold


def assert_levels(spectrum, first, truths):
    assert [level.index for level in spectrum] == list(range(first, first + len(truths)))
    assert spectrum.completeness.indices.start == first
    for level, truth in zip(spectrum, truths, strict=True):
        assert abs(level.value - truth) <= level.error


@pytest.mark.parametrize("options", [{}, {"backend": "float64"}, {"prove": True, "digits": 15}])
@pytest.mark.parametrize(
    ("problem", "within", "first", "truths"),
    [
        (Problem("x^2"), ("pi", "4pi"), 2, [5, 7, 9, 11]),
        (Problem("x^2"), ("-inf", 4), 0, [1, 3]),
        (Problem("x^2"), (1.5, 2), 1, []),
        (RING, (0.5, 5), 1, [1, 1, 4, 4]),
        (BLOCH, (0.5, 2), 1, [9 / 16, 25 / 16]),
        (COULOMB, (-0.5, -0.05), 1, [-0.25, "-1/9", -0.0625]),
        (Problem("9exp(-2x) - 18exp(-x)"), (-3, 7), 1, [-2.25, -0.25]),
        (Problem("9(1 - exp(-x))^2"), None, 0, [2.75, 6.75, 8.75]),
        (Problem("-2delta(x)"), None, 0, [-1]),
        (Problem("2delta(x)"), None, 0, []),
        (Problem(0, interval=HALF_LINE, left=(3, 1), right="dirichlet"), None, 0, [-9]),
    ],
)
def test_every_level_of_a_window_comes_with_its_index(problem, within, first, truths, options):
    spectrum = solve(problem, "all", within=within, **options)
    assert_levels(spectrum, first, list(map(mpmath.mpf, truths)))
    assert spectrum.completeness.proved == ("prove" in options)
    assert spectrum.completeness.margin is None


def test_a_critical_well_is_proved_only_up_to_a_margin():
    plain, proved = (solve("-12sech(x)^2", "all", digits=12, prove=p) for p in (False, True))
    for spectrum in (plain, proved):
        assert_levels(spectrum, 0, [-9, -4, -1])
    assert "unless one is too near the threshold" in str(plain)
    assert "except perhaps within 1e-12 of it. That is proved." in str(proved)
    assert pickle.loads(pickle.dumps(proved)).completeness == proved.completeness
    assert proved[:2].completeness is None


def test_a_barely_bound_level_is_not_left_out():
    # Hulthén's levels are -((g - n²)/2n)². No mesh in doubles tells the second from the threshold.
    problem = Problem("-(4 + 1e-8)/(exp(x) - 1)", interval=HALF_LINE)
    small = mpmath.mpf(10) ** -8
    truths = [-(((3 + small) / 2) ** 2), -((small / 4) ** 2)]
    assert_levels(solve(problem, "all", digits=12), 0, truths)


def test_meshes_serve_the_deep_levels_once_a_barely_bound_one_is_found(caplog):
    with caplog.at_level("INFO", "hpsinc"):
        spectrum = solve("-n*(n + 1)*sech(x)^2", range(3), params={"n": "2 + 1e-7"}, digits=12)
    for level in spectrum:
        assert abs(level.value + (2 + mpmath.mpf("1e-7") - level.index) ** 2) <= level.error
    assert "Sinc answered levels [0, 1]" in caplog.text


def test_one_mesh_serves_a_deep_level_and_a_barely_bound_one_of_the_other_parity(caplog):
    with caplog.at_level("INFO", "hpsinc"):
        deep, weak = solve("-n*(n + 1)*sech(x)^2", [0, 1], params={"n": "1 + 1e-7"})
    assert abs(deep.value + mpmath.mpf("1.0000001") ** 2) <= deep.error
    assert abs(weak.value + mpmath.mpf("1e-14")) <= weak.error < 1e-44
    assert "Sinc answered levels [0, 1]" in caplog.text


def test_tables_and_sampled_functions():
    parabola = solve(Tabulated(ROWS, ROWS**2), within=(2, 6), digits=12, prove=True)
    assert [level.index for level in parabola] == [1, 2]
    assert parabola.values == pytest.approx([3, 5], rel=1e-11)

    def wall(x):  # a square well with √12 between 2·π/2 and 3·π/2
        return np.interp(x, np.linspace(-1, 1, 9), [-12] * 9, left=0, right=0)

    square = solve(wall, "all", interval=("-inf", "inf"), digits=12)
    assert len(square) == 3
    inner = mpmath.sqrt(12 + square[0].value)
    assert abs(inner * mpmath.tan(inner) - mpmath.sqrt(-square[0].value)) < 1e-10
    sampled = solve(lambda x: -10 / math.cosh(min(abs(float(x)), 300)) ** 2, "all", digits=8)
    assert sampled.values == pytest.approx([float(-((NU - k) ** 2)) for k in range(3)], rel=1e-8)


def test_a_level_near_an_edge_gets_more_digits_and_one_on_it_a_message():
    assert_levels(solve("x^2", within=("1 + 1e-40", "5 + 1e-50"), prove=True), 1, [3, 5])
    with pytest.raises(ConvergenceError, match="level 0 cannot be told from 1, an edge"):
        solve("x^2", within=(1, 5))


@pytest.mark.parametrize("guess", [0, 3, 40])
def test_the_count_in_doubles_only_suggests(monkeypatch, guess):
    monkeypatch.setattr(window.Ranks, "_suggested", lambda *_: guess)
    assert_levels(solve("x^2", within=(12, 18), backend="float64"), 6, [13, 15, 17])


@pytest.mark.parametrize("q", ["-10sech(x)^2", "-(6 + 1e-8)*sech(x)^2"])
def test_a_wrong_census_has_no_proof(monkeypatch, q):
    monkeypatch.setattr(window.Census, "total", lambda _: (2, False))
    with pytest.raises(window.ProofError, match="level 2 is below the threshold") as caught:
        solve(q, "all", digits=12, prove=True)
    assert len(caught.value.best) == 2


@pytest.mark.parametrize(
    ("problem", "request_", "message"),
    [
        ("x^2", {"index": "all"}, "infinitely many levels, since .* no continuous spectrum"),
        (RING, {"within": (0.5, "inf")}, "infinitely many"),
        (COULOMB, {"index": "all"}, "infinitely many levels, .* accumulate"),
        (COULOMB, {"within": (-0.5, 0)}, "accumulate"),
        ("-1/(1 + x^2)", {"index": "all"}, "accumulate"),
        ("x^2", {"within": (0, 1e9)}, "past index 5000"),
        ("x^2", {"within": (2, 2)}, "needs a < b"),
        ("x^2", {"within": 3}, "must be a pair"),
        ("x^2", {"within": (0, "x")}, "must be a constant"),
        ("x^2", {"index": 1, "within": (0, 2)}, "either index or within"),
    ],
)
def test_what_cannot_be_listed_says_why(problem, request_, message):
    with pytest.raises(InputError, match=message):
        solve(problem, **request_)


def test_nothing_is_claimed_of_the_continuum_or_of_a_sweep():
    spectrum = solve("-10sech(x)^2", within=(1, 2), prove=True)
    assert not (spectrum or spectrum.completeness.proved)
    assert "No level is sought in the continuous spectrum" in str(spectrum)
    with pytest.raises(InputError, match='only solve and audit take index "all"'):
        sweep("-g*sech(x)^2", {"g": [1, 2]}, index="all")


def proved_file(*request):
    done = invoke("solve", *request, "--digits", 12, "--prove", "--format", "json")
    return json.loads(done.stdout)


def checked(document):
    done = invoke("check", "-", input=json.dumps(document))
    return done.returncode, done.stdout.splitlines()[-1]


def test_check_proves_a_list_complete_again():
    everything = proved_file("-10sech(x)^2", "--index", "all")
    assert checked(everything) == (0, "completeness below 0: proved")
    empty = proved_file("x^2", "--within", 1.5, 2)
    assert checked(empty) == (0, "completeness between 1.5 and 2: proved")
    levels, claim = everything["eigenvalues"], everything["completeness"]
    # A short list in a smaller window is true, but must not read as the claim for all levels.
    shrunk = {"eigenvalues": levels[:2], "completeness": claim | {"within": ["-inf", "-1"]}}
    assert checked(everything | shrunk) == (0, "completeness below -1: proved")
    hidden = {"eigenvalues": levels[:2], "completeness": claim | {"margin": "5"}}
    assert checked(everything | hidden)[1].endswith("no level 1 is below -5")
    for change in (
        {"eigenvalues": levels[:2]},
        {"eigenvalues": levels[::2]},
        {"eigenvalues": levels[1:], "completeness": claim | {"first": 1}},
        {"eigenvalues": levels[1:], "completeness": claim | {"first": 1, "within": ["-8", "0"]}},
        {"completeness": claim | {"within": ["-7", "0"]}},
        {"completeness": claim | {"within": ["-8", "-1"]}},
    ):
        status, line = checked(everything | change)
        assert (status, line[:20]) == (1, "completeness: FAILED")


def test_check_names_the_margin_and_refuses_to_drop_it():
    critical = proved_file("-delta(x - 1)", "--interval", 0, "inf", "--index", "all")
    assert "not checked: energies within 1.0e-12 of the threshold" in checked(critical)[1]
    critical["completeness"]["margin"] = None
    assert checked(critical)[0] == 1
