"""An allowance of work, so that a hopeless request is refused soon.

Work is counted, in nominal seconds, so that the choice of a method is the same on every machine and
under any load. The rates that callers use were measured on the machine of the benchmarks. No count
foresees every expression, so a small request also has a deadline in processor time.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from hpsinc.errors import ConvergenceError

TOO_LONG = "would take too long"
_TELLING_SHARE = 0.3  # of the work so far, for one step to be named as the cause
_BETWEEN_LOOKS = 2e-3  # nominal; reading the clock takes as long as the smallest steps do


class TooMuchWorkError(ConvergenceError):
    """The next step would overrun the allowance."""


@dataclass
class _Account:
    left: float
    largest: float
    spent: float = 0.0


@dataclass
class _Deadline:
    time: float
    unwatched: float = 0.0


_ACCOUNT: ContextVar[_Account | None] = ContextVar("effort", default=None)
_DEADLINE: ContextVar[_Deadline | None] = ContextVar("deadline", default=None)


def spend(seconds: float, work: str) -> None:
    """Charge for work before it is done. `work` names it, as in "solving a matrix of size 9"."""
    if account := _ACCOUNT.get():
        if seconds > account.left or seconds > account.largest or _is_too_late(seconds):
            raise TooMuchWorkError(
                f"{work} {TOO_LONG}"
                if seconds > _TELLING_SHARE * account.spent
                else f"this {TOO_LONG}, and was given up while {work}"
            )
        account.left -= seconds
        account.spent += seconds


def _is_too_late(seconds: float) -> bool:
    if not (limit := _DEADLINE.get()):
        return False
    limit.unwatched += seconds
    if limit.unwatched < _BETWEEN_LOOKS:
        return False
    if time.thread_time() + seconds > limit.time:
        return True
    limit.unwatched = 0.0
    return False


def check_deadline(work: str) -> None:
    """Before a step whose cost cannot be counted."""
    if limit := _DEADLINE.get():
        limit.unwatched = _BETWEEN_LOOKS
        spend(0.0, work)


def excuse(seconds: float) -> None:
    """Put off the deadline, for time that a user's own function has taken."""
    if limit := _DEADLINE.get():
        limit.time += seconds


@contextmanager
def deadline(seconds: float) -> Iterator[None]:
    """End every allowance after this much of the thread's processor time."""
    token = _DEADLINE.set(_Deadline(time.thread_time() + seconds))
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def remaining() -> float:
    account = _ACCOUNT.get()
    return account.left if account else math.inf


@contextmanager
def allowance(seconds: float, largest: float = math.inf) -> Iterator[None]:
    """Allow at most this much, out of any allowance in force, and `largest` for one step."""
    account = _Account(min(seconds, remaining()), largest)
    token = _ACCOUNT.set(account)
    try:
        yield
    finally:
        _ACCOUNT.reset(token)
        if outer := _ACCOUNT.get():
            outer.left -= account.spent
            outer.spent += account.spent
