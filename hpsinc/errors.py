"""The ways in which a request can fail, or be doubted."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self


class HpsincError(Exception):
    """Base of every failure that hpsinc raises on purpose.

    Attributes
    ----------
    best : Spectrum or None
        The best values reached before the failure. They carry no promise.
    """

    best: Any = None


class InputError(HpsincError, ValueError):
    """The request is malformed, out of scope or past a limit."""


class CoefficientError(InputError):
    """One of the functions in a problem is at fault, and the message begins by naming it.

    Attributes
    ----------
    role : str
        The subject, such as "q"; or "it", if the code that found the fault had only an expression.
    fault : str
        The rest of the message: "divides by zero on (0, 1)".
    """

    role = fault = ""

    @classmethod
    def of(cls, role: str, fault: str) -> Self:
        error = cls(f"{role} {fault}")
        error.role, error.fault = role, fault
        return error


class FloatCoefficientError(CoefficientError):
    """A function gave a double where more digits were needed."""


class NoSuchEigenvalueError(HpsincError):
    """The index is past the last eigenvalue below the continuous spectrum.

    Attributes
    ----------
    count : int
        How many eigenvalues there are that can be told from the threshold.
    borderline : bool
        Whether one more may be too near the threshold to show.
    """

    count: int = 0
    borderline: bool = False


class ConvergenceError(HpsincError):
    """The digits that were asked for could not be established."""


class OutOfTimeError(ConvergenceError, TimeoutError):
    """The `timeout` ran out; or, if none was given, the counted allowance of work."""


class ProofError(HpsincError):
    """No proof was found. `best` holds the unproved values."""


class HpsincWarning(UserWarning):
    """The request is answered as it was stated, but that may not be what was meant."""


@contextmanager
def reading(role: str) -> Iterator[None]:
    """Name the argument, such as "q", in any `InputError` from this block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"in {role}: {error}") from None


def warn(message: str) -> None:
    """Issue an `HpsincWarning` at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] == "hpsinc":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, HpsincWarning, stacklevel=level)
