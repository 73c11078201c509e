"""From a Python function to an expression, by following every path through it."""

import contextlib
import traceback
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache
from typing import Any, NoReturn

from hpsinc.backends.precision import bits_for, mpmath_precision
from hpsinc.errors import InputError
from hpsinc.expressions.curves import Curve
from hpsinc.expressions.probing import Span
from hpsinc.expressions.syntax.names import Scope
from hpsinc.expressions.syntax.parser import parse
from hpsinc.expressions.tracing.array_functions import follow
from hpsinc.expressions.tracing.terms import Term
from hpsinc.expressions.tracing.tracer import Traced, is_nan
from hpsinc.expressions.tree import Expr, Polynomial, as_fraction
from hpsinc.limits import MAX_BREAKPOINTS, MAX_DIGITS

_MOST_PATHS = 2 * MAX_BREAKPOINTS
_MOST_DECISIONS = MAX_BREAKPOINTS + 1  # on one path
BITS = 192  # mpmath's precision while a function is traced, and while it is checked


class UntraceableError(Exception):
    """`reason` says why, as in "it calls floor". The function branches at the `cuts`."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason
        self.cuts: dict[Fraction, Expr] = {}


@dataclass
class Findings:
    """What the calls of one function have shown, whether or not they gave a trace.

    Attributes
    ----------
    watched : dict of Term
        Every comparison; and every value for which the range of machine numbers matters, since it
        is tested for NaN or is a narrow integer. They are in the order of their making.
    decided : set of str
        The conditions whose outcome was asked for.
    cuts : set of Fraction
        Where the path was seen to change.
    splines : dict
        By id and component: each spline, which keeps any other from getting that id, and its curve.
    """

    watched: dict[Term, None] = field(default_factory=dict)
    decided: set[str] = field(default_factory=set)
    cuts: set[Fraction] = field(default_factory=set)
    splines: dict[tuple[int, Hashable], tuple[Any, Curve]] = field(default_factory=dict)
    curves: dict[Curve, str] = field(default_factory=dict)
    met_mpf: bool = False
    met_invert: bool = False
    met_type_test: bool = False
    met_domain: bool = False
    depends_on_type: bool = False  # its values for a float and for an mpf were seen to differ
    raised: bool = False  # the function itself did, and the stand-in had not given up

    @property
    def scope(self) -> Scope:
        return Scope({name: curve for curve, name in self.curves.items()}, is_complex=True)


def explore(function: Callable[[Any], Any], span: Span, found: Findings, literal: bool) -> str:
    """The text that the function seems to compute on the span. For `literal`, see `TracedCall`."""
    text = _Exploration(function, span, BITS, found, literal).text
    # mpf(1)/3 is another number at each precision, and 1 + mpf(10)**-500 at the highest.
    for bits in (2 * BITS, bits_for(2 * MAX_DIGITS))[: 1 + found.met_mpf]:
        again = replace(found, watched={}, decided=set(), cuts=set())
        if _Exploration(function, span, bits, again, literal).text != text:
            raise UntraceableError("it changes with mpmath's precision, or from call to call")
    return text


@dataclass(frozen=True)
class _Fork:
    """A decision. `cut` is set if it only asks on which side of that point x lies."""

    condition: str
    outcome: bool
    cut: Fraction | None = None
    holds_below: bool = False


_Stretches = list[Any]  # texts by ascending x, with the _Fork that parts each two between them


class _Exploration:
    """The function is called once for each path, which a list of outcomes names."""

    def __init__(
        self, function: Callable[[Any], Any], span: Span, bits: int, found: Findings, literal: bool
    ) -> None:
        self.function, self._span, self.found, self.literal = function, span, found, literal
        # ~ negates only NumPy's bools, so a function that uses it is written for NumPy's floats.
        self.takes_numpy = found.met_invert
        self._paths = 0
        self.failure: str | None = None
        with mpmath_precision(bits):
            self.text = _joined(self._explore([]))
        if self.failure:
            raise UntraceableError(self.failure)

    def _explore(self, outcomes: list[bool]) -> _Stretches:
        self._paths += 1
        if self._paths > _MOST_PATHS:
            raise UntraceableError(self.failure or f"it has more than {_MOST_PATHS} paths")
        run = _ExploringCall(self, outcomes, self._span)
        found: _Stretches = [run.result()]
        for depth in reversed(range(len(outcomes), len(run.forks))):
            fork = run.forks[depth]
            other = self._explore([f.outcome for f in run.forks[:depth]] + [False])
            if fork.cut is None:
                found = [_choice(_joined(found), fork.condition, _joined(other))]
            else:
                self.found.cuts.add(fork.cut)
                below, above = (found, other) if fork.holds_below else (other, found)
                same = below[-1] == above[0]
                found = below + above[1:] if same else [*below, fork, *above]
        return found


def _choice(yes: str, condition: str, no: str) -> str:
    if yes == no:
        return yes
    return f"{f'({yes})' if ' if ' in yes else yes} if {condition} else {no}"


def _joined(stretches: _Stretches) -> str:
    """By halves, so that a long staircase is not nested deeply."""
    if len(stretches) == 1:
        return str(stretches[0])
    middle = (len(stretches) // 2 - 1) | 1
    fork, halves = stretches[middle], (stretches[:middle], stretches[middle + 1 :])
    yes, no = map(_joined, halves if fork.holds_below else halves[::-1])
    return _choice(yes, fork.condition, no)


class _ExploringCall:
    """One call. It takes the given outcomes, and after them the outcome True."""

    def __init__(self, whole: _Exploration, outcomes: list[bool], span: Span) -> None:
        self._whole, self._outcomes = whole, outcomes
        self._lower, self._upper = span
        self.forks: list[_Fork] = []
        self.literal = whole.literal
        self.met_mpf = self.met_invert = self.met_type_test = self.met_domain = False
        self.undefined: Term | None = None

    def result(self) -> str:
        whole, found = self._whole, self._whole.found
        x = Traced(self, Term("x"), whole.takes_numpy)
        try:
            value = whole.function(x.copy())
            # The text of what is not real here says so, if this path is ever taken.
            return (self.undefined if self.undefined and is_nan(value) else x.lift(value).term).text
        except Exception as error:
            if not whole.failure and _comes_from_mpmath(error):
                whole.failure = "it calls mpmath"
            elif not whole.failure:
                whole.failure, found.raised = f"following it raised {error!r:.100}", True
            return ""
        finally:
            found.met_mpf |= self.met_mpf
            found.met_invert |= self.met_invert
            found.met_type_test |= self.met_type_test
            found.met_domain |= self.met_domain

    @property
    def is_straight(self) -> bool:
        """Whether all has been followed so far, with no comparison and no curve on the way."""
        found = self._whole.found
        return not (found.watched or found.decided or found.curves or self._whole.failure)

    def watch(self, term: Term) -> None:
        self._whole.found.watched[term] = None

    def follow(self, function: Any, x: Traced, args: Any, options: Any) -> Any:
        return follow(function, x, args, options)

    def give_up(self, reason: str) -> NoReturn:
        self._whole.failure = self._whole.failure or reason  # even if the function catches this
        raise UntraceableError(reason)

    def name_of(self, curve: Curve) -> str:
        curves = self._whole.found.curves
        return curves.setdefault(curve, f"table{len(curves) + 1}")

    def converted(self, key: Hashable, source: Any, convert: Callable[[], Curve]) -> Curve:
        known = self._whole.found.splines
        if (id(source), key) not in known:  # converting a long one takes time
            known[id(source), key] = (source, convert())
        return known[id(source), key][1]

    def decide(self, condition: Term) -> bool:
        if condition.text in ("0", "1"):
            return condition.text == "1"
        fork = _Fork(condition.bare, True)
        self._whole.found.decided.add(fork.condition)
        for earlier in self.forks:
            if earlier.condition == fork.condition:
                return earlier.outcome
        if condition.sides and (difference := _polynomial(*condition.sides[::2])) is not None:
            sign = condition.sides[1]
            if difference.degree() < 1:
                return parse(condition.text, {}).rational == 1
            if sign in ("==", "!="):
                return sign == "!="  # single points do not count
            if difference.degree() == 1:
                cut = as_fraction(-difference[0] / difference[1])
                fork = replace(fork, cut=cut, holds_below=("<" in sign) == (difference[1] > 0))
                if not self._lower < cut < self._upper:
                    return fork.holds_below == (cut >= self._upper)
        return self._take(fork)

    def _take(self, fork: _Fork) -> bool:
        depth = len(self.forks)
        if depth >= _MOST_DECISIONS:
            self.give_up(f"it takes more than {_MOST_DECISIONS} decisions in a row")
        outcome = self._outcomes[depth] if depth < len(self._outcomes) else True
        self.forks.append(replace(fork, outcome=outcome))
        if fork.cut is not None and outcome == fork.holds_below:
            self._upper = fork.cut
        elif fork.cut is not None:
            self._lower = fork.cut
        return outcome


def _comes_from_mpmath(error: Exception) -> bool:
    """mpmath raises a TypeError for what it cannot turn into one of its numbers."""
    *_, (frame, _line) = traceback.walk_tb(error.__traceback__)
    package = str(frame.f_globals.get("__name__")).partition(".")[0]
    return isinstance(error, TypeError) and package == "mpmath"


@lru_cache(4 * _MOST_PATHS)  # every path meets the earlier decisions again
def _polynomial(left: str, right: str) -> Any:
    """The coefficients of left - right, if that is a polynomial."""
    with contextlib.suppress(InputError):
        if isinstance(difference := parse(f"{left} - ({right})", {}), Polynomial):
            return difference.coefficients
    return None
