"""What the methods for periodic problems need to know of the cell."""

import numpy as np

from hpsinc.backends.intervals import Interval
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array
from hpsinc.backends.strain import Strains
from hpsinc.expressions.evaluation import accurate_constant, evaluate
from hpsinc.expressions.normal_form import Normalizer, TooLargeError, plus
from hpsinc.expressions.tree import Expr
from hpsinc.problem.equation import Equation
from hpsinc.problem.features import FEW_FEATURES, Features
from hpsinc.problem.pieces import Piece

# In the chart's coordinate. Beyond it, doubles cannot tell a share of a piece from its end.
_DEEPEST = 36.0
_NARROWEST_PLAIN, _BITS = 1 / 16, 128


def ends_of(piece: Piece) -> tuple[Expr, Expr]:
    a, b = piece.chart.a, piece.chart.b
    assert a is not None and b is not None
    return a, b


def repeats_exactly(equation: Equation) -> bool:
    """Whether p, q and w are each one formula, with the length of the cell as a period."""
    if len(equation.pieces) > 1 or equation.is_opaque or equation.deltas:
        return False
    (piece,), forms = equation.pieces, Normalizer()
    a, b = ends_of(piece)
    try:
        moved = plus(forms.variable, forms.form(b - a, {}))
        return all(
            f.is_constant or forms.form(f, forms.variable) == forms.form(f, moved)
            for f in piece.functions[:3]
        )
    except TooLargeError:
        return False


def feature_walls(equation: Equation, accuracy: float) -> list[Array]:
    """For each piece, values of y with few features between them, which samples cannot miss."""
    found = []
    for piece in equation.pieces:
        depths = [h.depth if (h := piece.horizon(s)).settled else equation.reach for s in (-1, 1)]
        within = (piece.chart.from_scan(-depths[0]), piece.chart.from_scan(depths[1]))
        features = Features(piece, equation.reach, accuracy)
        found.append(features.walls(min(within[0], -_DEEPEST), max(within[1], _DEEPEST), within))
    return found


def plain_walls(piece: Piece) -> Array | None:
    """Walls like `feature_walls`, from a few halvings in x; None if those are not enough."""
    functions = [f for f in (*piece.functions, piece.p**-1) if not f.is_constant]
    waiting, stops = [(0.0, 1.0)], []
    with ball_precision(_BITS):
        a, b = (accurate_constant(end, _BITS) for end in ends_of(piece))
        if (b - a).rel_accuracy_bits() < _BITS // 2:
            return None
        while waiting:
            start, stop = waiting.pop()
            arithmetic = Strains()
            evaluate(functions, arithmetic, Interval(a + (b - a) * start, a + (b - a) * stop))
            if arithmetic.strain <= FEW_FEATURES:
                stops.append(stop)
            elif stop - start > _NARROWEST_PLAIN:
                waiting += [((start + stop) / 2, stop), (start, (start + stop) / 2)]
            else:
                return None
    inside = np.array(stops[:-1])
    return np.asarray(np.log(inside / (1 - inside)))


def shares(walls: Array) -> Array:
    """Values of y as ascending shares of their piece, from 0 to 1."""
    return np.unique([0.0, *(1 / (1 + np.exp(-walls[np.abs(walls) < _DEEPEST]))), 1.0])
