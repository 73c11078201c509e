"""An allowance of work, so that a hopeless request is refused soon.

Work is counted, in nominal seconds, and never timed: a request has the same outcome on every
machine and under any load. The rates that callers use were measured on the machine of the
benchmarks, and need only be right to a factor of about two.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from hpsinc.errors import ConvergenceError

_TELLING_SHARE = 0.3  # of the work so far, for one step to be named as the cause


class TooMuchWorkError(ConvergenceError):
    """The next step would overrun the allowance."""


@dataclass
class _Account:
    left: float
    largest: float
    spent: float = 0.0


_ACCOUNT: ContextVar[_Account | None] = ContextVar("effort", default=None)


def spend(seconds: float, work: str) -> None:
    """Charge for work before it is done. `work` names it, as in "solving a matrix of size 9"."""
    if account := _ACCOUNT.get():
        if seconds > min(account.left, account.largest):
            raise TooMuchWorkError(
                f"{work} would take too long"
                if seconds > _TELLING_SHARE * account.spent
                else f"this would take too long, and was given up while {work}"
            )
        account.left -= seconds
        account.spent += seconds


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
