"""Problems that hpsinc makes from the user's, to learn about its levels. They are never shown."""

from collections.abc import Callable
from fractions import Fraction

from hpsinc.expressions.tree import ZERO, Expr, X
from hpsinc.problem.conditions import Condition
from hpsinc.problem.equation import Equation
from hpsinc.problem.statement import Parsed, Problem, parsed

_Change = Callable[[Expr, Expr, Expr], list[Expr]]


class _Derived(Parsed):
    """A statement with other coefficients. They are trees, and so need have no text.

    Its levels are those of the coefficients, and so ascend.
    """

    def __init__(self, given: Parsed, change: _Change) -> None:
        vars(self).update(vars(given))
        self._original, self._change, self.direction = given, change, 1

    def coefficients(self, allow_float: bool) -> list[Expr]:
        return self._change(*self._original.coefficients(allow_float))


def _derived(problem: Problem, change: _Change) -> Problem:
    other, given = Problem.__new__(Problem), parsed(problem)
    kind: Callable[[Parsed, _Change], Parsed] = _Derived
    if given.channels:
        from hpsinc.problem.coupled.derived import DerivedSystem as kind  # loaded only for these
    vars(other).update(vars(problem), _parsed=kind(given, change))
    return other


def raised(problem: Problem, shift: Fraction) -> Problem:
    """The problem whose levels are all higher by `shift`."""
    return _derived(problem, lambda p, q, w: [p, q + shift * w, w]) if shift else problem


def zero_energy(
    problem: Problem,
    equation: Equation,
    energy: Expr,
    centre: Expr = ZERO,
    length: Fraction = Fraction(1),
) -> Problem:
    """Its level k is negative if and only if the problem has a level k below an energy E.

    It is -(p·u')' + (q - Ew)·u = μ·w̃·u, for an E no higher than the threshold. Both counts are the
    dimension of the largest space on which ∫p·u'² + (q - Ew)·u² is negative, whatever the weight.
    This w̃ fades beyond `length` from `centre`, so that every level μ exists, and none is drawn
    toward a continuum. It makes μ a pure number.
    """
    fade = fading(centre, length) / length**2
    other = _derived(problem, lambda p, q, w: [p, q - energy * w, p * fade])
    parsed(other).left, parsed(other).right = threshold_conditions(equation)
    return other


def threshold_conditions(equation: Equation) -> list[Condition]:
    """Where a continuum starts, the principal solution need not vanish as the levels' do."""
    ends = (equation.ends[0][0], equation.left), (equation.ends[-1][1], equation.right)
    return [Condition("auto") if end.threshold else condition for end, condition in ends]


def fading(centre: Expr = ZERO, length: Fraction = Fraction(1)) -> Expr:
    """A w/p that leaves no continuum at any end, and is analytic on the whole line."""
    return (1 + ((X - centre) / length) ** 2) ** -2
