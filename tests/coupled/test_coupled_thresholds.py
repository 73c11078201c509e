"""Ends at which terms cancel, or at which no channel alone is the open one."""

import numpy as np
import pytest

from hpsinc import ConvergenceError, NoSuchEigenvalueError, Problem, solve
from hpsinc.problem.coupled.analysis import analyse_system
from hpsinc.sinc.planning.joints import with_joints_at_features
from hpsinc.solver.census import Census


@pytest.mark.parametrize("coupling", ["0.1", "0.2", "0.4"])
def test_a_crossing_with_two_different_limits_has_finitely_many_levels(coupling):
    """The threshold is irrational, and no rotation makes both limits diagonal."""
    q = "[[tanh(x) - 3sech(x)^2, c], [c, -tanh(x) - 3sech(x)^2]]"
    levels = solve(q, "all", params={"c": coupling}, backend="float64")
    # Plane waves in a box that is long beside the tails.
    points, length, c = 300, 60, float(coupling)
    x = length * (np.arange(points) / points - 0.5)
    waves = (2 * np.pi * np.fft.fftfreq(points, length / points))[:, None] ** 2
    kinetic = np.fft.ifft(waves * np.fft.fft(np.eye(points), axis=0), axis=0).real
    common, tilt = kinetic - np.diag(3 / np.cosh(x) ** 2), np.diag(np.tanh(x))
    link = c * np.eye(points)
    boxed = np.linalg.eigvalsh(np.block([[common + tilt, link], [link, common - tilt]]))
    assert levels.values == pytest.approx(boxed[boxed < -np.hypot(1, c)], abs=1e-7)


def test_reids_soft_core_binds_the_deuteron():
    """The 1/r³ and 1/r² terms of its tensor force cancel. It was fitted to 2.2246 MeV."""
    y1, y2, y4, y6 = (f"exp(-{n}*0.7r)/(0.7r)" for n in (1, 2, 4, 6))
    central = f"(-10.463*{y1} + 105.468*{y2} - 3187.8*{y4} + 9924.3*{y6})"
    pion = f"(1 + 3/(0.7r) + 3/(0.7r)^2)*{y1} - (12/(0.7r) + 3/(0.7r)^2)*{y4}"
    tensor = f"(-10.463*({pion}) + 351.77*{y4} - 1673.5*{y6})"
    d_wave = f"6*41.47/r^2 + {central} - 2*{tensor} - 3*(708.91*{y4} - 2713.1*{y6})"
    q = [[central, f"sqrt(8)*{tensor}"], [f"sqrt(8)*{tensor}", d_wave]]
    levels = solve(q, "all", p="41.47", interval=(0, "inf"), backend="float64")
    assert levels.values == pytest.approx([-2.2246], abs=1e-4)


def mixed(levels, stiffness, coupling):
    """The eigenvalues of μ·diag(stiffness) + coupling, for each μ."""
    return np.sort([np.linalg.eigvalsh(mu * np.diag(stiffness) + coupling) for mu in levels], None)


@pytest.mark.parametrize(
    ("p", "q", "w", "levels", "threshold"),
    [
        ("1", "-8.75sech(x)^2", "1", [-6.25, -2.25, -0.25], 0),
        ("(1 + x^2)^-2", "0", "(1 + x^2)^-3", [0, 4, 6], 6.25),
    ],
)
def test_unequal_masses_stay_coupled_at_infinity(p, q, w, levels, threshold):
    matrix = [[q, w], [w, f"3*({q}) + {w}"]]
    found = solve(matrix, "all", p=[p, f"3*{p}"], w=w, backend="float64")
    every, lowest = (mixed(mu, [1, 3], [[0, 1], [1, 1]]) for mu in (levels, [threshold]))
    assert found.values == pytest.approx(every[every < lowest[0]], abs=1e-10)


def test_unequal_masses_in_the_plane():
    """At the threshold the open combination is critical. Any well in the plane binds."""
    q = [["-4x*exp(-x^2)", "x"], ["x", "x - 4x*exp(-x^2)"]]
    problem = {"p": ["x", "2x"], "w": "x", "interval": (0, "inf"), "backend": "float64"}
    assert len(solve(q, "all", **problem)) == 1


def test_a_stiff_channel_is_not_followed_where_it_is_closed():
    with pytest.raises(NoSuchEigenvalueError, match="there is 1 eigenvalue"):
        solve("[[x^2, x^2], [x^2, x^2 + 1]]", 1, backend="float64")
    q = [["-3.75sech(x + 8)^2", 0], [0, "1e10*x^2 - 1e5 - 2"]]
    assert Census(analyse_system(Problem(q))).total() == (3, False)  # -2.25, -2 and -0.25


def test_two_nearly_critical_channels_are_refused_at_once():
    with pytest.raises(ConvergenceError, match="too near the critical term"):
        solve([[0, 0], [0, "1e-8/(1 - x^2)"]], p="1 - x^2", interval=(-1, 1))


def test_a_stiff_channels_well_is_resolved_beside_a_joint():
    q = [["-3.75sech(x + 8)^2", 0], [0, "1e10*x^2 - 1e5 - 2"]]
    cut = with_joints_at_features(analyse_system(Problem(q)))
    assert [piece.chart.a.rational for piece in cut.pieces[1:]] == [-8, 0]
    levels = solve(q, range(3), breakpoints=[0], digits=6)
    assert levels.values == pytest.approx([-2.25, -2, -0.25], rel=1e-6)


@pytest.mark.parametrize("mixing", ["0", "3/5"])
def test_a_narrow_well_of_an_upper_channel_that_dips_below_the_lowest(mixing):
    """Morse's levels are -(777 - n)², and his well is far from the other one and 0.1 wide."""
    t = "log(x)"
    morse = f"(0.238^2*exp(-2{t}) - 0.238*1555exp(-{t}))/x"
    flat = f"(-90/cosh({t})^2 - 602088)/x"  # its levels are -602088 - (9 - n)²
    s, c = f"({mixing})", f"sqrt(1 - ({mixing})^2)"
    off = f"{s}*{c}*({flat} - {morse})"
    q = [[f"{c}^2*{flat} + {s}^2*{morse}", off], [off, f"{s}^2*{flat} + {c}^2*{morse}"]]
    problem = Problem(q, p="x", w="1/x", interval=(0, "inf"))
    for index, truth in enumerate([-(777**2), -(776**2), -602088 - 81]):
        (level,) = solve(problem, index, backend="float64")
        assert abs(level.value - truth) <= level.error < 1e-5


def test_masses_on_a_half_line_that_starts_far_from_zero():
    p = ["(2 if x > 1e20 + 1 else 1)", "3(2 if x > 1e20 + 1 else 1)"]
    assert Problem([[0, 0], [0, 0]], p=p, interval=("1e20", "inf")).p == tuple(p)


@pytest.mark.parametrize("offset", ["1e-14", "-1e-14"])
def test_a_stiff_channels_level_keeps_its_order_beside_a_soft_ones(offset):
    """The stiff ground state is 1e7 less nearly as much, so doubles cannot order the two."""
    q = [["x^2", 0], [0, f"1e14x^2 - 1e7 + 3 + ({offset})"]]
    for index, excess in zip((1, 2), sorted([0, float(offset)]), strict=True):
        (level,) = solve(q, index, digits=18)
        assert float(level - 3) == pytest.approx(excess, abs=1e-17)
