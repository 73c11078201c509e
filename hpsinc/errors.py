"""The ways in which a request can fail."""

from typing import Any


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


class NoSuchEigenvalueError(HpsincError):
    """The index is past the last eigenvalue below the continuous spectrum.

    Attributes
    ----------
    count : int
        How many eigenvalues there are that can be told from the threshold.
    """

    count: int = 0


class ConvergenceError(HpsincError):
    """The digits that were asked for could not be established."""


class ProofError(HpsincError):
    """No proof was found. `best` holds the unproved values."""
