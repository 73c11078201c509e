"""What the methods for periodic problems need to know of the unit cell."""

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.expressions.normal_form import Normalizer, TooLargeError, plus
from hpsinc.expressions.tree import Expr
from hpsinc.problem.equation import Equation
from hpsinc.problem.features import Features
from hpsinc.problem.pieces import Piece

# In the chart's coordinate. Beyond it, doubles cannot tell a share of a piece from its end.
_DEEPEST = 36.0


def ends_of(piece: Piece) -> tuple[Expr, Expr]:
    a, b = piece.chart.a, piece.chart.b
    assert a is not None and b is not None
    return a, b


def repeats_exactly(equation: Equation) -> bool:
    """Whether p, q and w are each one formula, with the length of the unit cell as a period."""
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


def period_landmarks(equation: Equation, accuracy: float) -> list[Array]:
    """For each piece, values of y with few features between them, which samples cannot miss."""
    return [
        Features(piece, equation.reach, accuracy).landmarks(_DEEPEST) for piece in equation.pieces
    ]


def shares(landmarks: Array) -> Array:
    """Values of y as ascending shares of their piece, from 0 to 1."""
    return np.unique([0.0, *(1 / (1 + np.exp(-landmarks[np.abs(landmarks) < _DEEPEST]))), 1.0])
