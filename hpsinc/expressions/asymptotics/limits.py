"""How an expression behaves toward a point or toward infinity, decided from its tree.

An irrational constant that cannot be told from zero in 1000 digits counts as zero.
"""

import contextlib
import math
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple, assert_never, cast

import numpy as np
from flint import arb, arb_poly, fmpq, fmpq_poly

from hpsinc.backends.balls import current_bits
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array, Ball, NotAnalyticError
from hpsinc.expressions.asymptotics import scales
from hpsinc.expressions.asymptotics.scales import LOG_T, Constant, Scale, UndecidedLimitError
from hpsinc.expressions.asymptotics.transseries import (
    Calculus,
    Expansion,
    ScaleTerm,
    constant,
    merged,
    times,
    truncated,
)
from hpsinc.expressions.evaluation import constant_value
from hpsinc.expressions.tree import (
    ZERO,
    Branch,
    Call,
    Computed,
    Expr,
    Imaginary,
    Impulse,
    Node,
    Opaque,
    Pi,
    Piecewise,
    Polynomial,
    Power,
    Product,
    Root,
    Sum,
    ValueAt,
    as_expr,
    as_fraction,
    walk,
)

_BITS = 3400  # 1000 digits
_LENGTHS = (2, 4, 8)  # terms of each series; more are tried only where the leading ones cancel
_PLAINLY_SMALL = -2  # a mere bound is answer enough once it falls as this power of t
_DOMINANT = 0.75  # the most that the other terms of a sum may come to, against its leading one
# The values of log t at which contests are judged, and how many more between the two that matter.
_DEPTHS = np.geomspace(0.05, 1e6, 100)
_DEPTHS = np.concatenate([-_DEPTHS[::-1], _DEPTHS])
_FINER_DEPTHS = 64


@dataclass(frozen=True)
class Approach:
    """As t → ∞, x = anchor - side/t at a `finite` end, and anchor + side·t at an infinite one."""

    anchor: Expr
    side: int
    finite: bool


@dataclass(frozen=True)
class LeadingBehaviour:
    """The leading behaviour of an expression.

    `limit` is a constant, ±inf, or None if there is none. `power` is that of t, without regard to
    logarithms: ±inf for exponential growth or decay. If `sign` is 0, `power` is only a bound.
    """

    limit: Expr | float | None
    power: float
    sign: int


class Horizon(NamedTuple):
    """Past t = e^depth, every sum in an expression is ruled by its leading term.

    If it is `settled`, the expression has no zero and no feature there. Terms of opposite signs
    have stopped competing by `contested`.
    """

    depth: float
    contested: float
    settled: bool
    oscillates: bool


class Asymptotics:
    """Questions about expressions on one approach, which share their work.

    Each node is expanded as a transseries with a few terms, and again with more where the leading
    ones cancel.
    """

    def __init__(self, approach: Approach) -> None:
        self._approach = approach
        self._expanders = [_Expander(approach, length) for length in _LENGTHS]

    @property
    def oscillates(self) -> bool:
        """Whether anything asked about has a sine or cosine that never stops."""
        return any(expander.calculus.oscillates for expander in self._expanders)

    def leading(self, expr: Expr) -> LeadingBehaviour | None:
        """None if it cannot be decided."""
        found = None
        with ball_precision(_BITS):
            for expander in self._expanders:
                with contextlib.suppress(UndecidedLimitError):
                    if not (terms := expander.expand(expr)):
                        return LeadingBehaviour(ZERO, -math.inf, 0)
                    lead = terms[0]
                    limit = self._limit(expr, lead, expander.calculus.length)
                    found = LeadingBehaviour(limit, _power_of_t(lead.scale), lead.sign)
                    if (lead.sign and limit is not None) or found.power <= _PLAINLY_SMALL:
                        break
        return found

    def horizon(self, *exprs: Expr) -> Horizon:
        with ball_precision(_BITS):
            for expander in self._expanders:
                settled = all([expander.settles(node) for node in walk(*exprs)])  # noqa: C419
                if settled or expander.calculus.oscillates:
                    break
            contests = [c for node in walk(*exprs) for c in expander.contests.get(node, []) if c]
            depth = expander.last_contest(contests)
            opposed = [[ratio for ratio in contest if ratio.opposed] for contest in contests]
            contested = depth if opposed == contests else expander.last_contest(opposed)
        return Horizon(depth, contested, settled, not settled and expander.calculus.oscillates)

    def _limit(self, expr: Expr, lead: ScaleTerm, length: int) -> Expr | float | None:
        if trend := scales.growth(lead.scale):
            return ZERO if trend < 0 else lead.sign * math.inf if lead.sign else None
        if not lead.is_sharp:
            return None
        if isinstance(lead.factor, fmpq):
            return as_expr(as_fraction(lead.factor))
        approach = self._approach

        def value() -> Ball:
            if current_bits() <= lead.factor.rel_accuracy_bits():
                return arb(lead.factor)
            with ball_precision(current_bits() + _BITS):
                return arb(_Expander(approach, length).expand(expr)[0].factor)

        return Computed(value)


