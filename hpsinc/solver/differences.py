"""Finite differences of a level in a parameter, from one side and from the other.

A level can be had to any precision, so the step can be as small as the digits need. Differences
then serve wherever the parameter stands, where Hellmann and Feynman's formula would need a boundary
term for each place.
"""

import math
from fractions import Fraction
from typing import NamedTuple

from hpsinc.backends.choice import backend_for
from hpsinc.backends.precision import to_fraction
from hpsinc.errors import ConvergenceError, InputError, NoSuchEigenvalueError
from hpsinc.expressions.tracing import Trace
from hpsinc.problem.statement import Problem, parsed, quiet_problem
from hpsinc.solver.request import answer
from hpsinc.text import decimals

_APART = 10**6  # levels that are nearer than this many times their errors may be mixed in any way
_MOST_CLUSTERED = 200  # such levels, all of which are followed
_STEADY_GAP = Fraction(1, 8)  # a gap that changes by more than this part may hide a crossing


class Measured(NamedTuple):
    value: Fraction
    error: Fraction


class Slope(NamedTuple):
    """The error from the length of the step is `truncation`; that from the levels is `noise`."""

    value: Fraction
    truncation: Fraction
    noise: Fraction

    @property
    def error(self) -> Fraction:
        return self.truncation + self.noise


