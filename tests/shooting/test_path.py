"""The path that every shot follows."""

from hpsinc import Problem
from hpsinc.problem.analysis import analyse
from hpsinc.problem.path import Bloch


def path_of(q, **arguments):
    path = analyse(Problem(q, **arguments)).path
    places = [place and place.rational for place in path.places]
    return path, places, {n: jump.rational for n, jump in path.jumps.items()}


def test_a_lopsided_problem_is_shot_whole():
    path, places, jumps = path_of("x^2 + 3delta(x - 1)")
    assert (places, jumps, path.rank(5)) == ([None, 1, None], {1: 3}, 5)


def test_half_of_a_symmetric_problem_is_shot_with_half_of_its_central_delta():
    path, places, jumps = path_of("x^2 + 3delta(x - 1) + 3delta(x + 1) + 8delta(x)")
    assert (places, jumps, path.rank(5)) == ([None, -1, 0], {1: 3}, 2)
    assert path.condition(1, 4).ratio.rational == 4
    assert path.condition(1, 5).kind == "dirichlet"


def test_a_centre_inside_a_piece_has_no_delta():
    path, places, jumps = path_of("x^2 + 3delta(x - 1) + 3delta(x + 1)")
    assert (places, jumps) == ([None, -1, 0], {1: 3})
    assert path.condition(1, 0).ratio.rational == 0


def test_a_cell_is_never_folded_and_may_have_a_delta_at_its_ends():
    path, places, jumps = path_of("2delta(x)", interval=(0, 1), phase=1)
    assert (places, jumps, path.condition(1, 0)) == ([0, 1], {0: 2}, None)
    assert isinstance(path.closure, Bloch)
