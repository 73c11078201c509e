"""Eigenfunctions by shooting alone, from the solver's estimate."""

import numpy as np
import pytest

import hpsinc
from hpsinc import Problem, Tabulated
from hpsinc.eigenfunctions.shots import Shots
from hpsinc.solver.eigenfunctions import eigenfunction_of

from support import HALF_LINE


def shots(problem, index):
    level = eigenfunction_of(problem, index, 13).level
    return Shots(level.equation, [level], 13)


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize(
    ("problem", "span"),
    [(Problem("(x - 1)^2"), (-1.5, 3.5)), (Problem("-2/x", interval=HALF_LINE), (0.5, 25))],
)
def test_arrays_on_mirrored_and_logarithmic_legs_agree_with_the_meshes(problem, span, order):
    x = np.linspace(*span, 30)
    truth = hpsinc.solve(problem, 3, digits=12)[0].eigenfunction(x, order)
    assert shots(problem, 3).doubles(x, order).real == pytest.approx(truth, abs=1e-11)


@pytest.mark.parametrize("index", [0, 1])
def test_a_tilt_below_the_digits_chooses_the_well(index):
    x = np.array([-(20**0.5), 20**0.5])
    values = abs(shots(Problem("x^4 - 40x^2 + 1e-30x"), index).doubles(x, 0))
    assert values[index] > 1 > 1e-12 > values[1 - index]


def test_a_symmetric_table_keeps_a_close_pair_spread_over_both_wells():
    x = np.arange(-8, 9) / 4
    pair = hpsinc.solve(Tabulated(x, 4000 * abs(abs(x) - 1), "linear"), [0, 1], digits=12)
    (a, b), (c, d) = (level.eigenfunction([-1.0, 1.0]) for level in pair)
    assert a > 1 and [b, c, -d] == pytest.approx([a] * 3, abs=1e-11)
