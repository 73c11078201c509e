"""Periodic, antiperiodic and Bloch conditions: levels, proofs and matrices."""

import json
import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.linalg
import scipy.special
from hypothesis import given, settings
from hypothesis import strategies as st

import hpsinc
from hpsinc import InputError, Problem, ProofError, Tabulated, discretize, solve
from hpsinc.backends.precision import to_ball, to_fraction
from hpsinc.effort import allowance
from hpsinc.estimates import Estimate
from hpsinc.problem.analysis import analyse
from hpsinc.problem.cell import period_landmarks, shares
from hpsinc.proof.bracket import prove_enclosure
from hpsinc.proof.results import check_result
from hpsinc.shooting.counting.counts import MagnusCounter
from hpsinc.shooting.counting.location import Locator
from hpsinc.shooting.counting.opinion import doubted
from hpsinc.shooting.counting.transfer import Trials
from hpsinc.sinc.fourier.levels import RingLevels
from hpsinc.sinc.fourier.matrices import sampled_cell, size_for
from hpsinc.solver.methods import periodic, taylor
from hpsinc.testing import periodic_problems, solvable_problems

from support import array, assert_right, sampled

CELL = {"interval": (0, "pi")}
MATHIEU = Problem("10cos(2x)", periodic=True, **CELL)
FREE = Problem("0", periodic=True, **CELL)
few = settings(max_examples=4)


def changed(problem, **changes):
    return Problem(**problem.arguments() | changes)


def assert_same(levels, others):
    for one, other in zip(levels, others, strict=True):
        assert abs(one - other) <= one.error + other.error


def test_mathieu_characteristic_values():
    a, b = scipy.special.mathieu_a, scipy.special.mathieu_b
    for phase, truths in (
        (0, [a(0, 5), b(2, 5), a(2, 5), b(4, 5), a(4, 5)]),
        ("pi", [b(1, 5), a(1, 5), b(3, 5), a(3, 5), b(5, 5)]),
    ):
        levels = solve(changed(MATHIEU, phase=phase), range(5), backend="float64")
        assert levels.values == pytest.approx(truths, rel=1e-12)
        assert [level.parity for level in levels] == [None] * 5


@settings(max_examples=8)
@given(solvable_problems(families=("free-particle", "lame")))
def test_closed_forms_are_found_and_proved(case):
    for level in solve(case.problem, case.levels, digits=20, prove=True):
        assert_right(level, case.levels[level.index])


def test_a_gap_far_below_the_doubles():
    """Levy and Keller: gap n of 2h·cos(2x) is 8(h/4)ⁿ/(n - 1)!², but for a part of order h²/n²."""
    low, high = solve(MATHIEU, [39, 40], digits=100)
    assert float(high - low) == pytest.approx(
        8 * 1.25**40 / math.factorial(39) ** 2, rel=1e-3, abs=0
    )


@pytest.mark.parametrize("phase", ["0", "pi", "1", "1e-12", "-7"])
@pytest.mark.parametrize("breakpoints", [(), (1,)])
def test_plane_waves_by_sinc_and_by_steps(phase, breakpoints):
    turn = mpmath.mpf(1) if phase == "pi" else mpmath.mpf(phase) / mpmath.pi
    truths = sorted(1 + (2 * m + turn) ** 2 for m in range(-4, 5))
    for level in solve("1", range(3), phase=phase, breakpoints=breakpoints, **CELL):
        assert_right(level, truths[level.index])


def test_kronig_penney():
    def excess(energy):
        k, r = mpmath.sqrt(energy), mpmath.sqrt(50 - energy)
        mixed = (r / k - k / r) / 2 * mpmath.sin(k) * mpmath.sinh(r / 2)
        return (mpmath.cos(k) * mpmath.cosh(r / 2) + mixed).real - mpmath.cos(1)

    for level in solve("0 if x < 1 else 50", range(4), interval=(0, "3/2"), phase=1):
        assert_right(level, mpmath.findroot(excess, (6, 23.5, 46, 79)[level.index]))


@pytest.mark.parametrize("p", ["sqrt(x)", "1 + x"])
def test_p_need_not_match_or_stay_positive_at_the_ends(p):
    """With w = 1/p, the particle is free in ∫dx/p."""
    length = 2 if p == "sqrt(x)" else mpmath.log(2)
    levels = solve("0", range(2), p=p, w=f"1/({p})", interval=(0, 1), phase="pi", digits=15)
    for level in levels:
        assert_right(level, (mpmath.pi / length) ** 2)


