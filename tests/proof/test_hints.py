"""Cuts, paces and centres are only proposals. A bad one may end a proof, but never falsify it."""

import math
from contextlib import nullcontext
from dataclasses import replace
from fractions import Fraction

import pytest
from flint import fmpq

from hpsinc import Problem, ProofError, Tabulated, solve
from hpsinc.backends.precision import to_fraction
from hpsinc.expressions.tree import ONE, ZERO, X
from hpsinc.problem import analysis
from hpsinc.proof import attempts, bracket
from hpsinc.proof.barriers import Span, Zone, check_cuts
from hpsinc.proof.bracket import Prover
from hpsinc.proof.course import Outlook
from hpsinc.proof.narrowing import narrowed
from hpsinc.proof.outline import outline_of
from hpsinc.proof.shots import FalseClaimError, Run, Shot
from hpsinc.shooting.taylor.decisions import UndecidedError
from hpsinc.shooting.taylor.pacing import Pace
from hpsinc.shooting.taylor.stepper import Coefficients, Stepper
from hpsinc.shooting.taylor.steps import Window

NEAR = Fraction(1, 10**12)
# A well from 2 to 4, and at 7 a point that no barrier may pass.
PARTS = [
    Zone(None, 2, True),
    Zone(2, 4, False),
    Zone(4, 7, True),
    Zone(7, 7, False),
    Zone(7, 9, True),
]


def prover_of(problem):
    return Prover(outline_of(problem))


def assert_proved_and_no_other(prover, index, level, width=NEAR):
    prover.prove(index, level - width, level + width)
    for shift in (1, -3):
        with pytest.raises(FalseClaimError):
            prover.prove(index, level + shift * width, level + (shift + 2) * width)


@pytest.mark.parametrize(
    ("spans", "held", "sound"),
    [
        ([(1, 5), (6, 8)], (False, False), True),
        ([(None, 5), (6, None)], (True, True), True),
        ([(None, None)], (True, False), True),
        ([], (False, False), False),
        ([(1, 5)], (False, False), False),
        ([(6, None)], (False, False), False),
        ([(None, 1), (5, None)], (False, False), False),
        ([(2, 8)], (False, False), False),
        ([(1, 3), (6, 8)], (False, False), False),
        ([(1, 7)], (False, False), False),
        ([(1, 5), (7, 8)], (False, False), False),
        ([(1, 6), (5, 8)], (False, False), False),
        ([(1, 8), (1, 8)], (False, False), False),
        ([(1, None), (None, 8)], (False, False), False),
        ([(1, None)], (True, False), False),
        ([(None, 8)], (False, True), False),
    ],
    ids=str,
)
def test_only_barriers_may_be_cut_out(spans, held, sound):
    spans = [Span(*span) for span in spans]
    if sound:
        check_cuts(spans, PARTS, held)
    else:
        with pytest.raises(UndecidedError):
            check_cuts(spans, PARTS, held)


def test_cuts_that_leave_out_a_well_prove_nothing(monkeypatch):
    class Forgetful(bracket.Cuts):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.spans = self.spans[-1:]

    prover = prover_of(Problem("10^6*min((x + 3)^2, (x - 3)^2 + 1/1000)"))
    assert_proved_and_no_other(prover, 1, Fraction(2000))
    monkeypatch.setattr(bracket, "Cuts", Forgetful)
    with pytest.raises(ProofError, match="undecided"):
        prover.prove(0, 2000 - NEAR, 2000 + NEAR)


@pytest.mark.parametrize("stop", [-1, 0, 2])
def test_a_step_that_leaves_its_range_is_refused(stop):
    window = Window(Fraction(0), Fraction(0), -30)
    pace = Pace(window, 64)
    pace.propose = lambda *_: (fmpq(stop), 256)
    with pytest.raises(UndecidedError):
        next(Stepper(Coefficients(ONE, X, ONE), window, pace).steps(fmpq(0), fmpq(1)))


def test_a_reckless_pace_loses_no_zero(monkeypatch):
    precision = Pace.precision
    monkeypatch.setattr(Pace, "precision", lambda *given: precision(*given[:-1], math.inf))
    assert_proved_and_no_other(prover_of(Problem(0, interval=(0, "pi"))), 9, Fraction(100))


@pytest.mark.parametrize(
    ("problem", "level"),
    [
        (Problem("x^2 - 2x"), 0),
        (Problem(0, interval=(-1, 1), left="neumann", w="pi^2"), Fraction(1, 16)),
        (Problem(0, interval=(-1, 3), w="pi^2"), Fraction(1, 16)),
    ],
)
def test_a_false_centre_is_not_believed(problem, level):
    prover = Prover(replace(outline_of(problem), centre=ZERO))
    assert_proved_and_no_other(prover, 0, Fraction(level))


