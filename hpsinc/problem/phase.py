"""The phase of a periodic problem, as a sign and a small angle."""

from dataclasses import dataclass

from flint import arb

from hpsinc.backends.precision import ball_precision, ball_to_fraction, log2_size
from hpsinc.errors import InputError
from hpsinc.expressions.constants import decided_sign
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.tree import ZERO, Expr, Pi

_LARGEST_BITS = 1661  # that many cancel in the angle, and a constant gets only some 2000 to spare


@dataclass(frozen=True)
class Phase:
    """e^(i·phase) = sign·e^(i·angle) exactly, and |angle| is at most about π/2.

    Double levels occur only at angle 0, so what is small near them is then computed as small.
    """

    sign: int
    angle: Expr

    @property
    def is_real(self) -> bool:
        return self.angle is ZERO

    def partner(self, index: int) -> int | None:
        """The one level that this one can equal: that across the gap which it borders."""
        other = index + self.sign * (1 if index % 2 else -1)
        return other if self.is_real and other >= 0 else None


def phase_of(phase: Expr) -> Phase:
    rough = accurate_constant(phase, 64)
    if not (rough.is_finite() and log2_size(rough) < _LARGEST_BITS):
        raise InputError("the phase must be a finite real number, in radians, below 1e500")
    bits = 64 + int(max(0, log2_size(rough)))
    with ball_precision(bits):
        turns = round(ball_to_fraction(accurate_constant(phase, bits) / arb.pi()))
    angle = phase - Pi() * turns
    return Phase(-1 if turns % 2 else 1, ZERO if decided_sign(angle) == 0 else angle)