def test_functions_and_tables_agree_with_their_expressions():
    truths = solve("abs(x - 1)", range(2), interval=(0, 3), phase=2, digits=14)
    table = Tabulated([0, 1, 3], [1, 0, 2], kind="linear")
    assert_same(solve(table, range(2), phase=2, digits=14), truths)
    rounded = solve(
        lambda x: math.fabs(x - 1), range(2), interval=(0, 3), phase=2, backend="float64"
    )
    assert_same(rounded, truths)
    assert rounded.errors.max() < 1e-12
    function = sampled(lambda x: 10 * mpmath.cos(2 * x))
    assert_same(solve(changed(MATHIEU, q=function), 1, digits=20), solve(MATHIEU, 1))


def test_a_table_of_a_dozen_rows_keeps_its_ends_joined():
    flat = Tabulated(range(12), [0] * 12, kind="step")
    levels = solve(flat, [1], phase="pi", digits=12, prove=True)
    assert_right(levels[0], (mpmath.pi / 11) ** 2)
    assert [verdict.failure for verdict in check_result(levels.export("json"))] == [None]


def test_rounded_samples_of_a_singular_function_keep_their_digits():
    (level,) = solve(lambda x: math.log(x), periodic=True, backend="float64", interval=(0, 1))
    assert_same([level], solve("log(x)", periodic=True, digits=15, interval=(0, 1)))
    assert level.error < 1e-12


@pytest.mark.parametrize(("q", "phase"), [("100cos(64x)", 0), ("-2e4cos(2x)", 1)])
def test_sinc_holds_high_harmonics_and_deep_wells(q, phase, monkeypatch):
    monkeypatch.delattr(taylor.TaylorSteps, "run")
    (level,) = solve(q, phase=phase, digits=12, **CELL)
    waves = 2 * np.arange(-160, 161) + phase / math.pi
    order, size = (32, 50) if phase == 0 else (1, -1e4)
    hill = np.diag(waves**2) + size * (np.eye(321, k=order) + np.eye(321, k=-order))
    assert float(level) == pytest.approx(np.linalg.eigvalsh(hill)[0], rel=1e-10)


def test_a_large_constant_costs_no_digits():
    for q in ("cos(2x)", "x"):
        (level,), (moved,) = (solve(t, 1, periodic=True, **CELL) for t in (q, f"1e20 + {q}"))
        assert abs(moved - level - 10**20) <= moved.error + level.error


@few
@given(periodic_problems(), st.sampled_from(["1/3", "-2", "pi/2"]))
def test_moving_the_cell_changes_nothing(problem, shift):
    moved = changed(problem, interval=(shift, f"{shift} + pi"))
    assert_same(solve(problem, range(4), digits=20), solve(moved, range(4), digits=20))


def test_moving_a_kink_to_the_ends_changes_nothing():
    one, other = (
        solve("5abs(sin(x))", range(3), interval=ends, phase=1, digits=15)
        for ends in ((0, "pi"), (-1, "pi - 1"))
    )
    assert_same(one, other)


@few
@given(periodic_problems(phases=("bloch",)))
def test_opposite_phases_agree(problem):
    opposite = changed(problem, phase=f"-{problem.phase}")
    assert_same(solve(problem, range(4), digits=20), solve(opposite, range(4), digits=20))


@few
@given(periodic_problems(phases=("periodic",)))
def test_two_cells_have_the_periodic_and_antiperiodic_levels(problem):
    both = [*solve(problem, range(3)), *solve(changed(problem, phase="pi"), range(2))]
    assert_same(solve(changed(problem, interval=(0, "2pi")), range(5)), sorted(both))


@few
@given(periodic_problems(smooth=False, schrodinger=True))
def test_levels_lie_between_neumann_and_dirichlet(problem):
    joined = solve(problem, range(3), digits=12).values
    lower, upper = (
        solve(problem.q, range(3), left=end, right=end, backend="float64", **CELL).values
        for end in ("neumann", "dirichlet")
    )
    assert (lower - 1e-10 <= joined).all() and (joined <= upper + 1e-10).all()


@pytest.mark.parametrize("index", range(5))
def test_a_double_level_is_proved_at_its_two_indices_only(index):
    bounds = 4 - Fraction(1, 10**40), 4 + Fraction(1, 10**40)
    if index in (1, 2):
        prove_enclosure(FREE, index, *bounds)
    else:
        with pytest.raises(ProofError, match="the claim is false"):
            prove_enclosure(FREE, index, *bounds)


