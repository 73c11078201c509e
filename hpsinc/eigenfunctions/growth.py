"""Whether the integrand of a matrix element falls toward an end, and from where on.

Its rate is the slope of log|w·u·f·v·dx/dy|, outward in the logarithm y of the distance to the end.
WKB gives that as an expression, whose limit decides whether the integral exists.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cache

from flint import arb

from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Ball
from hpsinc.eigenfunctions.integrand import Integrand, LevelFamily
from hpsinc.eigenfunctions.slopes import freedom, function_slope, sampled_envelope, slope_of
from hpsinc.errors import ConvergenceError, InputError
from hpsinc.expressions.asymptotics.limits import Approach, Asymptotics, leading_term
from hpsinc.expressions.evaluation import accurate_constant, constant_sign
from hpsinc.expressions.functions import log
from hpsinc.expressions.tree import (
    ONE,
    ZERO,
    Call,
    Expr,
    Power,
    Product,
    Sum,
    add,
    is_opaque,
    multiply,
    rebuild,
    walk,
)
from hpsinc.problem.chart import scan_bits
from hpsinc.shooting.solutions.legs import Leg, half_line
from hpsinc.shooting.solutions.tails import excess, sampled

_MOST_ENVELOPES = 81  # enough for four waves, each at -1, 0 and 1
_MOST_SAMPLES = 5000  # of one tail; an operator that needs more has endless detail
_SCAN_BITS = 256  # for bounds on a range of y, beyond those that its depth loses
_FARTHEST = 2000.0  # in y; a sample there takes thousands of bits
_SAMPLED_DEPTHS = (1, 2, 4)  # in horizons, where a limit cannot be decided


class DivergenceError(ConvergenceError):
    """At a `joint`, the verdict takes it that the `free` families do not vanish there."""

    def __init__(self, cause: str, joint: Expr | None, free: list[LevelFamily]) -> None:
        super().__init__(cause)
        self.joint, self.free = joint, free


@dataclass(frozen=True)
class Fall:
    """Past y = `start` of a leg, the integrand is below the largest of `envelopes` times u·v.

    That falls at `rate` or faster, in the logarithm of the distance to the end. It is `late` if it
    still rises past the horizon of the functions.
    """

    start: Ball
    envelopes: list[Expr]
    rate: float
    oscillates: bool
    late: bool


Falls = dict[Leg, dict[int, Fall]]


def falls(integrand: Integrand) -> Falls:
    """For each leg, each side that has no bound. They hold for every element of the matrix.

    Raises `DivergenceError` or `ConvergenceError` unless every integral converges.
    """
    return {
        leg: {side: _fall(integrand, leg, side) for side in leg.ends} for leg in integrand.twins
    }


def _fall(integrand: Integrand, leg: Leg, side: int) -> Fall:
    approach = leg.chart.approach(side)
    chart = half_line(approach.anchor, -side if approach.finite else side)
    tails = [replace(each, chart=chart) for each in (leg, integrand.twins[leg])]
    tail, shares = tails[0], list(zip(tails, integrand.families, strict=True))
    weighted = leg.piece.probe * leg.piece.w
    known = _envelopes(weighted, approach, leg.ends[side].place)
    oscillates, height, common = known != [weighted], ONE, ZERO
    if is_opaque(integrand.operator.sampled):
        height, common = sampled_envelope(integrand.operator.sampled, tail, side)
    free = [freedom(family, own, side) for own, family in shares]

    def rates(nudge: int) -> list[Expr]:
        slopes = (
            function_slope(own, side, family, some, nudge)
            for (own, family), some in zip(shares, free, strict=True)
        )
        shared = add(common, *slopes) + chart.turn(arb(0))
        return [side * (slope_of(f, tail) + shared) for f in known]

    # A higher level decays more slowly; the two nudges lie on either side of the true ones.
    slowest, contested, limit = rates(1), -math.inf, math.inf
    for i, rate in enumerate(slowest):
        asymptotics = Asymptotics(approach)
        if (found := _limit(tail, side, rate, asymptotics)) >= 0:
            cause = _divergence(tail, side, rate, rates(-1)[i], found, oscillates)
            doubtful = [f for (_, f), some in zip(shares, free, strict=True) if some[f.order]]
            raise DivergenceError(cause, (leg.whole.chart.a, leg.whole.chart.b)[side > 0], doubtful)
        contested, limit = max(contested, asymptotics.horizon(rate).contested), min(limit, -found)
    walled = [(own, family.top) for own, family in shares if _is_wall(own, side)]
    walls = [excess(own, level.isolated.estimate.value) for own, level in walled]
    wells = [x for _, level in walled for x in level.landscape.terrain.wells]
    tail = max(tails, key=lambda own: side * own.horizon(side))
    y, least = _last_rise(tail, side, wells, known, slowest, walls, contested)
    with ball_precision(scan_bits(abs(float(y)))):
        start = y if leg.chart == chart else leg.clipped(tail.point(y))
        late = side * y > side * tail.horizon(side)
    return Fall(start, [f * height for f in known], min(least, limit), oscillates, late)


def _is_wall(tail: Leg, side: int) -> bool:
    return tail.ends[side].order == math.inf


def _limit(tail: Leg, side: int, rate: Expr, asymptotics: Asymptotics) -> float:
    leading = asymptotics.leading(rate)
    if leading and isinstance(leading.limit, float):
        return leading.limit
    if leading and isinstance(leading.limit, Expr):
        sign = constant_sign(leading.limit)
        return sign * max(abs(float(accurate_constant(leading.limit, 53))), 1e-300)
    horizon = abs(tail.horizon(side))
    found = [sampled(tail, [rate], side * horizon * n, 20)[0] for n in _SAMPLED_DEPTHS]
    if found[0] < 0 and all(value < found[0] / 2 for value in found):
        return float(max(value.mid() for value in found))
    raise ConvergenceError(
        f"could not determine whether the integral converges toward x = {tail.ends[side].place}"
    )


def _divergence(
    tail: Leg, side: int, rate: Expr, fastest: Expr, limit: float, oscillates: bool
) -> str:
    where, approach = f"toward x = {tail.ends[side].place}", tail.chart.approach(side)
    verdict = "does not converge absolutely" if oscillates else "diverges"
    if not limit:
        # The integrand is about |y|^n, which is integrable for n < -1.
        leading = leading_term(rate * side * log(tail.chart.odds) + 1, approach)
        if not leading or leading.limit is None or (leading.sign < 0 and leading.limit is not ZERO):
            raise ConvergenceError(
                f"the integrand falls {where} by less than any power, too slowly to be summed"
            )
    if limit and _limit(tail, side, fastest, Asymptotics(approach)) < 0:
        tie = (
            "the operator grows at the very rate at which the eigenfunctions decay, as far as the "
            "digits of the eigenvalues tell"
        )
        if sampled(tail, [fastest], tail.horizon(side), 20)[0] < -1e-6:
            raise ConvergenceError(
                f"could not determine whether the integral converges {where}: {tie}"
            )
        return f"the integral {verdict} {where}: {tie}"
    return (
        f"the integral {verdict} {where}, where the operator outgrows the eigenfunctions' decay"
        + ("" if oscillates else "; it is infinite")
    )


def _last_rise(
    tail: Leg,
    side: int,
    wells: list[Ball],
    envelopes: list[Expr],
    rates: list[Expr],
    walls: list[Expr],
    contested: float,
) -> tuple[Ball, float]:
    """The y past which every rate is negative and every wall positive; and the least fall there."""
    if contested > _FARTHEST:
        raise ConvergenceError(
            f"the integrand starts its last fall too far toward x = {tail.ends[side].place} to be "
            "followed"
        )
    horizon = side * float(tail.horizon(side))
    depth = first = _well_depth(tail, side, wells) if walls else horizon
    start, least, width = None, math.inf, 0.5
    for _ in range(_MOST_SAMPLES):
        y = arb(side * depth)
        values = sampled(tail, rates + walls, y, 8)
        drops = [-value for value in values[: len(rates)]]
        if any(not value > 0 for value in drops + values[len(rates) :]):
            start, least = None, math.inf
        else:
            start, least = y if start is None else start, min([least, *map(float, drops)])
            if depth > max(horizon, contested + 1):
                return start, least
        width = min(2 * width, 0.5 + (depth - first) / 20)
        with ball_precision(_SCAN_BITS + tail.lost_bits(y) + 2 * int(abs(depth))):
            # A peak's flank shows only within its own width.
            while depth < horizon and not tail.is_plain(
                envelopes, y, arb(side * (depth + 2 * width))
            ):
                width /= 2
                if depth + width == depth:
                    break
        if depth + width == depth or depth > 2 * _FARTHEST:
            break
        depth += width
    raise ConvergenceError(
        f"the operator varies too fast near x = {tail.describe(y)} to be resolved"
    )


def _well_depth(tail: Leg, side: int, wells: list[Ball]) -> float:
    """Outward y of the last well; or of a place near the anchor, if the wells lie behind it."""
    with ball_precision(scan_bits(tail.reach)):
        places = [tail.coordinate(x) for x in wells]
    depths = [side * float(y) for y in places if y.is_finite()]
    inner = side * float(tail.bound(-side)) if tail.chart.approach(side).finite else -math.inf
    return max(*depths, inner, -abs(float(tail.horizon(side))))


def _envelopes(expr: Expr, approach: Approach, place: str) -> list[Expr]:
    """Functions that do not oscillate toward the end, the largest of which has `expr`'s size."""

    @cache
    def is_wave(node: Expr) -> bool:
        if not (isinstance(node, Call) and node.function in ("sin", "cos")) or node.is_constant:
            return False
        leading = leading_term(node.argument, approach)
        return not (leading and isinstance(leading.limit, Expr))

    def has_wave(node: Expr) -> bool:
        return any(map(is_wave, walk(node)))

    def frozen(node: Expr, values: dict[Expr, Expr]) -> Expr:
        return values[node] if node in values else rebuild(node, lambda n: frozen(n, values))

    def sizes(node: Expr) -> list[Expr]:
        match node:
            case _ if not has_wave(node):
                return [node]
            case _ if is_wave(node):
                return [ONE]
            case Sum(terms):
                steady = add(*(term for term in terms if not has_wave(term)))
                return [steady, *(f for term in terms if has_wave(term) for f in sizes(term))]
            case Product(factors):
                return [multiply(*fs) for fs in bounded([sizes(f) for f in factors])]
            case Power(base, exponent) if exponent > 0 and exponent.denominator == 1:
                return [f**exponent for f in sizes(base)]
        waves = [part for part in walk(node) if is_wave(part)]
        choices = bounded([[-ONE, ZERO, ONE]] * len(waves))
        try:
            return [frozen(node, dict(zip(waves, values, strict=True))) for values in choices]
        except InputError:
            raise undetermined from None

    def bounded(choices: list[list[Expr]]) -> list[tuple[Expr, ...]]:
        if math.prod(map(len, choices)) > _MOST_ENVELOPES:
            raise undetermined
        return list(itertools.product(*choices))

    undetermined = ConvergenceError(
        f"could not determine how large the operator grows as it oscillates toward x = {place}"
    )
    return [f for f in sizes(expr) if not f.is_constant or constant_sign(f)]
