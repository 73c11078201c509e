"""From the `backend` and `digits` that a user gives to a backend."""

from typing import Literal, SupportsIndex, TypeAlias

from hpsinc.backends.float64 import FLOAT64
from hpsinc.backends.multiprecision import Multiprecision
from hpsinc.backends.precision import bits_for
from hpsinc.backends.protocol import Backend
from hpsinc.errors import InputError
from hpsinc.limits import MAX_DIGITS, checked_integer

BackendName: TypeAlias = Literal["mpmath", "float64"]
DEFAULT_DIGITS = 30
DOUBLE_DIGITS = 15


def checked_digits(backend: str, digits: SupportsIndex | None) -> int | None:
    """The digits to deliver; None stands for what doubles allow."""
    if backend not in ("mpmath", "float64"):
        raise InputError(f"backend must be 'mpmath' or 'float64', not {backend!r}")
    if digits is None:
        return DEFAULT_DIGITS if backend == "mpmath" else None
    digits = checked_integer("digits", digits, 1, MAX_DIGITS)
    if backend == "float64" and digits > DOUBLE_DIGITS:
        raise InputError(
            f"the float64 backend holds at most {DOUBLE_DIGITS} digits; "
            f"use the mpmath backend for {digits}"
        )
    return digits


def backend_for(digits: int | None) -> BackendName:
    """The one that gives so many digits, or what doubles allow for None."""
    return "mpmath" if digits else "float64"


def choose_backend(backend: str, digits: SupportsIndex | None) -> Backend:
    digits = checked_digits(backend, digits)
    if backend == "float64" or digits is None:
        return FLOAT64
    return Multiprecision(bits_for(digits + 1))