def test_check_judges_the_phase_and_the_parity_too():
    def failures(change):
        document = json.loads(text)
        change(document)
        return [bool(verdict.failure) for verdict in check_result(json.dumps(document))]

    text = solve(FREE, range(3), prove=True).export("json")
    assert failures(lambda d: None) == [False] * 3
    assert failures(lambda d: d["problem"].update(phase="1e-10")) == [True] * 3
    assert failures(lambda d: d["eigenvalues"][0].update(parity="even")) == [True, False, False]
    tiny = solve(changed(FREE, q="1e-32 - 4"), [1, 2], prove=True).export("json")
    assert [verdict.failure for verdict in check_result(tiny)] == [None] * 2


def test_the_second_opinion_counts_double_levels():
    claims = [(0, 0), (1, 4), (2, 4), (3, 4), (4, 16.001), (5, 36), (6, 64)]
    levels = [Estimate(k, to_ball(value), to_ball(1e-20), crowded=True) for k, value in claims]
    assert doubted(analyse(FREE), levels, [np.empty(0)]) == {3, 4, 6}


@pytest.mark.parametrize("phase", ["0", "pi", "1"])
def test_shooting_counts_the_levels_of_the_matrix(phase):
    problem = Problem("-60cos(2x + 1)", p="2 + sin(4x)", w="3 + cos(2x)", phase=phase, **CELL)
    pencil = discretize(problem, 50, backend="float64")
    values = scipy.linalg.eigvalsh(pencil.A, pencil.D2)[:8]
    counter = MagnusCounter(analyse(problem), [np.array([-1.0, 2.0])])
    counter.fit(values[0], values[-1])
    counter.halve()
    counter.halve()
    energies = np.concatenate([values - 1e-4, values + 1e-4])
    counts = counter.count(Trials(energies, 0 * energies, energies < 0))
    assert counts.tolist() == np.searchsorted(values, energies).tolist()


def test_landmarks_are_few_but_close_in_on_a_narrow_well():
    def widths(q):
        return np.diff(shares(*period_landmarks(analyse(changed(FREE, q=q)), 60)))

    assert 2 <= len(widths("cos(4x)")) <= 4
    assert widths("-exp(-1e6*sin(x - 1)^2)")[:-1].min() < 1e-2


@pytest.mark.parametrize("n", [1, 3])
@pytest.mark.parametrize("phase", ["0", "pi", "1", "-2"])
@pytest.mark.parametrize("angle", ["2x", "2x + 1"])
def test_the_transform_keeps_every_eigenvalue_of_an_aliased_mesh(angle, phase, n):
    problem = Problem(f"exp(3cos({angle}))", w="1/(2 + cos(2x))", phase=phase, **CELL)
    pencil = discretize(problem, n)
    refined, dense = (pencil.eigenvalues(range(pencil.size), method=m) for m in ("refine", "dense"))
    assert max(abs(one / other - 1) for one, other in zip(refined, dense, strict=True)) < 1e-27


@pytest.mark.parametrize("phase", ["0", "pi", "1"])
@pytest.mark.parametrize("angle", ["2x", "2x + 1"])
@pytest.mark.parametrize(
    ("term", "size"),
    [("0", 9), ("cos(38x)/10", 9), ("1e-9cos(40x)", 9), ("1e-30cos(162x)", 40), ("cos(42x)", 10)],
)
def test_a_coarser_pencil_shows_what_a_mesh_lacks(term, size, angle, phase):
    """Meshes that are too short, or that take a high harmonic for a low one."""
    equation = analyse(Problem(f"10cos({angle}) + {term}", phase=phase, **CELL))

    def nodes(modes):
        return sampled_cell(equation, size_for(equation, modes), 264)

    indices = list(range(5))
    pairs = RingLevels(nodes(size), 4).pairs(indices, 200, nodes(size - 2))
    truths = RingLevels(nodes(size + 60), 4).pairs(indices, 200)
    assert all(abs(pairs[k].value - truths[k].value) < 2 * pairs[k].error for k in indices)


