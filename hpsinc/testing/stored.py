"""A proved spectrum as the catalogue stores it: one decimal a level, and back.

Each decimal is the correct rounding of its whole enclosure, so it needs no error beside it. A level
that cannot be told from zero is a zero with its last known place, such as 0e-107.
"""

from decimal import Decimal
from fractions import Fraction
from typing import Any

from hpsinc.backends.precision import dyadic_to_mpf
from hpsinc.problem.statement import Problem
from hpsinc.solver.results import Eigenvalue, Spectrum

# Stored beyond the digits shown, so that the enclosure that is read back settles their rounding.
GUARD_DIGITS = 5


def spectrum_record(spectrum: Spectrum) -> dict[str, Any]:
    return {
        "problem": repr(spectrum.problem),
        "symmetric": all(level.parity for level in spectrum),
        "levels": [str(level) for level in spectrum],
    }


def spectrum_from_record(problem: Problem, record: dict[str, Any], digits: int) -> Spectrum:
    """The proved levels of a record, each enclosed by all that rounds to its decimal."""
    levels = []
    for index, text in enumerate(record["levels"]):
        value, error = _in_binary(Decimal(text))
        middle, radius, lower, upper = map(
            dyadic_to_mpf, (value, error, value - error, value + error)
        )
        parity = ("even", "odd")[index % 2] if record["symmetric"] else None
        levels.append(Eigenvalue(index, middle, radius, parity, (lower, upper), problem, digits))
    return Spectrum(problem, tuple(levels), digits, "mpmath")


def _in_binary(number: Decimal) -> tuple[Fraction, Fraction]:
    """A dyadic value and error that cover everything which rounds to the decimal."""
    unit = Fraction(10) ** int(number.as_tuple().exponent)
    step = Fraction(2) ** (unit.numerator.bit_length() - unit.denominator.bit_length() - 4)
    return round(Fraction(number) / step) * step, (unit / 2 // step + 2) * step
