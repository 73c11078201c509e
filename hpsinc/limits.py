"""Limits on the size of a request, checked before anything is allocated."""

from numbers import Integral

from hpsinc.errors import InputError

MAX_DIGITS = 20_000
MAX_INDEX = 5_000
MAX_BLOCK_SIZE = 6_000
MAX_CHANNELS = 64
MAX_COUPLED_ROWS = 1_000
MAX_EXPRESSION_LENGTH = 10_000
MAX_EXPRESSION_DEPTH = 40
MAX_NUMBER_DIGITS = 25_000  # an enclosure has more digits than were asked
MAX_EXPONENT = 10_000
MAX_BREAKPOINTS = 100
MAX_DATA_ROWS = 50_000
MAX_TABLE_POINTS = 10_000_000
MAX_INPUT_LINES = 50_000
MAX_INPUT_NUMBERS = 100_000


def checked_integer(name: str, value: object, lowest: int, highest: int) -> int:
    """Return `value` as an int, or refuse it by name."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be an integer, not {value!r}")
    number = int(value)
    if number < lowest:
        bound = "not be negative" if lowest == 0 else f"be at least {lowest}"
        raise InputError(f"{name} must {bound}, but it is {number}")
    if number > highest:
        raise InputError(f"{name} {number} is past the limit of {highest}")
    return number
