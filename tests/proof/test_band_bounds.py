"""Each bound behind the steps across a table's rows, alone."""

from fractions import Fraction
from functools import reduce

import pytest
from flint import acb, arb, arb_mat, fmpq

from hpsinc import Problem, Tabulated
from hpsinc.backends.precision import ball_precision, fraction_to_ball
from hpsinc.expressions.evaluation import value_at
from hpsinc.expressions.syntax.parser import parse
from hpsinc.problem.parts import parts_of
from hpsinc.proof import bands
from hpsinc.proof.outline import outline_of
from hpsinc.shooting.taylor.pacing import Pace
from hpsinc.shooting.taylor.steps import Window

START, STOP = fmpq(0), fmpq(1)


@pytest.fixture(autouse=True)
def ample_balls():
    with ball_precision(200):
        yield


def uniform_band():
    """p = 1/4, q = 0 and w = 1, on 32 rows."""
    zeros = Tabulated([Fraction(n, 32) for n in range(33)], [0] * 33, "step")
    (band,) = outline_of(Problem(zeros, p="1/4")).bands.values()
    return band


def window(lower, upper):
    return Window(Fraction(lower), Fraction(upper), -30)


def parts(p="1", q="0", w="1", bits=16):
    return parts_of([parse(text, {}) for text in (p, q, w)], START, STOP, bits)


def transfer(length, r, g):
    angle = length * acb(r * g).sqrt()
    even, odd = angle.cosh().real, length * (angle.sinh() / angle).real
    return arb_mat([[even, odd * r], [odd * g, even]])


def product(steps, offset):
    matrices = (arb_mat(2, 2, [entry(offset) for entry in step]) for step in steps)
    return reduce(lambda before, after: after * before, matrices)


def holds_uniform_matrix(band, energies, energy):
    found = product(band.steps(energies, START, STOP), energies.offset(Fraction(energy)))
    return found.contains(transfer(1, 4, -fraction_to_ball(Fraction(energy))))


@pytest.mark.parametrize("upper", ["2.468", "9.871", "39.48"])  # just past π²/4, π² and 4π²
def test_no_merged_step_holds_two_zeros(upper):
    energies = window(Fraction(upper) * Fraction(4, 5), upper)
    steps = uniform_band().steps(energies, START, STOP)
    assert len(steps) <= 8
    assert all(step.b(energies.offset(energies.upper)) > 0 for step in steps)


@pytest.mark.parametrize("terms", [1, 2, 5])
def test_terms_left_out_of_a_merged_step_are_in_its_radius(monkeypatch, terms):
    monkeypatch.setattr(bands, "_terms", lambda *_: terms)
    band = uniform_band()
    assert all(holds_uniform_matrix(band, window(-1, 1), energy) for energy in (-1, "1/9", 1))


@pytest.mark.parametrize("ends", [(1, 2), (-2, -1), (30, 31), (-31, -30)])
def test_steps_are_not_used_outside_their_window(ends):
    band = uniform_band()
    band.expect(Window(Fraction(-1, 10**6), Fraction(1, 10**6), -40))
    assert all(holds_uniform_matrix(band, window(*ends), energy) for energy in ends)


def test_a_narrow_window_is_placed_within_the_wide_one():
    band = uniform_band()
    band.expect(window(-8, 24))
    assert all(holds_uniform_matrix(band, window(3, 4), energy) for energy in (3, 4))


@pytest.mark.parametrize("energy", [-7, 7])
@pytest.mark.parametrize("q", ["x", "-x"])
def test_a_node_bounds_every_part(q, energy):
    p, w = "2 - x if x < 0.5 else 1 - x/2", "1 + x if x < 0.5 else 3x"
    node = bands._Node(parts(p, q, w))
    least, most = node.g(arb(energy))
    for x in (arb(0), arb(0.25), arb(1)):
        assert least <= value_at(parse(f"{q} - ({energy})*({w})", {}), x) <= most
        assert not node.slackness * value_at(parse(p, {}), x) < 1


@pytest.mark.parametrize("name", "pqw")
@pytest.mark.parametrize("arms", [(2, 9), (9, 2)])
def test_a_sliver_holds_both_arms_at_every_energy(name, arms):
    found = parts(**{name: "{} if x^2 < 1/2 else {}".format(*arms)})
    assert [part.functions is None for part in found] == [False, True, False]
    sweep, joint = bands._Sweep(window(1, 3), lambda _: bands._Node(found), Pace), arb(0.5).sqrt()
    for energy in (1, 3):
        truth = arb_mat([[1, 0], [0, 1]])
        for length, arm in zip((joint - found[1].lower, found[1].upper - joint), arms, strict=True):
            p, q, w = ({"p": 1, "q": 0, "w": 1} | {name: arm}).values()
            truth = transfer(length, 1 / arb(p), arb(q - energy * w)) * truth
        steps = sweep.steps(sweep.root, found[1].lower, found[1].upper)
        assert product(steps, sweep.window.offset(Fraction(energy))).contains(truth)


@pytest.mark.parametrize(
    "coefficients",
    [
        {"w": "x - 1e-30"},
        {"w": "1 - 1e-30 - x"},
        {"w": "(x - 1/3)^2 - 1e-60"},
        {"w": "-1 if (x^2 - 1/2)^2 < 1e-60 else 1"},
        {"p": "-1 if (x^2 - 1/2)^2 < 1e-60 else 1"},
        {"p": "x"},
        {"q": "1/(x^2 - 1/2)"},
    ],
    ids=str,
)
def test_a_flaw_thinner_than_a_sliver_is_noticed(coefficients):
    assert parts(**coefficients) is None


@pytest.mark.parametrize("height", [100, 10**4])
def test_a_barrier_in_a_band_has_no_dip(height):
    dip = Tabulated([Fraction(n, 32) for n in range(33)], [1] * 9 + [-1] + [1] * 23, "linear")
    (band,) = outline_of(Problem(f"{height}V(x)", params={"V": dip})).bands.values()
    found = band.stretches(Fraction(0), None, START, STOP, 64)
    assert [part.barrier for part in found] == [True, False, True]
    assert found[1].lower <= fmpq(17, 64) and fmpq(19, 64) <= found[1].upper
