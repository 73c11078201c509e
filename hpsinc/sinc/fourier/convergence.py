"""Growing a periodic mesh until two of them agree to the digits asked."""

import math
from fractions import Fraction

from hpsinc.backends.precision import ball_precision, ball_to_fraction, log2_size
from hpsinc.backends.protocol import Array
from hpsinc.errors import ConvergenceError
from hpsinc.estimates import Estimate, stated_error, tolerance
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.tree import Expr, ValueAt, as_expr
from hpsinc.problem.cell import ends_of
from hpsinc.problem.equation import Equation
from hpsinc.sinc.convergence import accuracy_for, finer
from hpsinc.sinc.eigen.refinement import GUARD_BITS
from hpsinc.sinc.fourier.harmonics import Harmonics
from hpsinc.sinc.fourier.levels import RingLevels
from hpsinc.sinc.fourier.matrices import nodes_of, size_for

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
) -> list[Estimate]:
    """`walls` leave few features between them."""
    origin = origin_of(equation)
    equation = equation.shifted(origin)
    harmonics = Harmonics(equation.pieces[0], walls, indices[-1] + 2)
    accuracy = accuracy_for(digits)
    for _ in range(_MOST_MESHES):
        bits, levels, shortfall = int(accuracy / _LN2) + 8, [], 0.0
        sizes = [size_for(equation, harmonics.more_modes(a)) for a in (accuracy, finer(accuracy))]
        coarse, fine = (nodes_of(equation, size, bits + GUARD_BITS) for size in sizes)
        mesh = RingLevels(fine, indices[-1])
        pairs, zero = mesh.pairs(indices, bits, coarse), accurate_constant(origin, bits + 1024)
        with ball_precision(bits + 1024):
            for k in indices:
                # A neighbour that is less accurate may cross the level.
                error = max(pairs[j].error for j in mesh.group(k))
                value, gap = (pairs[k].value + zero).mid(), mesh.gap(k)
                allowed = tolerance(value, error, gap, digits)
                shortfall = max(shortfall, (log2_size(error) - log2_size(allowed)) * _LN2)
                levels.append(Estimate(k, value, stated_error(error, allowed), gap, True))
        if shortfall <= 0:
            return levels
        accuracy = finer(accuracy) + min(shortfall, accuracy)
    raise ConvergenceError("the periodic Sinc meshes converge too slowly")