@pytest.mark.parametrize("rate", [Fraction(-1), Fraction(0), Fraction(1, 3), Fraction(2)])
def test_no_outlook_puts_the_growing_solution_for_the_decaying_one(monkeypatch, rate):
    """With λ = k² - 50 = -κ², level 1 has k·cot(k) = -κ at -20.7. The other sign is at -36.4."""
    monkeypatch.setattr(bracket, "outlook", lambda *_: Outlook(False, True, rate))
    prover = prover_of(Problem("-50 if x < 1 else 0", interval=(0, "inf")))
    with pytest.raises(ProofError):
        prover.prove(1, Fraction(-40), Fraction(-30))
    with nullcontext() if rate > 0 else pytest.raises(ProofError, match="undecided"):
        prover.prove(1, Fraction(-21), Fraction(-20))


@pytest.mark.parametrize("phase", ["0", "1", "pi"])
@pytest.mark.parametrize(
    ("q", "index", "level"),
    [
        ("10^8*(x - 1)^2", 3, 70_000),  # inside the cell
        ("10^8*min(x^2, (x - 3)^2)", 3, 70_000),  # across its ends
        ("10^8*min(x^2, (x - 3)^2, (x - 1)^2 + 1/10^4)", 1, 20_000),  # both
        ("10^8 - 2000delta(x)", 0, 10**8 - 10**6),  # a delta that binds at the ends
    ],
)
def test_a_cell_is_cut_in_its_barriers(q, index, level, phase):
    prover, level = prover_of(Problem(q, interval=(0, 3), phase=phase)), Fraction(level)
    assert_proved_and_no_other(prover, index, level)
    with pytest.raises(FalseClaimError):
        prover.prove(index + 1, level - NEAR, level + NEAR)
    runs = prover.shot(Window(level, level, -40), 128, 30.0)._runs
    assert all(isinstance(run, Run) for run in runs)


@pytest.mark.parametrize(("q", "phase"), [("1e12cos(x)", "0"), ("-1e12cos(x)", "1")])
def test_a_deep_cosine_is_solved_as_one_well(q, phase):
    (level,) = solve(q, interval=(0, "2pi"), phase=phase, digits=15, prove=True)
    # The oscillator, and its first correction; the next is below 1e-7.
    assert float(level) == pytest.approx(-1e12 + math.sqrt(1e12 / 2) - 1 / 16, abs=1e-3)


def test_a_well_across_singular_ends_of_a_cell_is_one_run():
    cell = Problem("10^5*min(sqrt(x), 2sqrt(3 - x))", interval=(0, 3), phase=1)
    line = Problem("10^5*sqrt(x) if x > 0 else 2*10^5*sqrt(-x)", interval=(-1, 1))
    for level in solve(line, range(2), digits=20):
        assert_proved_and_no_other(prover_of(cell), level.index, to_fraction(level.value))


def test_cuts_that_are_too_near_do_not_hide_the_width_of_a_band(monkeypatch):
    edges = [Problem("30cos(x)", interval=(0, "2pi"), phase=phase) for phase in ("0", "pi")]
    lowest, highest = (to_fraction(solve(edge)[0].value) for edge in edges)
    assert highest - lowest > 3 * NEAR
    monkeypatch.setattr(attempts, "_CUT_BITS", -55)
    for edge, level, other in zip(edges, (lowest, highest), (highest, lowest), strict=True):
        assert_proved_and_no_other(prover_of(edge), 0, level, NEAR / 10)
        with pytest.raises(FalseClaimError):
            prover_of(edge).prove(0, other - NEAR, other + NEAR)


def test_a_cluster_is_not_bisected_for_every_bit(monkeypatch):
    """Three wells, whose lowest levels agree to 300 bits."""
    prover = prover_of(Problem("10^4*min((x + 3)^2, x^2, (x - 3)^2)"))
    energies, meet = set(), Shot.meet

    def counted(shot, index, energy, neumann):
        energies.add(energy)
        return meet(shot, index, energy, neumann)

    monkeypatch.setattr(Shot, "meet", counted)
    monkeypatch.setattr(attempts, "_CUT_BITS", 300)  # so that they are one run
    lower, upper = narrowed(prover, 1, (Fraction(9999, 100), Fraction(10003, 100)), -100)
    assert lower < 100 < upper
    assert len(energies) < 30


def test_the_band_of_another_table_proves_nothing():
    flat, raised = (Problem(Tabulated(range(11), [height] * 11)) for height in (0, 5))
    level = Fraction(5 + math.pi**2 / 100)
    prover_of(raised).prove(0, level - NEAR, level + NEAR)
    mixed = Prover(replace(outline_of(flat), bands=outline_of(raised).bands))
    with pytest.raises(ProofError):
        mixed.prove(0, level - NEAR, level + NEAR)


def test_a_knot_that_the_analysis_missed_proves_nothing(monkeypatch):
    knots = analysis.knots_within
    monkeypatch.setattr(analysis, "knots_within", lambda *a: [x for x in knots(*a) if x != 5])
    barrier = Problem(Tabulated(range(31), [0] * 5 + [100] + [0] * 25, kind="step"))
    without_it = Fraction(math.pi**2 / 900)
    with pytest.raises(ProofError):
        prover_of(barrier).prove(0, without_it - NEAR, without_it + NEAR)
