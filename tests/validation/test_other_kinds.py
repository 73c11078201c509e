"""The answers that the crosscheck has for its other kinds, and that its judge can fail on each."""

from dataclasses import replace
from random import Random

import mpmath
import numpy as np
import pytest
from mpmath import mpf
from scipy.interpolate import CubicSpline

import hpsinc

import lattices
import media
import orthogonal
import traced
from chains import Chain, Link
from draws import KINDS, judge, kind_of, of_family
from published import is_refuted
from roots import WORKING_DIGITS


@pytest.fixture(autouse=True)
def working_digits():
    with mpmath.workdps(WORKING_DIGITS):
        yield


def link(lower, upper, q=(0,), delta=0):
    return Link(mpf(lower), mpf(upper), mpf(1), [mpf(c) for c in q], [mpf(1)], mpf(delta))


def test_a_ramp_has_airys_levels():
    """Between its third zero and its first, Ai has one more."""
    with mpmath.workdps(70):
        first, third = mpmath.airyaizero(1), mpmath.airyaizero(3)
    assert abs(Chain([link(0, first - third, q=(0, 1))]).level(1) + third) < 1e-65


def test_a_cell_counts_a_double_level_twice():
    chain = Chain([link(0, 1)], phase=mpf(0))
    for index, waves in enumerate([0, 1, 1, 2]):
        assert abs(chain.level(index) - (2 * mpmath.pi * waves) ** 2) < 1e-65
    assert chain.wave(1, chain.level(1)) is None


def test_a_delta_binds_one_exponential():
    chain = Chain([link("-inf", 1, delta=-8), link(1, 2), link(2, "inf")])
    wave = chain.wave(0, chain.level(0))
    assert chain.bound_levels == 1
    assert abs(wave.at(mpf(0), 0) - 2 * mpmath.exp(-4)) < 1e-58
    assert abs(wave.at(mpf(1), 1) + 8) < 1e-58


def test_the_spline_is_scipys():
    x, y = [0, 1, 3, 4, 7, 7.5], [2, -1, 0, 5, 1, 3]
    pieces = media.interpolant([mpf(v) for v in x], [mpf(v) for v in y], "cubic")
    assert np.array(pieces, dtype=float) == pytest.approx(CubicSpline(x, y).c[::-1].T, abs=1e-12)


def test_two_draws_in_five_are_of_the_other_kinds():
    kinds = [kind_of(0, number) for number in range(2000)]
    assert set(kinds) == {"separated", *KINDS}
    assert kinds.count("separated") == pytest.approx(1200, abs=60)


def ground_state(family, seed, with_functions):
    case = of_family(Random(seed), family, with_functions)
    return replace(case, indices=[0], options={"digits": 14})


@pytest.mark.parametrize(
    "family", [lattices.mathieu, media.crystal, media.mirrored_deltas, media.table, traced.ramps]
)
def test_a_wrong_level_is_caught(family):
    case = ground_state(family, 1, with_functions=False)
    assert judge(case).verdict == "right"
    known = replace(case.known, level=lambda k: case.known.level(k) * (1 + mpf(1e-12)))
    assert judge(replace(case, known=known)).verdict == "wrong"


@pytest.mark.parametrize("family", [orthogonal.oscillator, lattices.rotor])
@pytest.mark.parametrize("fault", [None, "value", "derivative", "integral"])
def test_a_wrong_function_is_caught(family, fault):
    case = ground_state(family, 1, with_functions=True)
    true = case.known.functions

    def wave(k):
        errors = [
            1e-9 * (fault == name) * true.wave(k).size(n)
            for n, name in enumerate(("value", "derivative"))
        ]
        return true.wave(k)._replace(at=lambda x, n: true.wave(k).at(x, n) + errors[n])

    def element(j, k):
        return true.element(j, k) + 1e-12 * (fault == "integral")

    known = replace(case.known, functions=replace(true, wave=wave, element=element))
    assert judge(replace(case, known=known)).verdict == ("wrong" if fault else "right")


def test_a_refused_integral_is_a_refused_draw():
    case = ground_state(orthogonal.oscillator, 1, with_functions=True)
    known = replace(case.known, functions=replace(case.known.functions, operator="1/x**2"))
    assert judge(replace(case, known=known)).verdict == "refused"


@pytest.mark.parametrize("shift", [-3, 0, 3])
def test_a_level_that_misses_its_error_is_refuted(shift):
    (level,) = hpsinc.solve("x^2", 1, digits=12)
    assert is_refuted(replace(level, value=3 + shift * level.error)) == bool(shift)