@pytest.mark.parametrize("phase", ["0", "3pi", "1", "pi - 1e-3"])
@pytest.mark.parametrize(
    ("q", "units"),
    [
        ("1e-20cos(2x)", CELL),
        ("7 - 3000sin(x + 1)^2", CELL),
        ("1e-8(cos(2e9pi x) + sin(2e9pi x))", {"p": "1e-28", "w": 3, "interval": (1e-9, 2e-9)}),
    ],
)
def test_meshes_solve_a_single_cosine_in_any_units(q, units, phase, monkeypatch):
    monkeypatch.delattr(taylor.TaylorSteps, "run")
    problem = Problem(q, phase=phase, **units)
    for level in solve(problem, [0, 1, 8], digits=40):
        value, error = to_fraction(level.value), to_fraction(level.error)
        prove_enclosure(problem, level.index, value - error, value + error)


def test_meshes_part_levels_that_doubles_cannot(monkeypatch):
    monkeypatch.delattr(taylor.TaylorSteps, "run")
    near, levels = (solve(changed(MATHIEU, phase=t), [19, 20], digits=20) for t in ("1e-30", "0"))
    assert all(abs(one - other) < 1e-19 for one, other in zip(near, levels, strict=True))


def test_a_deep_well_is_confirmed_wherever_it_lies_in_the_cell():
    cell = {"interval": (0, "2pi"), "periodic": True}
    assert_same(solve("1e8sin(x)", **cell), solve("1e8cos(x)", **cell))


def test_a_phase_is_reduced_or_refused():
    turned = mpmath.nstr(mpmath.arg(mpmath.expj(10**499)), 50)
    assert_same(*(solve(changed(MATHIEU, phase=phase)) for phase in ("1e499", turned)))
    with pytest.raises(InputError, match="phase must be"):
        changed(MATHIEU, phase="1e1300")


def test_a_wrong_level_from_sinc_is_replaced(monkeypatch):
    def skipping(equation, indices, *rest):
        found = converge(equation, [k + 1 for k in indices], *rest)
        return [Estimate(f.index - 1, f.value, f.error, f.gap, True) for f in found]

    truths, converge = solve(MATHIEU, range(2)), periodic.converge_periodic
    monkeypatch.setattr(periodic, "converge_periodic", skipping)
    assert_same(solve(MATHIEU, range(2)), truths)


@pytest.mark.parametrize(("phase", "size"), [("0", 21), ("pi", 20), ("1", 21), ("-2", 20)])
def test_the_matrices_have_the_levels(phase, size):
    problem = changed(MATHIEU, phase=phase)
    pencil, truths = discretize(problem, 10, backend="float64"), solve(problem, range(4)).values
    assert pencil.size == size and pencil.h == pytest.approx(math.pi / size)
    assert pencil.symmetric == (phase in ("0", "pi")) == np.isrealobj(pencil.A)
    assert np.allclose(pencil.A, pencil.A.conj().T) and np.allclose(pencil.D2, np.eye(size))
    found = [np.linalg.eigvalsh(pencil.A)[:4]]
    found += [pencil.eigenvalues(range(4), method=method) for method in ("refine", "dense")]
    if pencil.symmetric:
        found.append(
            sorted(v for a, _ in pencil.split().values() for v in np.linalg.eigvalsh(a))[:4]
        )
    for values in found:
        assert values == pytest.approx(truths, rel=1e-11)


def test_a_complex_pencil_at_full_precision():
    pencil = discretize(changed(MATHIEU, phase=1, w="2 + sin(2x)"), 2)
    (refined,), (dense,) = (pencil.eigenvalues(1, method=m) for m in ("refine", "dense"))
    assert abs(refined - dense) < 1e-28
    assert abs(mpmath.det(pencil.A - refined * pencil.D2)) < 1e-22
    assert array(pencil.D2).shape == (5, 5)


@pytest.mark.parametrize(
    ("work", "cause"),
    [
        (lambda: changed(FREE, left="neumann"), "takes no left condition"),
        (lambda: changed(FREE, right="dirichlet"), "takes no right condition"),
        (lambda: changed(FREE, periodic=False), "periodic is False"),
        (lambda: Problem("0", left="antiperiodic", **CELL), "give `periodic` or a `phase`"),
        (lambda: Problem("cos(x)", periodic=True), "needs a finite interval"),
        (lambda: Problem("0", phase=1, interval=(0, "inf")), "needs a finite interval"),
        (lambda: changed(FREE, phase="x"), "must be a constant"),
        (lambda: changed(FREE, phase="inf"), "must be finite"),
        (lambda: changed(FREE, phase="log(0)"), "phase"),
        (lambda: Problem("0", periodic="pi", **CELL), "True or False"),
        (lambda: solve(changed(FREE, q="1/x")), "x = 0 is singular"),
        (lambda: solve(changed(FREE, p="pi - x")), "needs regular ends"),
        (lambda: solve(0, w=Tabulated(range(9), [0, 1] * 4 + [1], "step"), phase=1), "w that is"),
        (lambda: solve("V(x)/x", params={"V": Tabulated(range(9), [1] * 9)}, phase=1), "singular"),
        (lambda: solve(changed(FREE, w="0 if x < 1 else 1")), "w that is positive"),
        (lambda: solve("cos(x)"), "`periodic`"),
        (lambda: discretize(changed(FREE, q="x")), "smooth"),
        (lambda: discretize(changed(FREE, phase=1)).split(), "complex"),
    ],
)
def test_refusals(work, cause):
    with pytest.raises(InputError, match=cause):
        work()


