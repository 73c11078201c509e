"""What a saved result says of a proved level besides its enclosure: its parity and its digits.

Each check raises `ProofError`, or returns what it could not decide, or else None.
"""

from contextlib import suppress
from decimal import Decimal
from fractions import Fraction

from hpsinc.errors import ProofError
from hpsinc.proof.attempts import attempts
from hpsinc.proof.bracket import Prover
from hpsinc.proof.second import SecondProver
from hpsinc.shooting.taylor.decisions import UndecidedError
from hpsinc.shooting.taylor.steps import log2_of
from hpsinc.text.decimals import decade

# Rounding outward, to three digits of its width, widens an enclosure by up to this much a side.
_OUTWARD = Fraction(1, 100)
_TEN = Fraction(10)
_STRIDES, _STRIDE = 12, 16  # of the search for the next level: how many, and their ratio


def check_parity(prover: Prover | SecondProver, index: int, parity: str) -> str | None:
    """A function with simple zeros is even or odd about a point as their number is."""
    if isinstance(prover, SecondProver):
        return "the parity, which the index of a coupled level does not give"
    if prover.outline.given.phase:
        raise ProofError(f"it is called {parity}, but periodic levels are given no parity")
    if parity != ("even", "odd")[index % 2]:
        raise ProofError(f"an eigenfunction with {index} zeros cannot be {parity}")
    if not prover.outline.seems_symmetric:
        raise ProofError(f"it is called {parity}, but no mirror symmetry of the problem is found")
    if prover.subject.is_symmetric:
        return None
    return "the parity, since the symmetry is not an exact identity"


def check_digits(
    prover: Prover | SecondProver,
    index: int,
    shown: str,
    lower: Fraction,
    upper: Fraction,
    digits: int | None,
) -> str | None:
    """Every digit shown must be right, and the enclosure must give as many as are claimed."""
    number, width = Decimal(shown), upper - lower
    value, place = Fraction(number), int(number.as_tuple().exponent)
    if not _lies_within(prover, index, lower, upper, value, _TEN**place / 2):
        raise ProofError("the enclosure does not fix the last digit of the stated value")
    if digits is None:
        return None
    middle, size = (lower + upper) / 2, max(abs(lower), abs(upper))
    if width / 2 / (1 + 2 * _OUTWARD) * 10**digits <= size:
        # A digit may be left out only at a tie, where the enclosure holds two roundings of it.
        units = (_TEN**n for n in range(decade(value or size) - digits + 1, place))
        if not value or any(round(lower / unit) == round(upper / unit) for unit in units):
            raise ProofError(f"the stated value has fewer than the {digits} digits claimed")
        all_shown = decade(value) - place + 1 >= digits
        if all_shown or _lies_within(prover, index, lower, upper, middle, abs(middle) / 10**digits):
            return None
        raise ProofError(f"the enclosure is too wide for the {digits} digits claimed")
    # Only a level below 10^-digits of its gap may have fewer. One that may be zero is let be.
    if size > 2 * width and _has_neighbour(prover, index, upper, size, size * 10**digits):
        raise ProofError(f"the enclosure is too wide for the {digits} digits claimed")
    return "the digits, which for a level so near zero count against the gap to the next"


def _lies_within(
    prover: Prover | SecondProver,
    index: int,
    lower: Fraction,
    upper: Fraction,
    centre: Fraction,
    radius: Fraction,
) -> bool:
    """Whether a level with these proved bounds is surely within the radius of the centre.

    Bounds that were rounded outward may overshoot a little. That part is excluded by a new proof.
    """
    least, most = max(lower, centre - radius), min(upper, centre + radius)
    if max(least - lower, upper - most) > _OUTWARD * (upper - lower):
        return False
    try:
        if (least, most) != (lower, upper):
            prover.prove(index, least, most)
    except ProofError:
        return False
    return True


def _has_neighbour(
    prover: Prover | SecondProver, index: int, level: Fraction, distance: Fraction, gap: Fraction
) -> bool:
    """Whether a short search finds more spectrum, or can go no further, within a gap above."""
    if isinstance(prover, SecondProver):  # a coupled level may be multiple, and its own neighbour
        return False
    phase = prover.outline.given.phase
    index += bool(phase and phase.partner(index) == index + 1)  # a double level is one level
    for stride in range(_STRIDES):
        step = min(distance * _STRIDE**stride, gap)
        try:
            shots = next(attempts(prover, [(level + step, level + step)], log2_of(step)), [])
            with suppress(UndecidedError):
                if shots and shots[0].exceeds(index + 1, level + step, neumann=False):
                    return True
        except ProofError:
            return True
    return False
