"""Where to cut the interval: inside a tail on which q - λw is proved positive."""

from hpsinc.backends.protocol import Ball
from hpsinc.backends.series import NotAnalyticError, series_length
from hpsinc.errors import ProofError
from hpsinc.expressions.evaluation import bounds, constant_value, value_at
from hpsinc.expressions.tree import Expr
from hpsinc.shooting.germs import DISC_TERMS, Germs
from hpsinc.shooting.signs import settles_beyond

_MOST_MOVES = 20_000


def infinite_tail(g: Expr, side: int, inner: Ball | None) -> Ball:
    """A point beyond which g > 0."""
    sign, x = settles_beyond(g, side, inner)
    if sign <= 0:
        end = "inf" if side > 0 else "-inf"
        raise ProofError(f"q - λw cannot be proved positive toward x = {end}")
    return x


def is_wall(end: Expr, side: int, edge: Ball, g: Expr, p: Expr, w: Expr) -> bool:
    """Whether g, p and w are positive from a finite end to `edge`, and Frobenius is no better."""
    try:
        with series_length(2 * DISC_TERMS):
            germs = Germs(end, -side, abs(edge - constant_value(end)).upper())
            found = [germs.of(expr) for expr in (g, p, w)]
            positive = all(germ.size().is_finite() and germ.disc[0].real > 0 for germ in found)
    except NotAnalyticError:
        return False
    return positive and not -2 <= found[0].order - found[1].order < 0


def tail_start(g: Expr, p: Expr, side: int, x: Ball, inner: Ball | None, enough: Ball) -> Ball:
    """From x inward to near the first turning point, with g > 0 proved on the way.

    It stays short of `inner`, and stops once it is past `enough`.
    """
    length = abs(x if inner is None else x - inner).mid() / 2
    for _ in range(_MOST_MOVES):
        nearer = (x - side * length).mid()
        allowed = inner is None or side * (nearer - inner) > 0
        values = bounds(g, *((nearer, x)[::side]))
        if allowed and values.is_finite and values.sign > 0:
            x, length = nearer, 2 * length
            if side * (x - enough) < 0:
                break
        elif length * length * value_at(g / p, x) < 1e-3 or x == nearer:
            break
        else:
            length /= 2
    return x


def far_cut(
    g: Expr, p: Expr, side: int, start: Ball, decay: float, edge: Ball | None
) -> Ball | None:
    """Where solutions have decayed by about e^-decay; None if a finite `edge` comes first.

    Any point past `start` would be valid.
    """
    square = g / p
    x, length, total = start, (abs(start) + 1).mid() / 8, 0.0
    for _ in range(_MOST_MOVES):
        if total >= decay:
            return x
        if edge is not None:
            if not side * (edge - x) > abs(edge - start) * 1e-9:
                return None
            length = length.min(abs(edge - x) / 2).mid()
        near, far = (value_at(square, x + side * length * f).sqrt() * length for f in (0.2, 0.8))
        if not near + far < 2 + decay / 10:
            length /= 2
            continue
        x, length = (x + side * length).mid(), length * 1.5
        total += float(near.min(far))
    raise ProofError("the eigenfunction decays too slowly for the interval to be cut")