class Stencil:
    """The level of an `index` at `count` steps to each side of the parameter's value.

    Parameters
    ----------
    problem : Problem
    name : str
    index, count : int
    step : Fraction
    digits : int or None
        Of the levels; None for doubles.
    reach : Fraction
        A neighbour that is nearer than this might cross the level within the steps.
    safety : int
        The multiple of the change from leaving out the farthest step that is taken for the error.

    Attributes
    ----------
    sides : dict
        By side, -1 or 1, the slope. A side on which there is no such problem or level is left out.
    cluster : list of int
        The other levels that cannot be told from this one.
    crowding : Fraction
        The fastest that a near neighbour moves against the level, if that changes their gap much.
        The slope within an avoided crossing may differ by so much from those outside it.
    """

    def __init__(
        self,
        problem: Problem,
        name: str,
        index: int,
        count: int,
        step: Fraction,
        digits: int | None,
        reach: Fraction,
        safety: int,
    ) -> None:
        self._problem, self._name, self._index = problem, name, index
        self.step, self._digits, self._safety = step, digits, safety
        self._found = {0: (here := self._neighbourhood())}
        self.cluster = [k for k in here if k != index and not _are_apart(here[k], here[index])]
        self._followed = [k for k in here if k in self.cluster or self._gap(0, k) < reach]
        self.sides: dict[int, Slope] = {}
        for side in (-1, 1):
            nodes = [side * n for n in range(1, count + 1)]
            try:
                self._found |= {n: self._moved(n) for n in nodes}
            except (InputError, NoSuchEigenvalueError) as error:
                if side > 0 and not self.sides:
                    raise InputError(
                        f"there is no derivative, since the level does not exist on either side of "
                        f"this {name}. At {self._describe(side)}: {error}"
                    ) from None
            else:
                self.sides[side] = self._slope(nodes, nodes[:-1])
        self.crowding = max(map(self._crowding, self._followed))

    @property
    def slope(self) -> Slope:
        """With an error that takes in the slope on each side, and the crowding."""
        values, truncations, noises = zip(*self.sides.values(), strict=True)
        half = (max(values) - min(values)) / 2
        # The sides differ by their noise too, which a shorter step would not cure.
        spread = max(half - max(noises), Fraction(0))
        truncation = max(truncations) + spread + self.crowding
        return Slope(min(values) + half, truncation, max(noises) + half - spread)

    @property
    def central(self) -> Slope:
        """Of twice the order, where both sides exist and agree. It cannot see a cusp."""
        if self.kink or len(self.sides) < 2:
            return self.slope
        nodes = sorted(filter(None, self._found))
        found = self._slope(nodes, nodes[1:-1])
        return found._replace(truncation=found.truncation + self.crowding)

    @property
    def kink(self) -> bool:
        left, right = self.sides.get(-1), self.sides.get(1)
        return bool(left and right and abs(right.value - left.value) > left.error + right.error)

    def _slope(self, nodes: list[int], fewer: list[int]) -> Slope:
        (value, noise), (rough, _) = self._interpolated(nodes), self._interpolated(fewer)
        return Slope(
            value,
            self._safety * max(abs(value - rough) - noise, Fraction(0)),
            noise * (1 + self._safety),
        )

    def _interpolated(self, nodes: list[int]) -> Measured:
        """The slope at 0 of Lagrange's polynomial through 0 and the nodes."""
        weights = {
            n: math.prod(Fraction(m, m - n) for m in nodes if m != n) / (n * self.step)
            for n in nodes
        }
        weights[0] = -sum(weights.values(), Fraction(0))
        terms = [(weight, self._found[n][self._index]) for n, weight in weights.items()]
        return Measured(
            sum((weight * level.value for weight, level in terms), Fraction(0)),
            sum((abs(weight) * level.error for weight, level in terms), Fraction(0)),
        )

    def _gap(self, node: int, other: int) -> Fraction:
        return abs(self._found[node][other].value - self._found[node][self._index].value)

    def _crowding(self, other: int) -> Fraction:
        gap = self._gap(0, other)
        changes = {n: abs(self._gap(n, other) - gap) for n in self._found if n}
        rates = (change / (abs(n) * self.step) for n, change in changes.items())
        return max(rates) if max(changes.values()) > _STEADY_GAP * gap else Fraction(0)

    def _neighbourhood(self) -> dict[int, Measured]:
        """The level, any that cannot be told from it, and one more on each side if there is one."""
        index, reach = self._index, 1
        while True:
            indices = list(range(max(index - reach, 0), index + reach + 1))
            try:
                found = self._solved(self._problem, indices)
            except NoSuchEigenvalueError as error:
                found = self._solved(
                    self._problem, indices[: max(error.count, index + 1) - indices[0]]
                )
            edges = [k for k in (index - reach, index + reach) if k in found]
            if all(_are_apart(found[k], found[index]) for k in edges):
                return found
            if (reach := 2 * reach) > _MOST_CLUSTERED:
                raise ConvergenceError(f"level {index} cannot be told from its many neighbours")

    def _moved(self, node: int) -> dict[int, Measured]:
        given, arguments = parsed(self._problem), self._problem.arguments()
        # A function keeps the trace that the level was solved with.
        traces = {role: s for role, s in given.sources.items() if isinstance(s, Trace)}
        arguments |= given.as_arguments(traces) if given.channels else traces
        if not given.interval_is_given:  # it is that of a table, and may move with the parameter
            arguments["interval"] = None
        value = f"({arguments['params'][self._name]}) + ({decimals.ratio_text(node * self.step)})"
        arguments["params"][self._name] = value
        try:
            return self._solved(quiet_problem(**arguments), self._followed)
        except ConvergenceError as error:
            error.args, error.best = (f"at {self._describe(node)}: {error}",), None
            raise

    def _solved(self, problem: Problem, indices: list[int]) -> dict[int, Measured]:
        levels = answer(problem, indices, self._digits, backend_for(self._digits), prove=False)
        return {k.index: Measured(to_fraction(k.value), to_fraction(k.error)) for k in levels}

    def _describe(self, node: int) -> str:
        offset = decimals.scientific(abs(node) * self.step, 1)
        value = self._problem.params[self._name]
        return f"{self._name} = {value} {'+' if node > 0 else '-'} {offset}"


def _are_apart(one: Measured, other: Measured) -> bool:
    return abs(one.value - other.value) > _APART * (one.error + other.error)
