"""`Reading`: a number from one representation, and the error that it is allowed."""

from dataclasses import dataclass
from typing import Any

from flint import arb

from hpsinc.refining import safety

HUGE = 10**30  # past this, the digits before the point would cost more than those asked for


@dataclass(frozen=True)
class Reading:
    """A real or complex number, what it may be off by, and the natural size of such numbers."""

    value: Any
    doubt: arb
    size: arb

    def judged(self, digits: int, rounded: bool = False) -> tuple[Any, arb, arb]:
        """As `agreed` takes it.

        The tolerance is absolute, and less for what is small throughout; but relative for a huge
        value.
        """
        allowed = self.size.min(arb(1)).max(abs(self.value) / HUGE) / 10**digits
        return self.value, safety(rounded) * (self.doubt + self.value.rad()), allowed
