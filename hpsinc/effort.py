"""Limits on work: counted allowances, and a clock if the user asks for one.

Work is counted in *nominal seconds*: every loop that can run long calls `spend` with what its next
step would take on the machine of the benchmarks. The count is the same on every machine and under
any load, and so is everything that is decided by it.

Allowances nest. When one runs out, `Overrun` unwinds the stack to the `with` block that granted it,
and only there becomes an ordinary error. Code inside the block therefore cannot mistake a lack of
work for a failure of its own and carry on.
"""

import itertools
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeVar

from hpsinc.errors import ConvergenceError, InputError, OutOfTimeError

_LARGE_STEP = 0.3  # of the work so far; a larger step is named as the cause of an overrun
# A step cannot be interrupted, so it is not begun if even this part of its nominal time is lacking.
_FAST_MACHINE = 0.5

_Error = TypeVar("_Error", bound=ConvergenceError)


class TooMuchWorkError(ConvergenceError):
    """An allowance ran out. The work would have taken at least `needed` nominal seconds."""

    needed: float = 0.0


@dataclass
class _Meter:
    """What all nested allowances share: the work so far, and the time on the clock to stop at."""

    spent: float = 0.0
    deadline: float | None = None


@dataclass(eq=False)
class _Allowance:
    """`start` and `limit` are readings of the meter."""

    meter: _Meter
    outer: "_Allowance | None"
    start: float
    limit: float


class Overrun(BaseException):
    """An allowance has run out, or the clock if `allowance` is None. No `except Exception` sees it.

    On its way out, callers may add the `best` values reached, and `remarks` for the message.
    """

    def __init__(self, allowance: _Allowance | None, work: str, step: float, spent: float) -> None:
        self.allowance, self.needed = allowance, spent + step
        self.best: Any = None
        self.remarks: list[str] = []
        large = step > _LARGE_STEP * spent
        self.cause = f"{work} would take" if large else f"this was given up while {work}: it takes"

    def as_error(self, kind: type[_Error], how_long: str) -> _Error:
        error = kind(". ".join([f"{self.cause} {how_long}", *self.remarks]))
        error.best = self.best
        return error


_CURRENT: ContextVar[_Allowance | None] = ContextVar("allowance", default=None)


def spend(seconds: float, work: str) -> None:
    """Charge for work before it is done. `work` names it, as in "solving a matrix of size 9"."""
    if not (current := _CURRENT.get()):
        return
    meter = current.meter
    total = meter.spent + seconds
    while current:
        if total > current.limit:
            raise Overrun(current, work, seconds, meter.spent - current.start)
        current = current.outer
    if meter.deadline is not None and time.monotonic() + _FAST_MACHINE * seconds > meter.deadline:
        raise Overrun(None, work, seconds, meter.spent)
    meter.spent = total


def spent() -> float:
    """A reading of the meter, which runs only inside an allowance."""
    current = _CURRENT.get()
    return current.meter.spent if current else 0.0


def remaining() -> float:
    return min((each.limit for each in _in_force()), default=math.inf) - spent()


def _in_force() -> Iterator[_Allowance]:
    """From the innermost outward."""
    current = _CURRENT.get()
    while current:
        yield current
        current = current.outer


@contextmanager
def _within(current: _Allowance | None) -> Iterator[None]:
    token = _CURRENT.set(current)
    try:
        yield
    finally:
        _CURRENT.reset(token)


@contextmanager
def _granted(seconds: float, error: Callable[[Overrun], ConvergenceError]) -> Iterator[None]:
    """An allowance, whose own `Overrun` becomes an error here."""
    outer = _CURRENT.get()
    meter = outer.meter if outer else _Meter()
    with _within(own := _Allowance(meter, outer, meter.spent, meter.spent + seconds)):
        try:
            yield
        except Overrun as overrun:
            if overrun.allowance is not own:
                raise
            raise error(overrun) from None


class CommonAccount:
    """For work whose result is kept and shared, so that stopping it halfway would only waste it.

    Such work is charged to the allowances in force when this is made, and not to later ones.
    """

    def __init__(self) -> None:
        self._owner = _CURRENT.get()

    @contextmanager
    def charged(self) -> Iterator[None]:
        later = list(itertools.takewhile(lambda each: each is not self._owner, _in_force()))
        before = spent()
        try:
            with _within(self._owner):
                yield
        finally:
            for each in later:
                each.start += spent() - before
                each.limit += spent() - before


def allowance(seconds: float) -> AbstractContextManager[None]:
    """Raise `TooMuchWorkError` from this block, if it would take more nominal seconds."""

    def error(overrun: Overrun) -> TooMuchWorkError:
        found = overrun.as_error(TooMuchWorkError, "too long")
        found.needed = overrun.needed
        return found

    return _granted(seconds, error)


def default_allowance(seconds: float) -> AbstractContextManager[None]:
    """That of a whole request, which raises `OutOfTimeError`. A `time_limit` takes its place."""

    def error(overrun: Overrun) -> OutOfTimeError:
        overrun.remarks.append(
            "To go on for longer, give timeout=SECONDS (--timeout), or math.inf for no limit"
        )
        return overrun.as_error(OutOfTimeError, "more work than is allowed by default")

    current = _CURRENT.get()
    return _granted(math.inf if current and current.meter.deadline is not None else seconds, error)


def checked_timeout(timeout: object) -> float | None:
    if timeout is None:
        return None
    seconds: Any = timeout
    if isinstance(timeout, bool) or not (isinstance(timeout, Real) and seconds > 0):
        raise InputError(f"timeout must be a positive number of seconds, not {timeout!r}")
    return float(seconds) if seconds < sys.float_info.max else math.inf


@contextmanager
def time_limit(timeout: float | None) -> Iterator[None]:
    """Raise `OutOfTimeError` from this block after so many seconds. None sets no clock."""
    if (seconds := checked_timeout(timeout)) is None:
        yield
        return
    with allowance(math.inf):  # which starts the meter, if none runs
        meter = next(_in_force()).meter
        before, meter.deadline = meter.deadline, time.monotonic() + seconds
        try:
            yield
        except Overrun as overrun:
            if overrun.allowance:
                raise
            raise overrun.as_error(OutOfTimeError, f"longer than timeout={seconds:g}") from None
        finally:
            meter.deadline = before
