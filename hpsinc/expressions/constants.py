"""The sign of a constant, where a wrong guess would change the problem."""

from hpsinc.backends.precision import ball_precision, log2_size
from hpsinc.expressions.evaluation import accurate_constant, constant_value
from hpsinc.expressions.normal_form import Normalizer, TooLargeError
from hpsinc.expressions.tree import Expr, walk

# The last is twice the length of the longest number that an expression may hold.
_BITS = (128, 1024, 8192, 140_000)
_ORDINARY_BITS = 3000  # a part beyond 2^±3000, about 1e±900, is extreme


def decided_sign(constant: Expr) -> int | None:
    """1 or -1 if that is certain, 0 if the constant is exactly zero, and None if neither shows."""
    for bits in _BITS:
        with ball_precision(bits):
            value = constant_value(constant)
        if value > 0 or value < 0:
            return 1 if value > 0 else -1
        if value.is_zero() or (bits == _BITS[0] and _cancels(constant)):
            return 0
    return None


def has_extreme_part(constant: Expr) -> bool:
    """Whether a part is so large or small that more digits might well show a remainder."""
    values = (accurate_constant(part, 32) for part in walk(constant))
    return any(abs(log2_size(value)) > _ORDINARY_BITS for value in values if not value.contains(0))


def _cancels(constant: Expr) -> bool:
    try:
        return not Normalizer().form(constant, {})
    except TooLargeError:
        return False
