"""A sliver of a few ulps around a joint or an end, on which p, q and w need only be bounded."""

import operator
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

from flint import arb, arb_poly

from hpsinc.backends.balls import ball_power
from hpsinc.backends.precision import fraction_to_ball
from hpsinc.backends.protocol import Ball
from hpsinc.expressions.evaluation import accurate_constant, value_at
from hpsinc.expressions.tree import Branch, Call, Expr, Polynomial, Power, Product, Sum
from hpsinc.shooting.taylor.decisions import UndecidedError
from hpsinc.shooting.taylor.steps import State, Step, carry, tiny_step


@dataclass(frozen=True)
class Sliver:
    """Balls for 1/p, q and w on every branch that may hold. `tests` are those that may switch."""

    r: Ball
    q: Ball
    w: Ball
    tests: list[Expr]

    def g(self, energy: Ball) -> Ball:
        return self.q - self.w * energy

    def step(self, length: Ball, energy: Ball) -> Step:
        if not (step := tiny_step(length, self.r, self.g(energy))):
            raise UndecidedError
        return step

    def cross(self, state: State, x: Ball, energy: Fraction) -> State:
        return carry(state, [self.step(x - state.x, fraction_to_ball(energy))], arb(0), x)


def jump_steps(strength: Expr | None, bits: int) -> list[Step]:
    """Across a delta, if there is one. u does not change, and so gains no zero."""
    if strength is None:
        return []
    return [Step(*(arb_poly([entry]) for entry in (1, 0, accurate_constant(strength, bits), 1)))]


def sliver_on(coefficients: list[Expr], x: Ball, weighed: bool = False) -> Sliver | None:
    """The sliver that is the ball x; None if p or w may vanish on it, or a part may be singular.

    If it is `weighed`, w is known not to be negative, and may vanish.
    """
    known: dict[Expr, Ball] = {}
    tests = []

    def value(node: Expr) -> Ball:
        if node not in known:
            known[node] = compute(node)
        return known[node]

    def compute(node: Expr) -> Any:
        match node:
            case Polynomial(polynomial):
                return arb_poly(polynomial)(x)
            case Branch(test, above, below):
                if (decider := value(test)) > 0 or decider < 0:
                    return value(above if decider > 0 else below)
                tests.append(test)
                return value(above).union(value(below))
            case Sum(terms):
                return reduce(operator.add, map(value, terms))
            case Product(factors):
                return reduce(operator.mul, map(value, factors))
            case Power(base, exponent):
                return ball_power(value(base), exponent)
            case Call(function, argument):
                return getattr(value(argument), function)()
        return value_at(node, x)

    p, q, w = map(value, coefficients)
    bounded = all(ball.is_finite() for ball in known.values())
    return Sliver(1 / p, q, w, tests) if bounded and p > 0 and (weighed or w > 0) else None