@pytest.mark.parametrize(
    ("delta", "phase"), [("0", "1"), ("3delta(x)", "pi"), ("-delta(x - 1)", 0)]
)
def test_a_long_table_is_taken_row_by_row(delta, phase):
    x = [Fraction(n, 50) for n in range(101)] + [Fraction(201, 100), Fraction(202, 100)]
    cell = {"interval": (0, x[-1]), "phase": phase, "digits": 12}
    table = Tabulated(x, [n * n for n in x])
    levels = solve(f"V(x) + {delta}", range(2), params={"V": table}, prove=True, **cell)
    for level, truth in zip(levels, solve(f"x^2 + {delta}", range(2), **cell), strict=True):
        assert abs(level - truth) <= level.error + truth.error and level.parity is None


def test_a_flat_table_has_double_levels_and_a_constant_eigenfunction():
    levels = solve(Tabulated(range(9), [1] * 9), range(3), periodic=True, digits=12, prove=True)
    for level, waves in zip(levels, (0, 1, 1), strict=True):
        assert_right(level, 1 + (waves * mpmath.pi / 4) ** 2)
    assert not any(verdict.failure for verdict in check_result(levels.export("json")))
    assert abs(levels[0].eigenfunction(3) ** 2 * 8 - 1) < 1e-11


def test_the_statement_survives_and_marks_only_periodic_problems():
    bloch = Problem("0", phase="k*pi", params={"k": "1/3"}, **CELL)
    assert bloch.periodic and FREE == Problem("0", phase=0, **CELL) != Problem("0", **CELL)
    assert repr(FREE) == "Problem('0', interval=('0', 'pi'), periodic=True)"
    for problem in (FREE, bloch):
        assert eval(repr(problem)) == pickle.loads(pickle.dumps(problem)) == problem
    # A reader that does not know these keys refuses the file.
    assert {"periodic", "phase"} <= set(json.loads(solve(FREE).export("json"))["problem"])
    assert {"periodic", "phase"}.isdisjoint(json.loads(solve("x^2").export("json"))["problem"])


def test_a_rounded_phase_is_warned_of():
    with pytest.warns(hpsinc.HpsincWarning, match="in phase"):
        solve(changed(FREE, phase=math.pi))


def test_a_narrow_well_whose_tails_underflow():
    """It binds as a delta of its area would, to first order in its width."""
    (level,) = hpsinc.solve(
        "-1e5*exp(-1e8*(1+sin(x+1)))", interval=(0, "2pi"), periodic=True, digits=12
    )
    assert float(level) == pytest.approx(-50 * np.pi, rel=0.01)


def test_cells_are_fitted_to_a_well_that_the_first_samples_step_over():
    problem = Problem("20000cos(x + 2.15) + 30x", p="1 + x/7", interval=(0, "2pi"), phase="pi")
    assert abs(Locator(analyse(problem), []).locate([0])[0].estimate.value + 19863.5) < 0.1


def test_counts_locate_double_levels_and_those_of_a_deep_well():
    ground, *pair = Locator(analyse(FREE), []).locate([0, 1, 2]).values()
    assert abs(ground.energy) < ground.radius < 1e-4 and 1 <= ground.gap <= 4
    for level in pair:
        assert abs(level.energy - 4) < level.radius < 1e-4
        assert level.gap == 0 and 1 <= level.spacing <= 4
    with allowance(1.0):
        deep = Locator(analyse(changed(FREE, q="1e12cos(2x)")), []).locate([0])[0]
    assert abs(deep.estimate.value + 10**12 - 2**0.5 * 1e6) < deep.radius < 100