def leading_term(expr: Expr, approach: Approach) -> LeadingBehaviour | None:
    return Asymptotics(approach).leading(expr)


def _power_of_t(scale: Scale) -> float:
    if scale and max(scale) > LOG_T:
        return scales.growth(scale) * math.inf
    return float(scale.get(LOG_T, 0))


class _Ratio(NamedTuple):
    """e^size·scale, which tends to zero."""

    scale: Scale
    size: float
    opposed: bool = True


class _Expander:
    """`contests` has, for a node, sets of ratios whose sums must be small for it to settle."""

    def __init__(self, approach: Approach, length: int) -> None:
        self._approach, self.calculus = approach, Calculus(length)
        self._known: dict[Expr, Expansion | None] = {}
        self.contests: dict[Expr, list[list[_Ratio]]] = {}

    def expand(self, node: Expr) -> Expansion:
        if node not in self._known:
            self._known[node] = None
            with contextlib.suppress(NotAnalyticError):
                self._known[node] = self._expand(cast(Node, node))
        if (found := self._known[node]) is None:
            raise UndecidedLimitError
        return found

    def settles(self, node: Expr) -> bool:
        try:
            terms = self.expand(node)
        except UndecidedLimitError:
            return False
        return not terms or terms[0].is_sharp

    def last_contest(self, contests: list[list[_Ratio]]) -> float:
        """The y = log t past which every contest is over; infinite if that is out of sight."""

        def last_open(depths: Array) -> int:
            over = np.ones(len(depths), dtype=bool)
            for contest in contests:
                logs = (r.size + self.calculus.bases.logarithm(r.scale, depths) for r in contest)
                over &= sum(np.exp(np.minimum(log, 1)) for log in logs) < _DOMINANT
            return int(np.flatnonzero(~over).max(initial=-1))

        with np.errstate(all="ignore"):
            if (place := last_open(_DEPTHS)) < 0:
                return -math.inf
            if place == len(_DEPTHS) - 1:
                return math.inf
            finer = np.linspace(_DEPTHS[place], _DEPTHS[place + 1], _FINER_DEPTHS)
            return float(finer[min(last_open(finer) + 1, _FINER_DEPTHS - 1)])

    def _expand(self, node: Node) -> Expansion:
        if node.is_constant:
            return constant(_number(node))
        match node:
            case Polynomial(coefficients):
                return self._sum(node, self._polynomial(coefficients))
            case Sum(terms):
                return self._sum(node, merged(t for term in terms for t in self.expand(term)))
            case Product(factors):
                return reduce(times, map(self.expand, factors))
            case Power(base, exponent):
                return self.calculus.power(self.expand(base), exponent)
            case Call(function, argument):
                inner = self.expand(argument)
                # Where the constant part of the value is zero, the varying parts decide its sign.
                self.contests[node] = [_against_one(inner), _contest([t for t in inner if t.scale])]
                value = self.calculus.apply(function, inner)
                self.contests[node].append(_contest(value))
                return value
            case Branch(test, above, below):
                if not (decider := self.expand(test)) or decider[0].sign:
                    return self.expand(above if decider and decider[0].sign > 0 else below)
                raise UndecidedLimitError
            case Pi() | Root() | ValueAt() | Computed() | Imaginary():
                return constant(_number(node))
            case Opaque() | Piecewise() | Impulse():
                raise UndecidedLimitError
            case _:
                assert_never(node)

    def _polynomial(self, coefficients: fmpq_poly) -> list[ScaleTerm]:
        approach = self._approach
        anchor, inward = _number(approach.anchor), -1 if approach.finite else 1
        kind: Any = fmpq_poly if isinstance(anchor, fmpq) else arb_poly
        moved = kind(coefficients)(kind([anchor, inward * approach.side])).coeffs()
        terms = [ScaleTerm(scales.t_to_the(inward * n), c) for n, c in enumerate(moved)]
        return [term for term in terms[::-inward] if not scales.is_zero(term.factor)]

    def _sum(self, node: Expr, terms: list[ScaleTerm]) -> Expansion:
        self.contests[node] = [_contest(terms)]
        return truncated(terms)


def _contest(terms: list[ScaleTerm]) -> list[_Ratio]:
    """Each later term against the first."""
    return [
        _Ratio(
            scales.product(term.scale, scales.raised(terms[0].scale, -1)),
            scales.log_bound(term.factor) - scales.log_bound(terms[0].factor),
            term.sign != terms[0].sign,
        )
        for term in terms[1:]
    ]


def _against_one(argument: Expansion) -> list[_Ratio]:
    """A function changes its ways where the varying part of its argument passes 1."""
    for term in argument:
        if trend := scales.growth(term.scale):
            size = math.log(_DOMINANT) - trend * scales.log_bound(term.factor)
            return [_Ratio(scales.raised(term.scale, -trend), size)]
    return []


def _number(node: Expr) -> Constant:
    if isinstance(node, Polynomial):
        return node.coefficients[0]
    if not (value := constant_value(node)).is_finite():
        raise UndecidedLimitError
    return value
