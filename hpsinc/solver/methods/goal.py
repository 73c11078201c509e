"""What a request asks of every method."""

from dataclasses import dataclass

from hpsinc.backends.choice import DOUBLE_DIGITS
from hpsinc.estimates import LEAST_DIGITS

# A proof alone takes nine tenths of the work of digits and proof together, by Taylor steps. So a
# method that proves nothing is worth its while only if it is this many times cheaper.
_WITHOUT_PROOF = 10.0


@dataclass(frozen=True)
class Goal:
    """The significant `digits` wanted of each level, and whether a `proof` is wanted too.

    With `doubles`, levels are found to what doubles allow, and `digits` may be None.
    """

    digits: int | None
    doubles: bool = False
    proof: bool = False

    @property
    def working_digits(self) -> int:
        """Those to compute, for a method that does not work in doubles."""
        return DOUBLE_DIGITS if self.doubles else max(self.digits or 0, LEAST_DIGITS)

    def unproved_cost(self, seconds: float) -> float:
        """The cost of a method that proves nothing, as it compares with one that does."""
        return seconds * _WITHOUT_PROOF if self.proof else seconds
