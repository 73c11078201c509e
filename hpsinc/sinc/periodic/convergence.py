"""Growing a periodic mesh until two of them agree to the digits asked."""

import math
from fractions import Fraction

from flint import arb

from hpsinc.backends.precision import ball_precision, ball_to_fraction, log2_size
from hpsinc.backends.protocol import Array, Ball
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.tree import Expr, ValueAt, as_expr
from hpsinc.problem.cell import ends_of
from hpsinc.problem.equation import Equation
from hpsinc.sinc.convergence import Level, accuracy_for, finer
from hpsinc.sinc.eigen.refinement import GUARD_BITS
from hpsinc.sinc.periodic.harmonics import Harmonics
from hpsinc.sinc.periodic.levels import RingLevels
from hpsinc.sinc.periodic.matrices import nodes_of, size_for

_MOST_MESHES = 8
_GENERIC = Fraction(37, 100)
_LN2 = math.log(2)


def origin_of(equation: Equation) -> Expr:
    """A value of q/w. Counted from it, a large constant in q costs doubles nothing."""
    piece = equation.pieces[0]
    a, b = ends_of(piece)
    value = accurate_constant(ValueAt(piece.q / piece.w, a + (b - a) * _GENERIC))
    return as_expr(ball_to_fraction(value) if value.is_finite() else 0)


def converge_periodic(
    equation: Equation, indices: list[int], digits: int, walls: Array
) -> list[Level]:
    """`walls` leave few features between them."""
    origin = origin_of(equation)
    equation = equation.shifted(origin)
    top, accuracy = indices[-1], accuracy_for(digits)
    harmonics = Harmonics(equation.pieces[0], walls, top + 2)
    modes = harmonics.modes(accuracy, 0)
    for _ in range(_MOST_MESHES):
        bits, accuracy = int(accuracy / _LN2) + 8, finer(accuracy)
        fewer, modes = modes, harmonics.modes(accuracy, modes)
        coarse, fine = (
            nodes_of(equation, size_for(equation, n), bits + GUARD_BITS) for n in (fewer, modes)
        )
        mesh, levels, shortfall = RingLevels(fine, top), [], 0.0
        pairs, zero = mesh.pairs(indices, bits, coarse), accurate_constant(origin, bits + 1024)
        with ball_precision(bits + 1024):
            for k in indices:
                # A neighbour that is less accurate may cross the level.
                error = max(pairs[j].error for j in mesh.group(k))
                value, gap = (pairs[k].value + zero).mid(), _gap(mesh, k)
                allowed = tolerance(value, error, gap, digits)
                shortfall = max(shortfall, (log2_size(error) - log2_size(allowed)) * _LN2)
                levels.append(Level(k, value, error.max(allowed / 1000).upper(), gap, True))
        if shortfall <= 0:
            return levels
        accuracy += min(shortfall, accuracy)
    raise ConvergenceError("the periodic Sinc meshes converge too slowly")


def tolerance(value: Ball, error: Ball, gap: float, digits: int) -> Ball:
    """A level that may be zero is counted against the gap."""
    size = arb(gap) if (abs(value) + error) * 10**digits < gap else abs(value)
    return size / 10 ** (digits + 1)


def _gap(mesh: RingLevels, index: int) -> float:
    """To the nearest level that doubles can tell from this one."""
    group, values = mesh.group(index), mesh.estimates
    beside = [j for j in (group.start - 1, group.stop) if 0 <= j < len(values)]
    return float(min(abs(values[j] - values[index]) for j in beside))
