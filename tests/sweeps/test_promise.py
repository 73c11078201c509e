"""Problems that change under a sweep, so that what holds at one point is false at another."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hpsinc
from hpsinc import InputError, NoSuchEigenvalueError, solve, sweep

WAYS = pytest.mark.parametrize(
    "way", [{"backend": "float64"}, {"digits": 30}], ids=["doubles", "30 digits"]
)


def assert_right(spectrum, exact):
    assert len(spectrum) == len(exact)
    for level, value in zip(spectrum, exact, strict=True):
        size = max(abs(value), 1) * 10.0 ** -(spectrum.digits or 9)
        assert abs(level.value - value) <= level.error < size


def assert_as_solved(spectrum, indices):
    """A single solve shares no mesh with the sweep, and has ten digits more."""
    single = solve(spectrum.problem, indices, digits=(spectrum.digits or 15) + 10)
    assert_right(spectrum, [level.value for level in single])
    assert [level.parity for level in spectrum] == [level.parity for level in single]


@WAYS
def test_a_distant_narrow_well_takes_over_the_ground_state(way):
    depths = [0, 20, 40, 60, 80, 100, 120, 400]
    result = sweep("x^2 - g*exp(-16(x - 11)^2)", {"g": depths}, range(2), **way)
    assert result.values[:-1] == pytest.approx(np.tile([1, 3], (7, 1)))
    assert result.values[-1, 0] < -200
    assert_as_solved(result[-1], range(2))


def test_a_well_that_is_deep_only_between_the_ends_of_the_range():
    q = "x^2 - 400exp(-1e4(g - 0.37)^2 - 16(x - 11)^2)"
    result = sweep(q, {"g": "0:1:0.01"}, backend="float64")
    assert np.flatnonzero(result.values[:, 0] < 0.9).tolist() == [37]
    assert_as_solved(result[37], [0])


@WAYS
def test_a_level_leaves_for_the_continuum(way):
    result = sweep("-l(l + 1)sech(x)^2", {"l": "3.5:1.5:-1/4"}, range(3), **way)
    for spectrum, order in zip(result, result.params["l"], strict=True):
        assert_right(spectrum, [-((order - k) ** 2) for k in range(3) if k < order])
    causes = {point: type(error) for point, error in result.failures.items()}
    assert causes == dict.fromkeys([6, 7, 8], NoSuchEigenvalueError)


@WAYS
def test_symmetry_holds_at_one_value_only(way):
    result = sweep("(x^2 - 6)^2 + c*x", {"c": "-3e-7:3e-7:1e-7"}, range(2), **way)
    assert [s[1].parity for s in result] == [None, None, None, "odd", None, None, None]
    for point in (0, 3, 4):
        assert_as_solved(result[point], range(2))


@WAYS
def test_an_end_turns_singular(way):
    result = sweep("x^2 + c/x^2", {"c": "-3/8:3/4:1/8"}, range(2), interval=(0, "inf"), **way)
    assert {point: type(error) for point, error in result.failures.items()}.keys() == {0}
    assert isinstance(result.failures[0], InputError)
    for point, c in list(enumerate(result.params["c"]))[1:]:
        assert_right(result[point], [4 * k + 2 + mpmath.sqrt(4 * c + 1) for k in range(2)])


@WAYS
def test_a_jump_moves(way):
    result = sweep("0 if x < a else 200", {"a": "1/2:3/2:1/8"}, range(2), interval=(0, 2), **way)
    for spectrum, a in zip(result, map(mpmath.mpf, result.params["a"]), strict=True):

        def angle(k, a=a):
            decay = mpmath.sqrt(200 - k * k)
            return k * a + mpmath.atan(k * mpmath.tanh(decay * (2 - a)) / decay)

        roots = (mpmath.findroot(lambda k, n=n: angle(k) - n * mpmath.pi, 3 / a) for n in (1, 2))
        assert_right(spectrum, [k * k for k in roots])


def test_the_bands_of_a_free_particle_touch_at_the_edges():
    options = {"interval": (0, "2pi"), "phase": "2pi*k", "backend": "float64"}
    result = sweep("0", {"k": "-1/2:1/2:1/16"}, range(4), **options)
    for spectrum, k in zip(result, result.params["k"], strict=True):
        assert_right(spectrum, sorted((k + n) ** 2 for n in range(-3, 4))[:4])


FAMILIES = [
    ("x^2 + g*x^4", {}),
    ("x^4 - g*x^2 + x/10", {}),
    ("-(g + 1)*exp(-x^2)", {}),
    ("g/x^2 - 2/x", {"interval": (0, "inf")}),
    ("x", {"interval": (0, "1 + g"), "left": ("g", 1)}),
    ("g*cos(2x)", {"interval": (0, "pi"), "p": "1 + g*x/10"}),
    ("g*cos(x)", {"interval": (0, "2pi"), "phase": "g"}),
]


@settings(max_examples=10)
@given(
    st.sampled_from(FAMILIES),
    st.floats(0, 8),
    st.integers(-6, 1),
    st.sets(st.integers(0, 4), min_size=1, max_size=3),
    st.sampled_from([{"backend": "float64"}, {"digits": 9}, {"digits": 32}]),
    st.integers(0, 5),
)
def test_a_sweep_agrees_with_single_solves(family, start, decade, indices, way, point):
    (q, options), values = family, np.round(start + np.arange(6) * 10.0**decade / 4, 8)
    spectrum = sweep(q, {"g": values}, indices, **options, **way)[point]
    try:
        single = solve(q, indices, params={"g": values[point]}, **options, **way)
    except hpsinc.NoSuchEigenvalueError as error:
        single = error.best or []
    assert [level.index for level in spectrum] == [level.index for level in single]
    for ours, theirs in zip(spectrum, single, strict=True):
        assert abs(ours - theirs) <= ours.error + theirs.error
        assert ours.parity == theirs.parity
