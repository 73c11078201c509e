"""The error estimate on a periodic problem: a mesh's eigenvectors, tried on a coarser one."""

from fractions import Fraction

from hpsinc.backends.precision import ball_precision, ball_to_fraction
from hpsinc.backends.protocol import Array
from hpsinc.estimates import Estimate, stated_error, tolerance
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.tree import Expr, ValueAt, as_expr
from hpsinc.problem.cell import ends_of
from hpsinc.problem.equation import Equation
from hpsinc.sinc.ascent import Agreement, Ascent, Comparison
from hpsinc.sinc.eigen.refinement import GUARD_BITS
from hpsinc.sinc.fourier.harmonics import Harmonics
from hpsinc.sinc.fourier.levels import RingLevels
from hpsinc.sinc.fourier.matrices import sampled_cell, size_for

_GENERIC = Fraction(37, 100)  # of the way across the unit cell, where q/w is unlikely to be special
_ORIGIN_BITS = 1024  # more than the levels have, since the origin may be any double's size


def converge_periodic(
    equation: Equation, indices: list[int], digits: int, landmarks: Array
) -> list[Estimate]:
    """The levels at ascending indices, by meshes alone and without a second opinion."""
    return Ascent(FourierMeshes(equation, indices[-1], digits, landmarks)).finish(indices)


class FourierMeshes:
    """Equally spaced points round the unit cell as `ascent.Meshes`, for the levels up to `top`.

    `landmarks` are places in the unit cell's chart with few features between them.
    """

    def __init__(self, equation: Equation, top: int, digits: int, landmarks: Array) -> None:
        self.digits: int | None = digits
        self._origin = _origin_of(equation)
        self._equation = equation.shifted(self._origin)
        self._harmonics = Harmonics(self._equation.pieces[0], landmarks, top + 2)

    def compare(
        self, indices: list[int], coarse: float, fine: float, bits: int | None
    ) -> Comparison:
        assert bits and self.digits
        equation, levels = self._equation, []
        sizes = [size_for(equation, self._harmonics.more_modes(a)) for a in (coarse, fine)]
        rough, sharp = (sampled_cell(equation, size, bits + GUARD_BITS) for size in sizes)
        mesh = RingLevels(sharp, indices[-1])
        pairs = mesh.pairs(indices, bits, rough)
        origin = accurate_constant(self._origin, bits + _ORIGIN_BITS)
        with ball_precision(bits + _ORIGIN_BITS):
            for k in indices:
                # A neighbour that is less accurate may cross the level.
                error = max(pairs[j].error for j in mesh.group(k))
                value, gap = (pairs[k].value + origin).mid(), mesh.gap(k)
                allowed = tolerance(value, error, gap, self.digits)
                estimate = Estimate(k, value, stated_error(error, allowed), gap, crowded=True)
                levels.append(Agreement(estimate, error, allowed))
        return Comparison(levels, mesh.scale(indices[-1]), sizes[-1])


def _origin_of(equation: Equation) -> Expr:
    """A value of q/w. Counted from it, a large constant in q costs doubles nothing."""
    piece = equation.pieces[0]
    a, b = ends_of(piece)
    value = accurate_constant(ValueAt(piece.q / piece.w, a + (b - a) * _GENERIC))
    # Far from a narrow well, q may be so small that its exact fraction has millions of digits.
    return as_expr(ball_to_fraction(value) if value.is_finite() and float(value) else 0)
