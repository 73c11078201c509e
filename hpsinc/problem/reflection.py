"""The exact test of mirror symmetry about a given centre, by normal forms.

True is a proof. False proves nothing: equal functions may have unequal forms, or forms too large.
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction

from flint import fmpq_poly

from hpsinc.backends.precision import ball_precision, fraction_to_ball, fraction_to_fmpq
from hpsinc.expressions.deltas import Delta
from hpsinc.expressions.evaluation import constant_value, value_at
from hpsinc.expressions.normal_form import Normalizer, TooLargeError, plus, scaled
from hpsinc.expressions.tree import ZERO, Expr, Polynomial, X
from hpsinc.problem.conditions import Condition

# One pair of values is compared first, to these bits, at a distance that is unlikely to be special.
_OFFSET, _BITS = Fraction(3, 71), 128


def is_mirrored(
    a: Expr | None, b: Expr | None, functions: Iterable[Expr], deltas: Sequence[Delta], centre: Expr
) -> bool:
    """Whether the interval (a, b), each function and the ascending deltas are their own images."""
    pairs = ((f, f) for f in functions)
    return mirrored_deltas(deltas, centre) and are_images([(a, b)], pairs, centre)


def mirrored_deltas(deltas: Sequence[Delta], centre: Expr) -> bool:
    """Whether each of the ascending deltas has an image of the same strength."""
    return all(
        _are_opposite(one.place, image.place, centre) and _equal(one.strength, image.strength, ZERO)
        for one, image in zip(deltas, reversed(deltas), strict=True)
    )


def are_images(
    ends: Iterable[tuple[Expr | None, Expr | None]],
    functions: Iterable[tuple[Expr, Expr]],
    centre: Expr,
) -> bool:
    """Whether the second of each pair is the image of the first. An infinite end is None."""
    return all(_are_opposite(end, image, centre) for end, image in ends) and all(
        _equal(f, g, centre) for f, g in functions
    )


def mirrored_conditions(left: Condition, right: Condition) -> bool:
    """ "auto" and "dirichlet" agree wherever the second is allowed at all."""
    if "robin" not in (left.kind, right.kind):
        return True
    return left.kind == right.kind and _equal(left.ratio, -right.ratio, ZERO)


def _are_opposite(point: Expr | None, image: Expr | None, centre: Expr) -> bool:
    if point is None or image is None:
        return point is image
    return _equal(point + image, 2 * centre, ZERO)


def _equal(f: Expr, g: Expr, centre: Expr) -> bool:
    """Whether f(centre + t) = g(centre - t)."""
    if f is g and f.is_constant:
        return True
    if isinstance(f, Polynomial) and isinstance(g, Polynomial) and centre.rational is not None:
        reflection = fmpq_poly([2 * fraction_to_fmpq(centre.rational), -1])
        return bool(f.coefficients == g.coefficients(reflection))
    with ball_precision(_BITS):
        point, offset = constant_value(centre), fraction_to_ball(_OFFSET)
        difference = value_at(f, point + offset) - value_at(g, point - offset)
    if abs(difference) > 0:  # settles most cases far sooner than a normal form would
        return False
    forms = Normalizer()
    try:
        middle, t = forms.form(centre, {}), forms.form(X, forms.variable)
        return forms.form(f, plus(middle, t)) == forms.form(g, plus(middle, scaled(t, -1)))
    except TooLargeError:
        return False
